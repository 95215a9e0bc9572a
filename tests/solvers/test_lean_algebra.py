"""The solvers' tuned algebra against plain formulas, their memory, and their line searches."""

import tracemalloc

import numpy as np
import oracles
import pytest
from oracles import random_subsets, wishart
from scipy.linalg import expm

from pipeline_pkg import Kernel, Problem, fit, sample
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.solvers import picard, quasi_newton, spectral
from pipeline_pkg.solvers.contract import DataShape
from pipeline_pkg.solvers.skew_exponential import SkewExponential

DATA = sample(wishart(9, 0, rank=4), 200, seed=0)
FACTORS = {
    "triangular": np.linalg.cholesky(wishart(9, 1)),
    "square": np.random.default_rng(1).standard_normal((9, 9)),
    "thin": np.random.default_rng(1).standard_normal((9, 6)),
    "wide": np.random.default_rng(1).standard_normal((9, 12)),
}


@pytest.mark.parametrize("shape", FACTORS)
def test_picard_takes_the_papers_steps_from_any_factor(shape):
    start = Kernel.from_factor(FACTORS[shape])
    expected = start.matrix
    for _ in range(4):
        delta = oracles.statistics(expected, DATA)[1] - np.linalg.inv(np.eye(9) + expected)
        expected = expected + expected @ delta @ expected
    result = fit(DATA, "picard", init=start, max_iter=4, tol=0)
    assert result.kernel == pytest.approx(expected, abs=1e-9)
    state = picard.start(Problem(DATA), start, picard.Options())
    assert state["is_triangular"] == (shape == "triangular")


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("shape", FACTORS)
def test_mm_solves_its_equation_from_any_factor(shape, accelerated):
    start = Kernel.from_factor(FACTORS[shape])
    old, shifted = start.matrix, np.eye(9) + start.matrix
    z = oracles.statistics(old, DATA)[1]
    top = np.linalg.eigvals(z @ shifted).real.max()
    mu = min(max(-1, -1 / top) + 0.15, 0) if accelerated else 0
    new = fit(DATA, "mm", init=start, max_iter=1, accelerated=accelerated).kernel
    left = new @ (np.linalg.inv(shifted) + mu * z) @ new
    assert left == pytest.approx((1 + mu) * old @ z @ old, abs=1e-8)
    assert np.linalg.matrix_rank(new) == np.linalg.matrix_rank(old)


@pytest.mark.parametrize("norm", [0, 1e-9, 1e-3, 0.05, 0.3, 0.79, 0.81, 7, 300])
def test_the_rotation_equals_scipys_exponential(norm):
    normal = np.random.default_rng(0).standard_normal((17, 17))
    skew = (normal - normal.T) * norm / np.linalg.norm(normal - normal.T, 2)
    rotation = SkewExponential(skew)
    for size in (1, 0.5, 2**-7):
        assert np.abs(rotation(size) - expm(size * skew)).max() < 1e-14 * max(1, norm)


def test_the_two_loop_recursion_satisfies_the_secant_equation_on_long_arrays():
    rng = np.random.default_rng(0)
    moves = rng.standard_normal((3, 300, 250))
    pairs = [(move, move * rng.uniform(1, 2, move.shape)) for move in moves]
    direction = quasi_newton.two_loop_recursion(pairs[0][1], pairs, lambda array: 0.3 * array)
    assert np.abs(direction - moves[0]).max() < 1e-12


@pytest.mark.parametrize(
    ("solver", "options", "iterations"),
    [
        ("picard", {}, 2),
        ("picard", {"probe_steps": True}, 1),
        ("em", {}, 2),
        ("k_ascent", {}, 1),
        ("mm", {"accelerated": True}, 2),
        ("lbfgs", {"memory": 2}, 5),
        ("balanced", {"memory": 2, "first_sample": 100}, 17),
    ],
)
def test_a_fit_holds_no_more_arrays_than_it_declares(solver, options, iterations):
    n_items = 160
    data = random_subsets(n_items, [6] * 300, 0)
    found = find_solver(solver)
    declared = found.needs(DataShape.of(data), found.configure(options)[0]).arrays
    fit(data, "picard", max_iter=0)  # This arranges the subsets, and imports what a fit needs.
    tracemalloc.start()
    fit(data, solver, max_iter=iterations, tol=0, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert declared / 2 < peak / (8 * n_items**2) <= declared


def test_a_line_search_that_uses_up_its_trials_is_not_convergence():
    def wrong_gradient(factor):
        return {"factor": factor, "value": -np.abs(factor).sum(), "gradient": np.ones(2)}

    stuck = quasi_newton.ascend(wrong_gradient, wrong_gradient(np.zeros(2)), 3, is_scaled=True)
    assert not stuck["factor"].any()
    assert quasi_newton.ending(stuck) == (
        "max_iter",
        "the line search found no ascent in its 25 trials",
    )

    def peak(factor):
        return {"factor": factor, "value": -1 - factor @ factor, "gradient": -2 * factor}

    assert quasi_newton.ending(quasi_newton.ascend(peak, peak(np.zeros(2)), 3, True)) is None


@pytest.mark.parametrize(("reach", "status"), [(0, None), (1e9, "max_iter")])
def test_halving_gives_up_honestly(reach, status):
    problem = Problem(DATA)
    base = spectral.initial_state(problem, fit(DATA, "lbfgs", max_iter=20).learned)

    def trial(size):
        return base["values"] * (1 + reach * size), base["vectors"]

    ending = spectral.ending(spectral.line_search(problem, trial, base, likely_size=1))
    assert (ending and ending[0]) == status
