"""`mixture`, `ndpp`, and `auto` on a large catalogue."""

from dataclasses import replace
from functools import partial

import numpy as np
import oracles
import pytest
from fit_tasks import leave_checkpoint, task_of
from model_cases import random_arrays
from oracles import random_subsets

from pipeline_pkg import InputError, Problem, Subsets, fit, load_model, log_likelihood, sample
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.run import Supervision, run_fit
from pipeline_pkg.models.families import model_from_arrays
from pipeline_pkg.passes import backend
from pipeline_pkg.solvers import mixture_search, penalty_search, search_space
from pipeline_pkg.solvers.contract import DataShape
from pipeline_pkg.solvers.mixture_objective import (
    Objective,
    Parameters,
    Settings,
    grown_parameters,
    initial_parameters,
    model_in,
)
from pipeline_pkg.solvers.validation import search_ending

FAMILIES = {
    "mixture": Settings(3, 2, 1, strength=0.7, ridge=2, is_mixture=True),
    "one component, never empty": Settings(1, 1, 1, strength=0.7, ridge=2, is_mixture=True),
    "independent items": Settings(4, 0, 0, strength=0.7, ridge=2, is_mixture=True),
    "nonsymmetric": Settings(1, 1, 2, strength=0.7, ridge=1, is_mixture=False),
    "symmetric": Settings(1, 3, 0, strength=0.7, ridge=1, is_mixture=False),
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
    objective, parameters = Objective(Problem(data), family), initial_parameters(data, family, rng)
    scales = objective.scales_at(parameters)
    evaluate = partial(objective.evaluate, scales)
    point = parameters.to_vector() / scales + rng.normal(0, 0.3, len(scales))
    state = evaluate(point)
    truth = oracles.mixture_phi(data, *model_in(state).arrays().values())
    assert state["fitted_score"] == pytest.approx(truth, abs=1e-10)
    for name in Parameters._fields:
        if name == "interactions" and family.components == 1:
            continue  # One component has none: they stay at zero.
        nudge = np.zeros(len(point))
        part = getattr(Parameters.from_vector(nudge, family), name)
        part[:] = rng.normal(0, 1e-5, part.shape)
        rise = evaluate(point + nudge)["value"] - evaluate(point - nudge)["value"]
        assert rise == pytest.approx(2 * state["gradient"] @ nudge, rel=1e-5, abs=1e-11)


@pytest.mark.parametrize("path", [backend.NUMPY, *backend.C_PATHS])
@pytest.mark.parametrize("skew", [0.5, 30])
def test_a_basket_of_700_items_and_a_large_skew_part_are_scored_truly(path, skew, monkeypatch):
    monkeypatch.setenv("DPPBENCH_BACKEND", path)
    arrays = random_arrays(710, 2, 4, 8, level=-4, skew=skew)
    data = random_subsets(710, [700, 37, 36, 21, 20, 5, 1, 0], 0)
    expected = oracles.mixture_phi(data, *arrays.values())
    assert log_likelihood(model_from_arrays(arrays), data) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_each_step_up_the_family_gains_where_items_attract():
    truth = model_from_arrays(random_arrays(14, 3, 0, 2, level=-2.5, skew=0.9, seed=3))
    train, test = sample(truth, 4000, seed=0), sample(truth, 4000, seed=1)
    symmetric, one, mixture = (
        log_likelihood(fit(train, name).learned, test) for name in ("auto", "ndpp", "mixture")
    )
    best = log_likelihood(truth, test)
    assert symmetric + 0.1 < one < mixture < best < mixture + 0.05


@pytest.mark.slow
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


@pytest.mark.slow
def test_auto_converges_on_sparse_baskets_and_keeps_up_with_independent_items():
    train, test = sparse_baskets(3000, 2500, 0), sparse_baskets(3000, 2500, 1)
    result, floor = fit(train), fit(train, "independent")
    assert result.status == "converged"
    assert result.learned.describe() == "diagonal plus rank 16"
    assert log_likelihood(result.learned, test) > log_likelihood(floor.learned, test) - 0.02


@pytest.mark.slow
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
    with pytest.raises(InputError, match="at most 128, or at least 300 for a full kernel"):
        fit(Subsets.from_lists([[0], [1, 299]]), rank=200)


@pytest.mark.parametrize("name", ["auto", "ndpp", "mixture", "independent"])
@pytest.mark.parametrize("n_items", [350_000, 1_000_000])
def test_defaults_shrink_to_fit_any_catalogue(name, n_items):
    solver = find_solver(name)
    needs = solver.needs(DataShape(n_items, 10**6, 10.0, 80), solver.configure({})[0])
    assert 8 * n_items * needs.width * needs.arrays < 2e9


@pytest.mark.slow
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


def prototypes(n_prototypes, n_subsets, seed, n_items=30):
    """Noisy copies of a few fixed subsets, which need a component each."""
    chosen = np.random.default_rng(0).random((n_prototypes, n_items)) < 0.3
    rng = np.random.default_rng(seed)
    flips = rng.random((n_subsets, n_items)) < 0.02
    rows = chosen[rng.integers(n_prototypes, size=n_subsets)] ^ flips
    return Subsets.from_lists([np.flatnonzero(row) for row in rows], n_items)


def components_of(result):
    return len(result.learned.arrays()["weights"])


def test_growth_keeps_the_distribution_nearly_as_it_was(monkeypatch):
    for name in ("_SPLIT_NOISE", "_NEW_COLUMN_NOISE"):
        monkeypatch.setattr(f"pipeline_pkg.solvers.mixture_objective.{name}", 0)
    data, rng, small = (
        random_subsets(9, [1, 2, 5] * 5, 0),
        np.random.default_rng(0),
        FAMILIES["mixture"],
    )
    large = replace(small, components=7, rank=4, skew_rank=3)
    before = initial_parameters(data, small, rng)._replace(logits=np.array([0.0, 1, 2]))
    after = grown_parameters(before, small, large, rng)
    assert after.interactions.shape == (9, 7) and after.rows.shape == (9, 10)
    old, new = (
        oracles.mixture_phi(data, *model.arrays().values())
        for model in (before.to_model(small, 0.1), after.to_model(large, 0.1))
    )
    assert new == pytest.approx(old)


@pytest.mark.slow
def test_the_number_of_components_follows_the_data():
    few, many = (fit(prototypes(count, 2000, 0), "mixture", rank=0) for count in (2, 80))
    assert components_of(few) <= 32 < components_of(many)
    fixed = fit(prototypes(80, 2000, 0), "mixture", rank=0, components=32)
    test = prototypes(80, 2000, 1)
    assert components_of(fixed) == 32
    assert log_likelihood(many.learned, test) > log_likelihood(fixed.learned, test) + 1


def test_a_penalty_keeps_falling_for_as_long_as_that_pays():
    one_of_each_group = np.random.default_rng(0).integers(3, size=(400, 4)) + 3 * np.arange(4)
    result = fit(Subsets.from_lists(one_of_each_group), "ndpp", rank=4, skew_rank=0)
    assert result.trace["penalty"][-1] < 1e-3


@pytest.mark.parametrize("solver", ["auto", "ndpp", "mixture"])
def test_a_supplied_validation_part_is_never_trained_on(solver):
    train = random_subsets(6, [1, 2] * 40, 0)
    train = Subsets.from_lists(train.to_lists(), 8)
    valid = Subsets.from_lists([*random_subsets(6, [1, 2] * 20, 1).to_lists(), *[[7]] * 40], 8)
    result = fit(train, solver, validation=valid)
    unseen, only_in_validation = result.learned.item_marginals()[6:]
    assert only_in_validation < 0.1 and only_in_validation == pytest.approx(unseen, abs=0.02)
    assert result.trace["log_likelihood"][-1] == pytest.approx(
        log_likelihood(result.learned, train)
    )


@pytest.mark.slow
def test_a_search_that_is_cut_short_returns_its_best_model_and_not_its_latest():
    train, valid = sparse_baskets(150, 40, 0), sparse_baskets(300, 40, 1)
    whole = fit(train, "mixture", validation=valid)
    weakest = np.flatnonzero(whole.trace["penalty"] == whole.trace["penalty"].min())
    assert whole.trace["penalty"][weakest[-1]] < whole.trace["penalty"][-1]
    before, during = (
        fit(train, "mixture", validation=valid, max_iter=int(cut))
        for cut in (weakest[0] - 1, weakest[-1] - 1)
    )
    assert log_likelihood(during.learned, valid) >= log_likelihood(before.learned, valid)
    assert during.status == "max_iter"


@pytest.mark.parametrize(
    ("solver", "search"),
    [("auto", penalty_search), ("ndpp", mixture_search), ("mixture", mixture_search)],
)
def test_a_stage_that_ends_at_its_cap_is_reported(solver, search, monkeypatch):
    data = sample(np.eye(6) + 0.9, 500, seed=0)
    assert fit(data, solver, rank=6).status == "converged"
    monkeypatch.setattr(search, "_STAGE_ITERATIONS", 5)
    result = fit(data, solver, rank=6)
    assert result.status == "converged" and "ended at the cap of iterations (" in result.message
    monkeypatch.setattr(search, "_FINAL_ITERATIONS", 5)
    result = fit(data, solver, rank=6)
    assert result.status == "max_iter" and "final stage ended at its cap of 5" in result.message


@pytest.mark.parametrize("solver", ["auto", "ndpp", "mixture"])
def test_a_search_that_tol_cuts_short_says_so(solver):
    result = fit(sample(np.eye(6) + 0.9, 100, seed=0), solver, tol=0.1)
    assert result.status == "converged" and "before the search had ended" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "mixture"])
