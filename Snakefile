# config -> datasets/ -> fits/ -> runs.csv, summary.csv, baselines.csv, results.h5 -> report.html
# docs/sweeps.md explains how it runs.

from snakemake.utils import min_version

from pipeline_pkg.sweep.snakemake.setup import attach, folder_variable, prepare

min_version("9.27")

# Reads --configfile, a module's config, or else config/config.yaml, and checks all of it.
SWEEP = prepare(workflow, config, module=__name__)


envvars:
    folder_variable(__name__),


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/results.smk"


rule all:
    default_target: True
    input:
        rules.report.output,
        rules.aggregate.output,


attach(SWEEP, rules)
