"""Minibatches, random streams, and stopping under noise."""

import numpy as np
import oracles
import pytest
from fit_tasks import leave_checkpoint, run_supervised, task_of
from oracles import basic, wishart

from pipeline_pkg import InputError, Problem, Subsets, fit, sample
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.fitting.run import run_fit
from pipeline_pkg.fitting.stopping import NOISY_WINDOW
from pipeline_pkg.passes.shards import shards_of

DATA = sample(0.3 * wishart(6, 0), 300, seed=0)
START = wishart(6, 1)
TEMPLATE = """from pipeline_pkg import Kernel
def start(problem, initial, options):
    return {{"B": initial.factor}}
def kernel(state):
    return Kernel.from_factor(state["B"])
def step(problem, state, options):
    B = state["B"]
    {step}
    return {{"B": B}}
{more}
"""
SGD = "B = B + 0.05 * problem.minibatch(10).factor_gradient(B)[1]"


@pytest.fixture
def solver(tmp_path):
    def write(step, more=""):
        (tmp_path / "mine.py").write_text(TEMPLATE.format(step=step, more=more))
        return tmp_path / "mine.py"

    return write


@pytest.mark.parametrize("backend", [None, "numpy"])
@pytest.mark.parametrize("by_complements", [False, True])
def test_an_epoch_of_minibatches_averages_to_the_whole(by_complements, backend, monkeypatch):
    if backend:
        monkeypatch.setenv("DPPBENCH_BACKEND", backend)
    data, kernel = (
        (sample(basic(30, 0), 60, seed=0), basic(30, 1)) if by_complements else (DATA, START)
    )
    assert bool(shards_of(data).complements) == by_complements
    problem = Problem(data)
    batches = list(problem.minibatches(7))
    assert {len(batch.data) for batch in batches} == {6, 7}
    assert sorted(row for b in batches for row in b.data.to_lists()) == sorted(data.to_lists())
    for batch in batches[:3]:
        assert batch.log_likelihood(kernel) == pytest.approx(oracles.phi(kernel, batch.data))
    mean = sum(len(batch.data) * batch.gradient(kernel)[1] for batch in batches) / len(data)
    assert mean == pytest.approx(problem.gradient(kernel)[1], abs=1e-8)


def test_a_minibatch_may_hold_only_empty_or_impossible_subsets():
    empty = Problem(Subsets.from_lists([[], []], 6)).minibatch(1)
    assert empty.gradient(START)[1] == pytest.approx(-np.linalg.inv(np.eye(6) + START))
    assert Problem(DATA).minibatch(100).factor_gradient(np.ones((6, 1)))[0] == -np.inf


def test_repeated_draws_differ_and_the_first_is_as_released():
    problem = Problem(DATA)
    batches = [problem.minibatch(20).data.to_lists() for _ in range(2)]
    assert batches[0] != batches[1] and len(batches[0]) == 20
    assert (
        problem.rng().random() == random_stream("solver", 0, 0).random() != problem.rng().random()
    )
    assert len(problem.minibatch(10**9).data) == len(DATA)
    with pytest.raises(InputError, match="size of a minibatch"):
        problem.minibatch(0)


def test_minibatches_count_as_parts_of_a_pass(solver):
    result = fit(DATA, solver(SGD), init=START, max_iter=45)
    assert result.trace["passes"] == pytest.approx(np.arange(46) / 30)
    assert result.info["passes"] == 1.5 and result.trace["passes"][30] == 1


def test_a_noisy_step_is_not_convergence(solver):
    result = fit(DATA, solver(SGD), init=START, max_iter=150, tol=1e-3)
    values = result.trace["log_likelihood"]
    gains = np.diff(values) / -values[1:]
    assert ((gains >= 0) & (gains <= 1e-3))[:100].any() and result.status == "max_iter"


@pytest.mark.parametrize(
    ("step", "more", "iterations"),
    [
        ("pass", "", 1),
        ("problem.rng()", "", NOISY_WINDOW),
        ("problem.minibatch(1)", "", NOISY_WINDOW),
        ("pass", "STOCHASTIC = True", NOISY_WINDOW),
        ("problem.rng()", "STOCHASTIC = False", 1),
    ],
)
def test_a_noisy_score_that_stands_still_is_convergence(solver, step, more, iterations):
    result = fit(DATA, solver(step, more), init=START)
    assert result.status == "converged" and result.info["iterations"] == iterations


def test_it_resumes_to_the_same_bits(solver, tmp_path):
    path = solver(f"{SGD}; {SGD} * problem.rng().random()")
    task = task_of(path, DATA, START, {"max_iter": 20}, seed=3)
    leave_checkpoint(task, tmp_path / "checkpoint.h5", 7)
    whole, resumed = run_fit(task), run_supervised(task, tmp_path / "checkpoint.h5")
    assert resumed.info["resumed_at"] == 7
    assert np.array_equal(resumed.kernel, whole.kernel)
    assert np.array_equal(resumed.trace["passes"], whole.trace["passes"])
