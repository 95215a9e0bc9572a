"""The start `signed_moments`, and its use in `auto`."""

from itertools import permutations

import numpy as np
import pytest
from oracles import wishart

from pipeline_pkg import InputError, Subsets, fit, log_likelihood, recovery_errors, sample
from pipeline_pkg.models import signed_moments as estimator
from pipeline_pkg.models.starts import moments, pair_frequencies, signed_moments
from pipeline_pkg.solvers import penalty_search


def interaction_error(model, truth):
    return recovery_errors(model, truth)["interaction_error"]


def test_the_moments_are_those_of_the_standardised_indicators(monkeypatch):
    monkeypatch.setattr(estimator, "_TRIANGLE_PRIOR_WEIGHT", 0)
    monkeypatch.setattr(estimator, "_ENTRIES_PER_CHUNK", 100)
    data = sample(wishart(5, 0), 300, seed=0)
    indicators = data.to_matrix().astype(float)
    y = (indicators - indicators.mean(axis=0)) / indicators.std(axis=0)
    found = estimator._standardised_moments(data, np.arange(5), pair_frequencies(data))
    for i, j, k in permutations(range(5), 3):
        assert found.pairs[i, j] == pytest.approx((y[:, i] * y[:, j]).mean())
        assert found.triples[i, j, k] == pytest.approx(
            y[:, [i, j, k]].prod(axis=1).mean(), abs=1e-6
        )


@pytest.mark.slow
def test_it_finds_the_signs_that_moments_misses():
    truth = wishart(12, 1)
    data = sample(truth, 100_000, seed=0)
    assert interaction_error(signed_moments(data), truth) < 0.2
    assert interaction_error(moments(data), truth) > 0.8


@pytest.mark.parametrize("n_subsets", [3, 40, 1000])
def test_its_training_score_is_never_below_that_of_moments(n_subsets):
    data = sample(wishart(6, n_subsets), n_subsets, seed=0)
    assert log_likelihood(signed_moments(data), data) >= log_likelihood(moments(data), data)


@pytest.mark.parametrize(
    "subsets", [[[0]], [[], []], [[0, 1], [0]], [[0, 1], [2], []], [[0, 1, 2], [0, 3], [0, 2]]]
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_items_that_never_or_always_occur_are_ordinary_input(subsets):
    data = Subsets.from_lists(subsets, 5)
    result = fit(data, "lbfgs", init="signed_moments", max_iter=2)
    assert result.status != "failed" and np.isfinite(result.trace["log_likelihood"]).all()
    assert result.info["start_seconds"] > 0


def test_too_many_items_are_refused():
    with pytest.raises(InputError, match="at most 500 items, not 501; use the start moments"):
        fit(Subsets.from_lists([[0], [1, 500]]), "lbfgs", init="signed_moments")


@pytest.mark.slow
def test_auto_reads_the_signs_where_there_is_enough_data(monkeypatch):
    truth = wishart(12, 3)
    train, test = sample(truth, 60_000, seed=0), sample(truth, 60_000, seed=1)
    with_signs = fit(train).learned
    monkeypatch.setattr(penalty_search, "_MOST_ITEMS_FOR_SIGNS", 0)
    without = fit(train).learned
    assert interaction_error(with_signs, truth) < 0.3 < interaction_error(without, truth)
    assert log_likelihood(with_signs, test) > log_likelihood(without, test)
