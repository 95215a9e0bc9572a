"""The symmetric pass on every backend, against a plain loop over the subsets."""

import tracemalloc

import numpy as np
import oracles
import pytest
from oracles import basic, random_subsets, wishart

from pipeline_pkg import Kernel, Problem, Subsets, log_likelihood, sample, subset_statistics
from pipeline_pkg.models.symmetric.complements import sum_by_complements
from pipeline_pkg.passes import backend, shards


@pytest.fixture(autouse=True, params=[backend.NUMPY, *backend.C_PATHS])
def each_backend(request, monkeypatch):
    monkeypatch.setenv("DPPBENCH_BACKEND", request.param)


def assert_matches_oracle(kernel, data, tolerance=1e-10):
    mean, z = subset_statistics(kernel, data)
    expected_mean, expected_z = oracles.statistics(kernel, data)
    assert mean == pytest.approx(expected_mean, rel=tolerance, abs=tolerance)
    assert np.abs(z - expected_z).max() <= tolerance * np.abs(expected_z).max()
    assert np.array_equal(z, z.T)


def test_probabilities_sum_to_one():
    kernel = wishart(6, 0)
    subsets = oracles.probabilities(kernel)
    scores = [log_likelihood(kernel, Subsets.from_lists([subset], 6)) for subset in subsets]
    assert np.exp(scores).sum() == pytest.approx(1, abs=1e-12)
    assert np.exp(scores) == pytest.approx(list(subsets.values()), abs=1e-12)


def test_gradient_matches_finite_differences():
    kernel, data = wishart(7, 1) + 0.1 * np.eye(7), random_subsets(7, [0, 1, 2, 3, 5, 7, 2], 1)
    _, delta = Problem(data).gradient(kernel)
    for row, column in zip(*np.triu_indices(7), strict=True):
        nudge = np.zeros((7, 7))
        nudge[row, column] = nudge[column, row] = 1e-6
        rise = log_likelihood(kernel + nudge, data) - log_likelihood(kernel - nudge, data)
        assert rise / 2 == pytest.approx(np.vdot(delta, nudge), abs=1e-12)


@pytest.mark.parametrize("width", [9, 16, 43])
def test_factor_form_equals_dense_form(width):
    factor = np.random.default_rng(2).standard_normal((30, width))
    data = random_subsets(30, [*range(9)] * 3, 2)
    value, delta = Problem(data).gradient(factor @ factor.T)
    factor_value, product = Problem(data).factor_gradient(factor)
    assert factor_value == pytest.approx(value, rel=1e-12)
    assert product == pytest.approx(delta @ factor, abs=1e-11)
    assert log_likelihood(Kernel.from_factor(factor), data) == pytest.approx(value, rel=1e-12)


def test_duplicates_empty_subsets_and_unseen_items():
    data = Subsets.from_lists([[0, 2], [], [2, 0], [1], [], [0, 2]], n_items=5)
    assert_matches_oracle(wishart(5, 3), data)


def test_only_empty_subsets():
    mean, z = subset_statistics(wishart(4, 0), Subsets.from_lists([[], []], 4))
    assert mean == 0 and not z.any()


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("n_items", [160, 310])
def test_extreme_scales_with_large_subsets(scale, n_items):
    assert_matches_oracle(scale * wishart(n_items, 4), random_subsets(n_items, [150] * 12, 4), 1e-8)


def test_complements_mix_with_small_and_whole_subsets():
    data = random_subsets(60, [0, 3, 30, 31, 60, 60] + [50, 55, 59] * 20, 5)
    assert shards.shards_of(data).complements is not None
    assert_matches_oracle(basic(60, 5), data, 1e-7)


@pytest.mark.parametrize("n_small", [1, 5])
@pytest.mark.parametrize("smallest", [1e-3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15, 0])
def test_complements_stay_exact_for_nearly_singular_kernels(smallest, n_small):
    vectors = np.linalg.qr(np.random.default_rng(6).standard_normal((40, 40))).Q
    kernel = vectors * np.r_[np.full(n_small, smallest), np.ones(40 - n_small)] @ vectors.T
    data = random_subsets(40, [28, 30] * 40, 6)
    request = shards.PassRequest(kernel, is_factor=False, wants_total=True)
    assert sum_by_complements(shards.shards_of(data).complements, shards.run_serially, request)
    assert_matches_oracle(kernel, data, 1e-7)


