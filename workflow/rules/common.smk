import shlex
import sys

# -P keeps files in the user's folder from shadowing modules. With exec, a job is Snakemake's own
# child, and can tell when Snakemake is gone.
PYTHON = f"exec {shlex.quote(sys.executable)} -P -m"
JOB = f"{PYTHON} pipeline_pkg.sweep.job.steps"
REPORT = f"{PYTHON} pipeline_pkg.report.step"


def inputs_of(rule):
    return lambda wildcards: SWEEP.inputs(rule, wildcards)


wildcard_constraints:
    stem=r"[^/]+",
    batch=SWEEP.batch_pattern,
