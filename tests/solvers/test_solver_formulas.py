"""Each solver against the formula in its source, and the properties that it promises."""

import tracemalloc

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import basic, random_subsets, wishart

from pipeline_pkg import Kernel, Subsets, fit, log_likelihood, sample
from pipeline_pkg.models.distributions import Clustered

DATA = sample(wishart(10, 0), 500, seed=0)
START = wishart(10, 1)
Z = oracles.statistics(START, DATA)[1]
RESOLVENT = np.linalg.inv(np.eye(10) + START)


def one_step(solver, **options):
    return fit(DATA, solver, init=START, max_iter=1, **options)


@pytest.mark.parametrize("step", [0.5, 1, 1.3])
def test_picard_takes_the_papers_step(step):
    expected = START + step * START @ (Z - RESOLVENT) @ START
    assert one_step("picard", step=step).kernel == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["picard", "mm"])
@given(
    lists=st.lists(st.sets(st.integers(0, 5)), min_size=1, max_size=12),
    seed=st.integers(0, 1000),
    scale=st.sampled_from([1e-3, 1, 1e3]),
)
def test_picard_at_one_and_plain_mm_never_descend(solver, lists, seed, scale):
    start = scale * (wishart(6, seed) + 0.01 * np.eye(6))
    result = fit(Subsets.from_lists(lists, 6), solver, init=start, max_iter=12, tol=0)
    assert result.status == "max_iter"
    assert np.diff(result.trace["log_likelihood"]).min() > -1e-9


def test_picard_halves_an_infeasible_step_until_it_is_feasible():
    result = one_step("picard", step=1000)
    taken, halvings = result.trace["step"][1], result.trace["halvings"][1]
    assert taken == 1000 / 2**halvings

    def lowest(step):
        return np.linalg.eigvalsh(START + step * START @ (Z - RESOLVENT) @ START)[0]

    assert lowest(taken) > 0 > lowest(2 * taken)


def test_a_descent_is_recorded_and_is_not_convergence():
    data = Subsets.from_lists([[0], []], 1)
    result = fit(data, "picard", init=[[0.5]], step=100, max_iter=1, tol=10)
    assert result.trace["log_likelihood"] == pytest.approx([-0.75, -1.20], abs=0.01)
    assert result.status == "max_iter" and list(result.trace["descent"]) == [0, 1]


def test_picard_keeps_its_step_from_a_singular_moments_start():
    data = random_subsets(30, [1, 2, 3] * 60, 2)
    result = fit(data, "picard", init="moments", step=1.3, max_iter=20, tol=0)
    assert np.linalg.matrix_rank(result.kernel) < 30
    assert set(result.trace["step"]) == {1.3} and not result.trace["halvings"].any()


def test_the_traced_step_limit_is_where_feasibility_ends():
    trace = one_step("picard", probe_steps=True).trace
    bound, limit = trace["step_bound"][0], trace["step_limit"][0]
    gamma = max(np.linalg.eigvals(START @ Z).real.min(), np.linalg.eigvalsh(RESOLVENT)[0])
    assert bound == pytest.approx(1 / (1 - gamma)) and 1 < bound <= limit
    move = START @ (Z - RESOLVENT) @ START
    assert np.linalg.eigvalsh(START + limit * move)[0] == pytest.approx(0, abs=1e-10)
    gain = oracles.phi(START + bound * move, DATA) - oracles.phi(START, DATA)
    assert trace["gain_at_bound"][0] == pytest.approx(gain)
    assert list(trace["passes"]) == list(one_step("picard").trace["passes"])


@pytest.mark.parametrize("accelerated", [False, True])
def test_mm_solves_its_riccati_equation(accelerated):
    top = np.linalg.eigvals(Z @ (np.eye(10) + START)).real.max()
    mu = min(max(-1, -1 / top) + 0.15, 0) if accelerated else 0
    assert (mu < 0) == accelerated
    new = one_step("mm", accelerated=accelerated).kernel
    assert new @ (RESOLVENT + mu * Z) @ new == pytest.approx((1 + mu) * START @ Z @ START, abs=1e-9)