@pytest.mark.parametrize("condition", [1e3, 1e6, 1e9])
def test_complements_with_a_decaying_spectrum_and_uneven_scales(condition):
    rng = np.random.default_rng(6)
    vectors = np.linalg.qr(rng.standard_normal((40, 40))).Q * 10 ** rng.uniform(-3, 3, (40, 1))
    kernel = vectors * np.geomspace(1, 1 / condition, 40) @ vectors.T
    assert_matches_oracle(kernel, random_subsets(40, [28, 30] * 40, 6), 1e-6)


@pytest.mark.parametrize("scale", [1e-9, 0])
def test_complements_with_an_item_that_is_never_seen(scale):
    factor = np.random.default_rng(6).standard_normal((41, 50))
    factor[40] *= scale
    data = Subsets.from_lists(random_subsets(40, [34] * 80, 6).to_lists(), 41)
    assert_matches_oracle(factor @ factor.T, data, 1e-8)


def test_complements_do_not_hide_an_impossible_subset():
    factor = np.random.default_rng(6).standard_normal((40, 50))
    factor[7] = factor[3] - factor[20]
    assert log_likelihood(factor @ factor.T, random_subsets(40, [34] * 80, 6)) == -np.inf


def test_subsets_past_the_lapack_crossover(monkeypatch):
    monkeypatch.setattr(backend, "LAPACK_CROSSOVER", 14)
    assert_matches_oracle(wishart(50, 7), random_subsets(50, range(25), 7))


def test_many_shards_sum_to_the_whole(monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_COST", 1e5)
    monkeypatch.setattr(shards, "_COST_PER_SUMMED_ENTRY", 0)
    data = random_subsets(40, [*range(20)] * 60, 8)
    costs = [shards.subset_cost(np.diff(s.offsets)).sum() for s in shards.shards_of(data).direct]
    assert len(costs) == 32 and max(costs) < 1.5 * np.mean(costs)
    assert_matches_oracle(wishart(40, 8), data)


@pytest.mark.parametrize("seed", range(20))
def test_a_subset_past_the_rank_scores_minus_infinity(seed):
    kernel, data = wishart(9, seed, rank=4), random_subsets(9, [2, 5, 4], seed)
    mean, z = subset_statistics(kernel, data)
    assert mean == log_likelihood(kernel, data) == -np.inf
    possible = data.take(np.array([0, 2]))
    assert 3 * z == pytest.approx(2 * oracles.statistics(kernel, possible)[1], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_parallel_items_and_null_items_score_minus_infinity(seed):
    factor = np.random.default_rng(seed).standard_normal((8, 8))
    factor[5], factor[7] = 3 * factor[1], 0
    for impossible in ([1, 5], [0, 1, 2, 5], [7], [2, 7]):
        data = Subsets.from_lists([[0, 3], impossible, [2]], 8)
        mean, z = subset_statistics(factor @ factor.T, data)
        assert mean == -np.inf and np.isfinite(z).all()


def test_a_rare_item_is_not_an_impossible_one():
    kernel = np.diag([1e-30, 1.0, 0.0])
    score = log_likelihood(kernel, Subsets.from_lists([[0, 1]], 3))
    assert score == pytest.approx(np.log(1e-30 / 2))


def test_memory_does_not_grow_with_the_number_of_subsets():
    kernel, peaks = wishart(60, 9), []
    for count in (1000, 4000):
        data = random_subsets(60, [25] * count, 9)
        subset_statistics(kernel, data)
        tracemalloc.start()
        subset_statistics(kernel, data)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 3000 * 25 * 8  # far below one 25×25 block a subset


def test_sampled_data_at_the_papers_scale():
    kernel = basic(100, 10)
    assert_matches_oracle(kernel, sample(kernel, 50, seed=10), 1e-6)
