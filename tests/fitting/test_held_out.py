"""The trace of the held-out score."""

import time

import numpy as np
import oracles
import pytest
from fit_tasks import leave_checkpoint, run_supervised, task_of
from oracles import wishart

from pipeline_pkg import sample
from pipeline_pkg.fitting.run import run_fit
from pipeline_pkg.fitting.trace import TEST_COLUMN, HeldOutScorer

TRAIN, TEST = (sample(wishart(6, 0), 100, seed=seed) for seed in (0, 1))


def task(iterations, test=TEST):
    return task_of("picard", TRAIN, wishart(6, 1), {"max_iter": iterations, "tol": 0}, test=test)


def run(iterations, test=TEST):
    return run_fit(task(iterations, test))


def test_each_entry_scores_that_iterate_and_both_ends_are_scored():
    values = run(15).trace[TEST_COLUMN]
    assert list(np.flatnonzero(np.isnan(values))) == [9, 11, 13]
    for iteration in (0, 3, 12, 15):
        assert values[iteration] == pytest.approx(oracles.phi(run(iteration, None).kernel, TEST))


def test_a_long_fit_scores_few_entries_and_fewer_if_the_test_part_is_large():
    scored = np.flatnonzero(~np.isnan(run(400).trace[TEST_COLUMN]))
    assert len(scored) < 40 and (np.diff(scored) <= 1 + scored[:-1] / 8).all()
    large = sample(wishart(6, 0), 2000, seed=2)
    scored = np.flatnonzero(~np.isnan(run(20, large).trace[TEST_COLUMN]))
    assert list(scored) == [0, 1, 3, 7, 15, 20]


def test_it_costs_the_solver_nothing_and_changes_nothing(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(HeldOutScorer, "score", lambda *_: now.insert(0, now[0] + 1) or -1.0)
    traced, plain = run(5), run(5, None)
    assert now[0] == 6 and traced.info["seconds"] == 0 and TEST_COLUMN not in plain.trace
    assert traced.info["passes"] == plain.info["passes"]
    assert np.array_equal(traced.kernel, plain.kernel)


@pytest.mark.parametrize("had_test", [True, False])
def test_it_survives_a_checkpoint(tmp_path, had_test):
    path = tmp_path / "checkpoint.h5"
    leave_checkpoint(task(15, TEST if had_test else None), path, 9)
    resumed = run_supervised(task(15), path).trace[TEST_COLUMN]
    known = slice(0 if had_test else 9, None)
    assert np.array_equal(resumed[known], run(15).trace[TEST_COLUMN][known], equal_nan=True)
