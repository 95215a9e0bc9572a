"""`mixture`, `ndpp`, and `auto` on a large catalogue."""

import numpy as np
import oracles
import pytest
from model_cases import random_arrays
from oracles import random_subsets

from pipeline_pkg import InputError, Problem, Subsets, fit, load_model, log_likelihood, sample
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.models.families import model_from_arrays
from pipeline_pkg.passes import backend
from pipeline_pkg.solvers.contract import DataShape
from pipeline_pkg.solvers.posterior import MixtureSize, Posterior, model_of

FAMILIES = {
    "mixture": MixtureSize(3, 2, 1, is_mixture=True, ridge=2),
    "one component, never empty": MixtureSize(1, 1, 1, is_mixture=True, ridge=2),
    "independent items": MixtureSize(4, 0, 0, is_mixture=True, ridge=2),
    "nonsymmetric": MixtureSize(1, 1, 2, is_mixture=False, ridge=1),
    "symmetric": MixtureSize(1, 3, 0, is_mixture=False, ridge=1),
}


def sparse_baskets(n_subsets, n_items, seed):
    rng = np.random.default_rng(seed)
    popularity = 1 / np.arange(10, n_items + 10)
    items = rng.choice(n_items, (n_subsets, 9), p=popularity / popularity.sum())
    return Subsets.from_lists([set(row[: rng.integers(1, 10)].tolist()) for row in items], n_items)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
@pytest.mark.parametrize("sizes", [[0, 1, 2, 3, 7, 25], [0, 2, 3, 4] * 40], ids=["few", "many"])
def test_the_gradient_matches_finite_differences(family, sizes):
    data, rng = random_subsets(26, sizes, 0), np.random.default_rng(1)
    posterior = Posterior(Problem(data), family, 0.7)
    point = posterior.rescaled(posterior.first_guess(rng), -1)
    point += rng.normal(0, 0.3, len(point))
    state = posterior.at(point)
    truth = oracles.mixture_phi(data, *model_of(state).arrays().values())
    assert state["fitted_score"] == pytest.approx(truth, abs=1e-10)
    for first, last in zip(posterior.bounds, posterior.bounds[1:], strict=False):
        nudge = np.zeros(len(point))
        nudge[first:last] = rng.normal(0, 1e-5, last - first)
        rise = posterior.at(point + nudge)["value"] - posterior.at(point - nudge)["value"]
        assert rise == pytest.approx(2 * state["gradient"] @ nudge, rel=1e-5, abs=1e-11)


@pytest.mark.parametrize("path", [backend.TWIN, *backend.C_PATHS])
@pytest.mark.parametrize("skew", [0.5, 30])
def test_a_basket_of_700_items_and_a_large_skew_part_are_scored_truly(path, skew, monkeypatch):
    monkeypatch.setenv("DPPBENCH_BACKEND", path)
    arrays = random_arrays(710, 2, 4, 8, level=-4, skew=skew)
    data = random_subsets(710, [700, 37, 36, 21, 20, 5, 1, 0], 0)
    expected = oracles.mixture_phi(data, *arrays.values())
    assert log_likelihood(model_from_arrays(arrays), data) == pytest.approx(expected, rel=1e-9)


def test_each_step_up_the_family_gains_where_items_attract():
    truth = model_from_arrays(random_arrays(14, 3, 0, 2, level=-2.5, skew=0.9, seed=3))
    train, test = sample(truth, 4000, seed=0), sample(truth, 4000, seed=1)
    symmetric, one, mixture = (
        log_likelihood(fit(train, name).learned, test) for name in ("auto", "ndpp", "mixture")
    )
    best = log_likelihood(truth, test)
    assert symmetric + 0.1 < one < mixture < best < mixture + 0.05


def test_the_strength_follows_the_data():
    noise = sparse_baskets(600, 200, 0)
    structured = sample(model_from_arrays(random_arrays(30, 8, 0, 0, level=-1.5)), 3000, seed=0)
    strong, weak = (fit(data, "mixture").trace["penalty"][-1] for data in (noise, structured))
    assert strong > 2 * weak
    assert set(fit(noise, "mixture", strength=0.3).trace["penalty"][1:]) == {0.3}


