# config -> plan.csv -> datasets/ -> fits/ -> runs.csv, summary.csv, results.h5 -> report.html
# docs/sweeps.md explains how to use this workflow, and how it works.

from snakemake.utils import min_version

from pipeline_pkg.sweep.snakemake.integration import load_sweep, register_rules, run_variable

min_version("9.27")

# This reads --configfile, or a module's config, or else config/config.yaml, and checks all of it.
SWEEP = load_sweep(workflow, config, module=__name__)


envvars:
    run_variable(__name__),


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        rules.report.output,
        rules.aggregate.output,


register_rules(SWEEP, rules)
