"""The solver `balanced`: its rescaling, its optimum, and its growing sample."""

import numpy as np
import oracles
import pytest
from oracles import basic, random_subsets, wishart

from pipeline_pkg import InputError, Subsets, fit, sample
from pipeline_pkg.solvers.rescaling import rescale

TRUTH = wishart(10, 0)
DATA = sample(TRUTH, 2000, seed=0)
FREQUENCIES = DATA.counts() / len(DATA)


def item_marginals(kernel):
    return 1 - np.linalg.inv(np.eye(len(kernel)) + kernel).diagonal()


@pytest.mark.parametrize("kernel", [wishart(10, 1), 1e-6 * wishart(10, 1), 1e4 * basic(10, 1)])
def test_rescaling_matches_the_frequencies_and_raises_the_likelihood(kernel):
    rescaled = rescale(np.tril(kernel), FREQUENCIES, rounds=20)
    expected = kernel * np.outer(rescaled.scale, rescaled.scale)
    shifted = np.eye(10) + expected
    assert rescaled.matrix == pytest.approx(np.tril(expected))
    assert rescaled.resolvent == pytest.approx(np.tril(np.linalg.inv(shifted)))
    assert rescaled.log_normaliser == pytest.approx(np.linalg.slogdet(shifted)[1])
    assert item_marginals(expected) == pytest.approx(FREQUENCIES, abs=1e-3)
    assert oracles.phi(expected, DATA) > oracles.phi(kernel, DATA)


def test_rescaling_never_descends_where_no_scale_can_match():
    """Every subset has as many items as the kernel's rank, which needs an infinite scale."""
    kernel, data = wishart(8, 0, rank=3), random_subsets(8, [3] * 40, 0)
    values = []
    for rounds in range(12):
        scale = rescale(np.tril(kernel), data.counts() / 40, rounds).scale
        values.append(oracles.phi(kernel * np.outer(scale, scale), data))
    assert np.diff(values).min() > -1e-6 and values[-1] > values[0] + 0.5


@pytest.mark.parametrize("first_sample", [None, 100])
def test_it_ends_at_a_stationary_point_of_the_whole_likelihood(first_sample):
    result = fit(DATA, "balanced", tol=1e-13, first_sample=first_sample)
    delta = oracles.statistics(result.kernel, DATA)[1] - np.linalg.inv(np.eye(10) + result.kernel)
    assert result.status == "converged" and np.abs(delta @ result.factor).max() < 1e-5
    assert item_marginals(result.kernel) == pytest.approx(FREQUENCIES, abs=1e-5)


def test_a_start_that_is_balanced_already_is_not_taken_for_the_optimum():
    kernel = wishart(10, 1)
    scale = rescale(np.tril(kernel), FREQUENCIES, rounds=20).scale
    values = fit(DATA, "balanced", init=kernel * np.outer(scale, scale)).trace["log_likelihood"]
    assert values[-1] > values[0] + 0.1


def test_the_sample_grows_fourfold_and_its_passes_count_as_their_share():
    trace = fit(DATA, "balanced", first_sample=40, max_iter=40, tol=0).trace
    assert list(trace["sample_size"]) == [0] + [40] * 16 + [160] * 12 + [640] * 8 + [2000] * 4
    passes_on_sample = np.diff(trace["passes"]) * len(DATA) / trace["sample_size"][1:]
    assert passes_on_sample == pytest.approx(passes_on_sample.round())
    assert passes_on_sample.min() >= 1 - 1e-9 and np.median(passes_on_sample) == pytest.approx(1)


@pytest.mark.parametrize("iterations", [3, 17])
def test_on_a_sample_the_trace_scores_all_the_subsets_and_tol_ends_nothing(iterations):
    result = fit(DATA, "balanced", first_sample=40, max_iter=iterations + 1, tol=10)
    shorter = fit(DATA, "balanced", first_sample=40, max_iter=iterations, tol=10)
    assert result.status == "max_iter"
    expected = oracles.phi(shorter.kernel, DATA)
    assert result.trace["log_likelihood"][iterations] == pytest.approx(expected, abs=1e-9)


def test_a_small_sample_does_not_cost_a_good_start_its_lead():
    optimum = fit(DATA, "balanced", init=TRUTH)
    again = fit(DATA, "balanced", init=optimum.kernel, first_sample=40)
    best = optimum.trace["log_likelihood"][-1]
    assert again.trace["log_likelihood"][16] < best - 0.1
    assert again.trace["log_likelihood"][-1] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("first_sample", [None, 50])
@pytest.mark.parametrize("init", ["wishart", "moments"])
def test_items_that_never_always_or_rarely_occur_are_ordinary(init, first_sample):
    lists = [[*subset, 10] for subset in DATA.to_lists()[:600]]
    lists[0].append(12)
    data = Subsets.from_lists(lists, 13)
    result = fit(data, "balanced", init=init, first_sample=first_sample, max_iter=120)
    assert result.status != "failed", result.message
    assert item_marginals(result.kernel) == pytest.approx(data.counts() / 600, abs=1e-3)
    floor = fit(data, "independent").trace["log_likelihood"][-1]
    assert oracles.phi(result.kernel, data) > floor + 0.1


@pytest.mark.parametrize("first_sample", [None, 200])
def test_an_item_that_never_occurs_costs_no_extra_trials(first_sample):
    data = Subsets.from_lists(DATA.to_lists(), 11)
    trace = fit(data, "balanced", first_sample=first_sample, max_iter=40, tol=0).trace
    trials = np.diff(trace["passes"])[trace["sample_size"][1:] == len(data)]
    assert trials[:20].mean() < 1.5


def test_items_that_a_sample_lacks_cost_no_extra_trials():
    rng, popularity = np.random.default_rng(0), np.arange(3, 63) ** -1.7
    drawn = rng.choice(60, (900, 6), p=popularity / popularity.sum())
    data = Subsets.from_lists([set(row[: rng.integers(1, 7)].tolist()) for row in drawn], 60)
    trace = fit(data, "balanced", first_sample=60, max_iter=16).trace
    assert trace["passes"][-1] * len(data) / 60 < 1.5 * 16


def test_it_needs_a_fifth_of_ems_passes_and_fewer_than_lbfgs():
    data, start = sample(wishart(30, 0), 3000, seed=0), wishart(30, 1)
    em = fit(data, "em", init=start).trace

    def passes_to_ems_score(solver):
        trace = fit(data, solver, init=start, max_iter=25).trace
        return trace["passes"][trace["log_likelihood"] >= em["log_likelihood"][-1]][0]

    assert passes_to_ems_score("balanced") <= em["passes"][-1] / 5
    assert passes_to_ems_score("balanced") < passes_to_ems_score("lbfgs")


@pytest.mark.parametrize("options", [{"first_sample": 0}, {"memory": 0}])
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        fit(DATA, "balanced", **options)
