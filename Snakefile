# config -> datasets/ -> fits/ -> runs.csv, summary.csv, results.h5 -> report.html

from snakemake.utils import min_version

from pipeline_pkg.planning.snakemake_setup import lock, prepare

min_version("9.27")

# Reads --configfile, or else config/config.yaml, and checks all of it before any job starts.
SWEEP = prepare(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/results.smk"


rule all:
    default_target: True
    input:
        rules.report.output,
        rules.aggregate.output,


onstart:
    lock(SWEEP, workflow)


onsuccess:
    print(f"Results are in {SWEEP.folder}: open {SWEEP.path('report.html')}")


onerror:
    print("Finished fits are kept. Run again to go on, or run the target `partial` to see them.")
