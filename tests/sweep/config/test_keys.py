"""An edit to the package redoes the fits that are computed with that code, and no others."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from sweeps import ROOT

SOLVERS = {"picard", "em", "k_ascent", "lbfgs", "low_rank", "auto"}
PROGRAM = f"""
import json
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
experiment = dict(data=dict(distribution="wishart", n_items=4), solvers={sorted(SOLVERS)})
rows = make_plan(Config([], dict(experiments=dict(a=experiment)))).rows
print(json.dumps({{row["solver"]: row["fit_file"] for row in rows}}))
"""


def keys(folder):
    variables = os.environ | {"PYTHONPATH": str(folder)}
    return json.loads(subprocess.check_output([sys.executable, "-P", "-c", PROGRAM], env=variables))


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    for name in ("pipeline_pkg", "workflow", "config"):
        shutil.copytree(ROOT / name, folder / name)
    return folder, keys(folder)


@pytest.mark.parametrize(
    ("edited", "redone"),
    [
        ("solvers/spectral.py", {"em", "k_ascent"}),
        ("solvers/quasi_newton.py", {"lbfgs", "low_rank", "auto"}),
        ("solvers/lbfgs.py", {"lbfgs", "low_rank"}),
        ("passes/c_core/lanes.h", SOLVERS),
        ("fitting/loop.py", SOLVERS),
        ("report/page.py", set()),
    ],
)
def test_an_edit_changes_the_keys_that_depend_on_it(copy, edited, redone):
    folder, before = copy
    path = folder / "pipeline_pkg" / edited
    original = path.read_bytes()
    path.write_bytes(original + b"\n")
    after = keys(folder)
    path.write_bytes(original)
    assert {solver for solver in SOLVERS if after[solver] != before[solver]} == redone
