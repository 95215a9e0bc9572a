"""The trace of the held-out score."""

import time

import numpy as np
import oracles
import pytest
from oracles import wishart

from pipeline_pkg import Kernel, sample
from pipeline_pkg.fitting.held_out import COLUMN, HeldOut
from pipeline_pkg.fitting.loop import FitLoop
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.trace import Checkpoint
from pipeline_pkg.passes.shards import run_serially
from pipeline_pkg.storage.checkpoints import read_checkpoint, write_checkpoint

TRAIN, TEST = (sample(wishart(6, 0), 100, seed=seed) for seed in (0, 1))


def run(iterations, test=TEST, **how):
    solver = find_solver("picard")
    settings = solver.configure({"max_iter": iterations, "tol": 0})
    loop = FitLoop(solver, *settings, TRAIN, None, 0, run_serially, test=test)
    return loop.run(Kernel.from_matrix(wishart(6, 1)), **how)


def test_each_entry_scores_that_iterate_and_both_ends_are_scored():
    values = run(15).trace[COLUMN]
    assert list(np.flatnonzero(np.isnan(values))) == [9, 11, 13]
    for iteration in (0, 3, 12, 15):
        assert values[iteration] == pytest.approx(oracles.phi(run(iteration, None).kernel, TEST))


def test_a_long_fit_scores_few_entries_and_fewer_if_the_test_part_is_large():
    scored = np.flatnonzero(~np.isnan(run(400).trace[COLUMN]))
    assert len(scored) < 40 and (np.diff(scored) <= 1 + scored[:-1] / 8).all()
    large = sample(wishart(6, 0), 2000, seed=2)
    assert list(np.flatnonzero(~np.isnan(run(20, large).trace[COLUMN]))) == [0, 1, 3, 7, 15, 20]


def test_it_costs_the_solver_nothing_and_changes_nothing(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(HeldOut, "score", lambda *_: now.insert(0, now[0] + 1) or -1.0)
    traced, plain = run(5), run(5, None)
    assert now[0] == 6 and traced.info["seconds"] == 0 and COLUMN not in plain.trace
    assert traced.info["passes"] == plain.info["passes"]
    assert np.array_equal(traced.kernel, plain.kernel)


@pytest.mark.parametrize("had_test", [True, False])
def test_it_survives_a_checkpoint(tmp_path, had_test):
    path = tmp_path / "checkpoint.h5"
    run(9, TEST if had_test else None, observer=lambda c: write_checkpoint(path, c.state, c.trace))
    resumed = run(15, resume=Checkpoint(*read_checkpoint(path))).trace[COLUMN]
    known = slice(0 if had_test else 9, None)
    assert np.array_equal(resumed[known], run(15).trace[COLUMN][known], equal_nan=True)