def test_a_search_resumes_from_a_late_stage_to_the_same_bits(solver, tmp_path, monkeypatch):
    for search in (mixture_search, penalty_search):
        monkeypatch.setattr(search, "_STAGE_ITERATIONS", 5)
    task = task_of(solver, prototypes(5, 100, 0, n_items=8), np.eye(8) + 0.1)
    whole, path = run_fit(task), tmp_path / "checkpoint.h5"
    leave_checkpoint(task, path, 17)
    resumed = run_fit(task, supervision=Supervision(path, np.inf, lambda seconds: None))
    assert (resumed.info["resumed_at"], resumed.message) == (17, whole.message)
    assert np.array_equal(resumed.trace["log_likelihood"], whole.trace["log_likelihood"])


def test_every_stage_that_ends_at_its_cap_is_named():
    names = [f"rank={rank}" for rank in range(7)]
    message = search_ending("fitted", names, final_cap=None)[1]
    assert message == f"fitted; 7 search stages ended at the cap of iterations ({', '.join(names)})"


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr(search_space, "_MOST_SEARCH_WORK", 0)
    monkeypatch.setattr(search_space, "_LEAST_SEARCH_ALLOWANCE", 0)
    result = fit(prototypes(40, 300, 0), "mixture")
    assert components_of(result) == 8 and "limit of work" in result.message


@pytest.mark.slow
def test_ndpp_does_not_overfit_items_that_hardly_interact():
    """A stage that stops early makes a weak penalty look harmless, and the refit then overfits."""
    normal = np.random.default_rng(0).standard_normal((50, 50))
    train, test = (sample(normal @ normal.T / 50, 5000, seed=seed) for seed in (1, 2))
    floor = log_likelihood(fit(train, "independent"), test)
    assert log_likelihood(fit(train, "ndpp"), test) > floor - 0.03
