"""Projected gradient ascent in K = L(I+L)⁻¹ (Gillenwater, Kulesza, Fox and Taskar 2014).

The gradient is (I+L)Δ(I+L). After a step, the eigenvalues of K are clipped to [0, 0.999], and the
step halves from 1 until φ rises.

This departs from the original in two ways. The original clips at 1, where no L exists. It can also
accept, on rounding noise, a rank below the size of the largest subset, which here scores −inf.
"""

from dataclasses import replace

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import add_to_diagonal
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers import spectral
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-4
kernel = spectral.kernel


def requirements(shape: DataShape, options: object) -> Requirements:
    """Return the time and memory that a fit needs."""
    return Requirements(passes=300, products=6, arrays=10)


def start(problem: Problem, initial: Model, options: object) -> State:
    """Return the state at the starting kernel."""
    return spectral.initial_state(problem, initial)


def step(problem: Problem, state: State, options: object) -> State:
    """Return the state after one iteration."""
    # The work is done in the basis V, where both K and I + L are diagonal.
    shifted = 1 + state["values"]
    marginals = state["values"] / shifted
    gradient = spectral.rotated_z(problem, state)
    gradient *= shifted
    gradient *= shifted[:, None]
    add_to_diagonal(gradient, -shifted)

    def trial(size: float) -> tuple[Floats, Floats]:
        moved, rotation = blas.eigh_in_place(add_to_diagonal(size * gradient, marginals))
        return spectral.eigenvalues_from(moved), blas.product(state["vectors"], rotation)

    return spectral.line_search(problem, trial, state, state["step"])


CAPABILITIES = replace(spectral.CAPABILITIES, requirements=requirements)
