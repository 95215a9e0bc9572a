"""The link between Snakemake and a sweep.

Read `integration.py` first: the Snakefile calls it to get the object that the rules consult, which
is a `planned_sweep.PlannedSweep` in the main process and a `sweep.Sweep` inside a cluster job.
Those two only answer questions. All that a run writes, locks or deletes outside its jobs is in
`run.py`, which `hooks.py` calls at the right moments. All that concerns SLURM is in the modules
named after it.
"""