def test_a_plain_dpp_keeps_its_own_chance_of_nothing_and_a_mixture_counts_it():
    data, nothing = random_subsets(8, [1, 2] * 50, 0), Subsets.from_lists([[]], 8)
    assert np.exp(log_likelihood(fit(data, "ndpp").learned, nothing)) > 0.02
    assert np.exp(log_likelihood(fit(data, "mixture").learned, nothing)) == pytest.approx(0.5 / 101)


@pytest.mark.parametrize("solver", ["auto", "ndpp", "mixture", "independent"])
def test_no_held_out_basket_is_impossible(solver):
    train = Subsets.from_lists(sparse_baskets(200, 600, 0).to_lists(), 800)
    learned = fit(train, solver, max_iter=20).learned
    assert np.isfinite(log_likelihood(learned, Subsets.from_lists([range(100, 800), []], 800)))


def test_auto_converges_on_sparse_baskets_and_keeps_up_with_independent_items():
    train, test = sparse_baskets(3000, 2500, 0), sparse_baskets(3000, 2500, 1)
    result, floor = fit(train), fit(train, "independent")
    assert result.status == "converged"
    assert result.learned.describe() == "diagonal plus rank 16"
    assert log_likelihood(result.learned, test) > log_likelihood(floor.learned, test) - 0.02


def test_auto_gives_up_a_full_kernel_that_loses_to_independent_items():
    truth = np.diag(np.full(90, 0.03))
    train, test = sample(truth, 1000, seed=0), sample(truth, 5000, seed=1)
    full, chosen, floor = (
        log_likelihood(fit(train, solver, **options).learned, test)
        for solver, options in [("auto", {"rank": 90}), ("auto", {}), ("independent", {})]
    )
    assert full < floor - 0.02 < chosen


def test_a_large_symmetric_fit_still_has_a_kernel_and_a_factor(tmp_path):
    data = sparse_baskets(200, 520, 0)
    fit(data, max_iter=5).save(tmp_path / "model.h5")
    model = load_model(tmp_path / "model.h5")
    assert oracles.phi(model.kernel, data) == pytest.approx(log_likelihood(model.learned, data))
    np.testing.assert_allclose(model.factor @ model.factor.T, model.kernel, atol=1e-12)
    assert model.learned.rank == 520 and not model.learned.is_factor
    assert model.learned.log_normaliser() == pytest.approx(
        np.log1p(model.learned.spectrum[0]).sum()
    )
    assert fit(data, "picard", init=model.learned, max_iter=1).status == "max_iter"


def test_auto_takes_a_rank():
    data = sparse_baskets(200, 30, 0)
    assert fit(data, rank=2).learned.describe() == "diagonal plus rank 2"
    assert np.array_equal(fit(data, rank=30).kernel, fit(data).kernel)


@pytest.mark.parametrize("name", ["auto", "ndpp", "mixture", "independent"])
@pytest.mark.parametrize("n_items", [350_000, 1_000_000])
def test_defaults_shrink_to_fit_any_catalogue(name, n_items):
    solver = find_solver(name)
    needs = solver.needs(DataShape(n_items, 10**6, 10.0, 80), solver.configure({})[0])
    assert 8 * n_items * needs.width * needs.arrays < 2e9


def test_a_catalogue_of_350_000_items_is_fitted():
    data = sparse_baskets(50, 350_000, 0)
    result = fit(data, "mixture", max_iter=1)
    assert result.learned.describe() == "mixture of 8 components, rank 1, skew rank 2"
    assert len(result.recommend(["0"], k=3)) == 3


def test_ranks_of_0_give_a_mixture_of_independent_items():
    learned = fit(sparse_baskets(100, 20, 0), "mixture", rank=0, components=3).learned
    assert learned.describe() == "mixture of 3 components, rank 0, skew rank 0"


def test_a_symmetric_solver_refuses_a_start_that_attracts():
    data = sparse_baskets(50, 9, 0)
    with pytest.raises(InputError, match="no symmetric kernel"):
        fit(data, "picard", init=fit(data, "ndpp", max_iter=2).learned)


@pytest.mark.parametrize("name", ["picard", "em", "lbfgs", "low_rank", "auto"])
def test_the_uniform_start_suits_the_symmetric_solvers(name):
    result = fit(sparse_baskets(100, 12, 0), name, init="uniform", max_iter=8)
    assert result.trace["log_likelihood"][-1] > result.trace["log_likelihood"][0]
