"""What the tests of every release share."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline_pkg import load_results

NUMBER = re.compile(r"(-?\d+\.\d+(?:e-?\d+)?)")
# Times, and what describes the machine or a key.
VARYING = re.compile(
    r"seconds|_file|memory|contended|backend|cpu_|blas|versions|host|created|slurm"
)


def folder_of(release):
    return Path(__file__).with_name(release)


def copy_of(release, parent):
    return shutil.copytree(folder_of(release), parent / "study")


def stored(release, name):
    return json.loads((folder_of(release) / name).read_text())


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def dppbench(folder, line):
    return python(folder, "-m", "pipeline_pkg", *line.split())


def close_to(old):
    """Numbers may differ in their last digits, as they do between processors."""
    return pytest.approx(old, rel=1e-7, abs=1e-9) if isinstance(old, float) else old


def assert_same(new, old, place="answers"):
    if isinstance(old, dict):
        assert list(new) == list(old), f"{place} has the keys {list(new)}, not {list(old)}"
        for key in old:
            assert_same(new[key], old[key], f"{place}[{key!r}]")
    elif isinstance(old, list):
        assert len(new) == len(old), f"{place} is {new}, not {old}"
        for index, pair in enumerate(zip(new, old, strict=True)):
            assert_same(*pair, f"{place}[{index}]")
    else:
        assert new == close_to(old), f"{place} is {new!r}, not {old!r}"


def words_and_numbers(text):
    return [float(part) if odd % 2 else part for odd, part in enumerate(NUMBER.split(text))]


def assert_same_table(new, old, ignored=()):
    """A table may gain columns, and a solver or a baseline may gain options."""
    assert [name for name in new if name in old] == list(old)
    if "params" in old:
        for now, then in zip(new["params"], old["params"], strict=True):
            assert json.loads(now).items() >= json.loads(then).items(), f"{now} lacks {then}"
    same = [name for name in old if not VARYING.search(name) and name not in ("params", *ignored)]
    pd.testing.assert_frame_equal(new[same], old[same], rtol=1e-7)


def continue_sweep(folder):
    """Run a sweep that lacks one fit, check that it keeps its files, and return both results."""
    old = load_results(folder / "results")
    (folder / "results" / old.runs["fit_file"][0]).unlink()
    kept = {path: path.read_bytes() for path in folder.glob("results/*/*.h5")}
    dppbench(folder, "run")
    changed = [path.name for path in kept if path.read_bytes() != kept[path]]
    assert kept and not changed, changed
    assert (folder / "results" / "report.html").exists()
    return load_results(folder / "results"), old


def resume(checkpoint, data, solver, options):
    """Return the trace that a checkpoint holds, and the fit that goes on from it.

    No public name resumes a fit, so these are the only private imports of the promises.
    """
    from fit_tasks import run_supervised, task_of

    from pipeline_pkg.storage.checkpoints import read_checkpoint

    _, trace = read_checkpoint(checkpoint)
    task = task_of(solver, data, np.eye(data.n_items), options)
    with tempfile.TemporaryDirectory() as folder:
        return trace, run_supervised(task, Path(shutil.copy(checkpoint, folder)))
