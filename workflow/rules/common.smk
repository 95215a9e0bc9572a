import shlex
import sys

# -P keeps files in the user's folder from shadowing modules.
PYTHON = f"{shlex.quote(sys.executable)} -P -m"
JOB = f"{PYTHON} pipeline_pkg.jobs.steps"
REPORT = f"{PYTHON} pipeline_pkg.report.step report"
ENVIRONMENT = "../../environment.yml"


wildcard_constraints:
    stem=r"[^/]+",
