"""The library and `dppbench fit`, in a Python stripped of names that only POSIX systems have."""

import os
import subprocess
import sys

import pytest
from sweeps import ROOT

from pipeline_pkg import load_model

pytestmark = pytest.mark.slow

STRIPPED = """
import os, signal, sys
import locket, psutil  # These have other code for other systems, so they are imported first.

sys.modules |= dict.fromkeys("fcntl grp pty pwd resource termios tty".split())
for name in "SIGALRM SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGTSTP alarm setitimer".split():
    delattr(signal, name)
for name in "fchmod fork getuid killpg O_DIRECTORY O_NOFOLLOW sched_getaffinity setsid".split():
    vars(os).pop(name, None)
"""
LIBRARY = """
import importlib, pkgutil
import numpy as np
import pipeline_pkg
from pipeline_pkg import fit, load_model, log_likelihood, sample

for module in pkgutil.walk_packages(pipeline_pkg.__path__, "pipeline_pkg."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)

data = sample(np.eye(200), 1500, seed=0)  # These make several shards.
result = fit(data, "picard", max_iter=1, workers=2, time_limit=600)
result.save("model.h5")
assert log_likelihood(load_model("model.h5").learned, data) == log_likelihood(result.learned, data)
print(result.status, fit(sample(np.eye(3), 20, seed=0), "endless.py", time_limit=0.1).status)
"""
ENDLESS = """
def step(problem, state, options):
    while True:
        pass
"""
COMMAND = """
from pipeline_pkg.cli.main import main
from pipeline_pkg.sweep.snakemake import host

host.os = type("os", (), {"name": "nt"})
main()
"""


@pytest.fixture
def stripped_python(tmp_path):
    def run(program, *arguments, code=0):
        command = [sys.executable, "-c", STRIPPED + program, *map(os.fspath, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    return run


def test_every_module_imports_and_a_fit_keeps_its_time_limit(stripped_python, tmp_path):
    example = (ROOT / "examples" / "gradient_ascent.py").read_text(encoding="utf-8")
    (tmp_path / "endless.py").write_text(example + ENDLESS, encoding="utf-8")
    assert stripped_python(LIBRARY).split() == ["max_iter", "timeout"]


def test_the_command_fits_a_file(stripped_python, tmp_path):
    baskets = ROOT / "examples" / "baskets.csv"
    printed = stripped_python(COMMAND, "fit", baskets, "--time-limit=600", "--output=model.h5")
    assert "held-out log-likelihood" in printed
    assert load_model(tmp_path / "model.h5").status == "converged"


def test_a_sweep_is_refused_with_the_cure(stripped_python):
    (line,) = stripped_python(COMMAND, "run", code=1).splitlines()
    assert "WSL" in line
