"""What a `Problem` offers a solver, and how it counts and times its passes."""

from collections import Counter

import numpy as np
import oracles
import pytest
from oracles import basic, random_subsets, wishart

from pipeline_pkg import InputError, Problem
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.shards import run_serially
from pipeline_pkg.solvers import problem as problem_module
from pipeline_pkg.solvers.problem import FitContext

DATA = random_subsets(12, [0, 1, 3, 5] * 25, 0)
KERNEL = wishart(12, 0)


@pytest.mark.parametrize("path", [backend.NUMPY, *backend.C_PATHS])
@pytest.mark.parametrize(
    ("kernel", "data"),
    [(KERNEL, DATA), (basic(40, 0), random_subsets(40, [2, 34, 37] * 30, 0))],
    ids=["direct", "complements"],
)
def test_the_data_term_reads_only_the_lower_triangle(kernel, data, path, monkeypatch):
    monkeypatch.setenv("DPPBENCH_BACKEND", path)
    mean_log_det, z = oracles.statistics(kernel, data)
    lower = np.where(np.tri(len(kernel), dtype=bool), kernel, 99.0)
    before = lower.copy()
    value, lower_z = Problem(data).data_statistics(lower)
    assert value == pytest.approx(mean_log_det) == Problem(data).data_term(lower)
    assert lower_z == pytest.approx(np.tril(z), abs=1e-7 * np.abs(z).max())
    assert np.array_equal(lower, before)


def test_a_subset_larger_than_the_stated_rank_is_impossible():
    assert Problem(DATA).data_term(KERNEL, rank=4) == -np.inf


@pytest.mark.parametrize("matrix", [np.eye(11), np.ones((12, 3)), np.ones(12)])
def test_a_matrix_of_the_wrong_shape_is_refused(matrix):
    with pytest.raises(InputError, match="the kernel"):
        Problem(DATA).data_term(matrix)


def test_subsamples_are_fixed_nested_and_counted_by_their_share():
    def drawn(size, seed):
        sample = Problem(DATA, context=FitContext(seed=seed)).subsample(size)
        return Counter(map(tuple, sample.data.to_lists()))

    assert drawn(10, 0) == drawn(10, 0) != drawn(10, 1)
    assert drawn(10, 0).total() == 10 and drawn(10, 0) < drawn(40, 0)
    context = FitContext()
    problem = Problem(DATA, context=context)
    problem.subsample(25).gradient(KERNEL)
    assert context.passes == 0.25 and not context.is_noisy
    assert problem.subsample(100) is problem


def test_the_users_validation_part_replaces_the_split():
    validation = random_subsets(12, [2] * 7, 1)
    problem = Problem(DATA, context=FitContext(validation=validation))
    fitted, held_out = problem.split(0.2)
    assert problem.has_validation and fitted is problem
    assert held_out.log_likelihood(KERNEL) == pytest.approx(oracles.phi(KERNEL, validation))
    plain = Problem(DATA)
    assert not plain.has_validation and [len(part.data) for part in plain.split(0.2)] == [80, 20]


def test_pass_seconds_add_up_the_time_spent_on_subsets(monkeypatch):
    class Clock:
        now = 0.0

        def perf_counter(self):
            return self.now

    clock = Clock()

    def slow_runner(shards, request):
        clock.now += 2
        return run_serially(shards, request)

    monkeypatch.setattr(problem_module, "time", clock)
    context = FitContext(slow_runner)
    problem = Problem(DATA, context=context)
    problem.gradient(KERNEL)
    clock.now += 100
    problem.log_likelihood(KERNEL)
    with problem.own_pass():
        clock.now += 3
    assert (context.pass_seconds, context.passes) == (7, 3)
