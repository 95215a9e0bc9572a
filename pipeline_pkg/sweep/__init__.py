"""A sweep: every fit that a config asks for, run as a Snakemake workflow.

Data flows through the four folders in this order.

1. `config` reads and checks the config, and makes the plan: the list of all datasets and fits.
2. `schedule` finds the files that the results folder lacks, and packs them into batches.
3. `snakemake` answers the rules' questions about those batches, and starts and ends a run.
4. `job` is what a rule runs to make the files of one batch.

Read `config/plan.py` first, and then `schedule/schedule.py`.
"""