def test_picard_features_updates_the_weights():
    features, weights = np.random.default_rng(3).standard_normal((5, 14)), wishart(5, 3)
    start, data = features.T @ weights @ features, random_subsets(14, [1, 2, 4] * 9, 3)
    delta = oracles.statistics(start, data)[1] - np.linalg.inv(np.eye(14) + start)
    weights = weights + weights @ features @ delta @ features.T @ weights
    result = fit(data, "picard_features", init=start, features=features, max_iter=1)
    assert result.kernel == pytest.approx(features.T @ weights @ features, abs=1e-8)


@pytest.mark.parametrize(
    ("solver", "options"), [("picard_features", {}), ("low_rank", {"rank": 8})]
)
def test_low_rank_solvers_form_no_square_matrix(solver, options):
    features = np.random.default_rng(4).standard_normal((8, 8000))
    data = sample(Kernel.from_factor(features.T / 100), 300, seed=4)
    tracemalloc.start()
    result = fit(data, solver, features=features, max_iter=3, **options)
    score = log_likelihood(result.learned, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8000**2 / 2 and result.factor.shape == (8000, 8)
    assert score > result.trace["log_likelihood"][0]


def test_low_rank_starts_from_the_top_eigenpairs():
    values, vectors = np.linalg.eigh(START)
    result = fit(random_subsets(10, [2, 3], 0), "low_rank", init=START, rank=4, max_iter=0)
    assert result.kernel == pytest.approx(vectors[:, -4:] * values[-4:] @ vectors[:, -4:].T)


def test_lbfgs_ends_at_a_stationary_point():
    result = fit(DATA, "lbfgs", tol=1e-13)
    delta = oracles.statistics(result.kernel, DATA)[1] - np.linalg.inv(np.eye(10) + result.kernel)
    assert result.status == "converged" and np.abs(delta @ result.factor).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("rank", [5, 12], ids=["on the factor", "on the matrix"])
def test_low_rank_ends_at_a_stationary_point(rank):
    data = sample(Kernel.from_factor(np.random.default_rng(3).standard_normal((24, 3))), 500, 3)
    result = fit(data, "low_rank", rank=rank, tol=1e-13, max_iter=2000)
    delta = oracles.statistics(result.kernel, data)[1] - np.linalg.inv(np.eye(24) + result.kernel)
    assert result.factor.shape == (24, rank) and np.abs(delta @ result.factor).max() < 1e-4


def test_independent_has_the_item_frequencies():
    kernel = fit(DATA, "independent").kernel
    marginal = kernel @ np.linalg.inv(np.eye(10) + kernel)
    assert marginal == pytest.approx(np.diag(DATA.counts() / len(DATA)))


@pytest.mark.slow
@pytest.mark.parametrize("draw", [wishart, basic])
@pytest.mark.parametrize(("n_items", "n_subsets"), [(30, 1000), (40, 5000)])
def test_auto_does_not_overfit(draw, n_items, n_subsets):
    truth, start = draw(n_items, 5), draw(n_items, 6)
    train, test = sample(truth, n_subsets, seed=5), sample(truth, 5000, seed=6)
    rivals = [fit(train, "picard", init=start, step=5), fit(train, "em", init=start)]
    best = max(log_likelihood(rival.kernel, test) for rival in rivals)
    assert log_likelihood(fit(train, init=start).kernel, test) >= best - 0.02


@pytest.mark.parametrize("init", ["wishart", "moments"])
def test_auto_gives_unseen_items_a_chance(init):
    kernel = fit(Subsets.from_lists(DATA.to_lists(), 12), init=init).kernel
    assert -25 < log_likelihood(kernel, Subsets.from_lists([[10], [0, 10, 11]], 12)) < -5


def test_interactions_pay_on_clustered_items():
    truth = Clustered().draw(32, np.random.default_rng(7), None)
    train, test = sample(truth, 2000, seed=7), sample(truth, 2000, seed=8)
    floor = log_likelihood(fit(train, "independent").kernel, test)
    assert log_likelihood(fit(train).kernel, test) > floor + 0.5


def test_stopping_on_request_keeps_the_best_kernel():
    data = Subsets.from_lists([[0], []], 1)
    result = fit(data, "picard", init=[[0.5]], step=100, callback=lambda step, _: step == 1)
    assert result.status == "timeout" and result.kernel == pytest.approx(np.array([[0.5]]))


def test_an_impossible_start_is_a_failure_with_its_reason():
    result = fit(DATA, "picard", init=wishart(10, 0, rank=2))
    assert result.status == "failed" and "the start gives" in result.message
