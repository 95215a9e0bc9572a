# These three rules have no command. They let you name, as a target, a file that is written
# elsewhere.
#
# Snakemake deletes a job's outputs before the job starts, and again if it fails. If fits were the
# outputs of their batch, one failure would lose all the others. So a batch's only output is an empty
# marker file, and the rules below tie a dataset or a fit to the marker of a batch of one.


rule plan:
    """List every fit, with its settings, status and target. Each run writes this as it starts."""
    input:
        rerun_always,
    output:
        SWEEP.path("plan.csv"),
    localrule: True


rule dataset_file:
    """Make one dataset."""
    input:
        batch_of_one_dataset,
    output:
        SWEEP.path("datasets/{stem}.h5"),
    localrule: True


rule fit_file:
    """Make one fit. The column `target` of plan.csv has the paths."""
    input:
        batch_of_one_fit,
    output:
        SWEEP.path("fits/{stem}.h5"),
    localrule: True
