"""What was written against release a0de4a0, and what it wrote, goes on working.

That release made every file in the folder a0de4a0/, the answers included. Never regenerate them.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest

from pipeline_pkg import Kernel, load_model, load_results, read_subsets
from pipeline_pkg.fitting.loop import FitLoop
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.trace import Checkpoint
from pipeline_pkg.passes.shards import run_serially
from pipeline_pkg.storage.checkpoints import read_checkpoint

RELEASED = Path(__file__).with_name("a0de4a0")
PRINTED = json.loads((RELEASED / "printed.json").read_text())
NUMBER = re.compile(r"(-?\d+\.\d+(?:e-?\d+)?)")
# Times, and what describes the machine or a key.
VARYING = re.compile(
    r"seconds|_file|memory|contended|backend|cpu_|blas|versions|host|created|slurm"
)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "study")


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_same(new, old):
    """Numbers may differ in their last digits, as they do between processors."""
    if isinstance(old, dict):
        assert list(new) == list(old)
        assert_same(list(new.values()), list(old.values()))
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_same(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-7, abs=1e-9) if isinstance(old, float) else old)


def words_and_numbers(text):
    return [float(part) if odd % 2 else part for odd, part in enumerate(NUMBER.split(text))]


def test_a_program_gives_the_same_answers(folder):
    answers = json.loads(python(folder, "program.py"))
    assert_same(answers, json.loads((RELEASED / "answers.json").read_text()))


@pytest.mark.parametrize("line", PRINTED)
def test_a_command_line_prints_the_same_lines_first(folder, line):
    old = PRINTED[line].splitlines()
    new = python(folder, "-m", "pipeline_pkg", *line.split()).splitlines()
    assert_same(*(list(map(words_and_numbers, lines)) for lines in (new[: len(old)], old)))


def test_a_results_folder_opens_whole():
    results = load_results(RELEASED / "results")
    assert len(results.runs) == 6
    for run, row in results.runs.iterrows():
        model = load_model(RELEASED / "results" / row.fit_file)
        test = read_subsets(RELEASED / "results" / row.dataset_file, part="test")
        assert oracles.phi(model.kernel, test) == pytest.approx(row.test_ll)
        assert model.labels == test.labels and model.info["status"] == row.status
        trace = results.traces[results.traces["run"] == run]
        assert list(trace["log_likelihood"]) == list(model.trace["log_likelihood"])


def test_a_sweep_goes_on_to_the_same_scores_and_keeps_its_old_files(folder):
    old = load_results(folder / "results").runs
    (folder / "results" / old["fit_file"][0]).unlink()
    kept = {path: path.read_bytes() for path in folder.glob("results/*/*.h5")}
    python(folder, "-m", "pipeline_pkg", "run")
    new = load_results(folder / "results").runs
    for now, then in zip(new["params"], old["params"], strict=True):  # solvers may gain options
        assert json.loads(now).items() >= json.loads(then).items()
    same = [name for name in old if not VARYING.search(name) and name != "params"]
    pd.testing.assert_frame_equal(new[same], old[same], rtol=1e-7)
    assert [name for name in new if name in old] == list(old)
    assert {path: path.read_bytes() for path in kept} == kept
    assert (folder / "results" / "report.html").exists()


def test_a_checkpoint_resumes():
    data, solver = read_subsets(RELEASED / "baskets.csv"), find_solver("lbfgs")
    saved = Checkpoint(*read_checkpoint(RELEASED / "checkpoint.h5"))
    loop = FitLoop(
        solver, *solver.configure({"max_iter": 8, "tol": 0}), data, None, 0, run_serially
    )
    trace = loop.run(Kernel.from_matrix(np.eye(data.n_items)), resume=saved).trace
    assert list(trace["seconds"][:4]) == saved.trace["seconds"]
    assert trace["log_likelihood"][-1] == pytest.approx(-6.510210769687377, abs=1e-9)
