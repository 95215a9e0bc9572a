"""Expectation-maximisation (Gillenwater, Kulesza, Fox and Taskar 2014).

With L = V diag(g) Vᵀ and H = VᵀZV, K's eigenvalues become λ′ = g·diag(H), capped below 1. Then V
turns to V·expm(ηA), with A = B − Bᵀ and B = 2H·diag(g), and η halves from 1 until φ rises.

The paper gets the same λ′ and B subset by subset, at a higher cost: that is `form: published`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import MARGINAL_CAP
from pipeline_pkg.models.symmetric.kernel import as_kernel
from pipeline_pkg.solvers import published, spectral
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-4
kernel = spectral.kernel


@dataclass(frozen=True)
class Options:
    form: str = "shared"  # or "published"

    def __post_init__(self) -> None:
        published.check_form(self.form)


def requirements(shape: DataShape, options: Options) -> Requirements:
    return published.requirements(spectral.requirements(shape, options), options.form)


def start(problem: Problem, initial: Model, options: Options) -> State:
    at = _at_as_published if options.form == "published" else spectral.at
    return at(problem, *as_kernel(initial).dense().spectrum, True) | {"step": 1.0, "halvings": 0}


def step(problem: Problem, state: State, options: Options) -> State:
    old, vectors = state["values"], state["vectors"]
    at: spectral.Evaluation
    if options.form == "published":
        at, (marginals, slope) = _at_as_published, published.expectations(problem, old, vectors)
    else:
        at, rotated = spectral.at, spectral.rotated_z(problem, state)
        marginals, slope = old * rotated.diagonal(), 2 * rotated * old
    marginals = np.clip(marginals, 0, MARGINAL_CAP)
    values, turn = marginals / (1 - marginals), slope - slope.T
    unturned = at(problem, values, vectors, False)
    return spectral.halve_until_better(
        problem, lambda size: (values, vectors @ expm(size * turn)), unturned, state["step"], at
    )


def _at_as_published(problem: Problem, values: Floats, vectors: Floats, with_z: bool) -> State:
    """One determinant a subset. This form has no use for Z."""
    state: State = {"values": values, "vectors": vectors}
    return state | {"log_likelihood": published.log_likelihood(problem, kernel(state))}


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("step", "halvings"),
    finishes_steps=True,
)
