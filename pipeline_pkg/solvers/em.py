"""Expectation-maximisation (Gillenwater, Kulesza, Fox and Taskar 2014).

With L = V diag(g) Vᵀ and H = VᵀZV, K's eigenvalues become g·diag(H), capped below 1. Then V turns
to V·expm(ηA), with A = B − Bᵀ and B = 2H·diag(g), and η halves from 1 until φ rises.
"""

import numpy as np
from scipy.linalg import expm

from pipeline_pkg.models.starts import MARGINAL_CAP
from pipeline_pkg.solvers import spectral
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-4
TRACE = ("step", "halvings")
needs, start, kernel = spectral.needs, spectral.start, spectral.kernel


def step(problem: Problem, state: State, options: object) -> State:
    old, vectors = state["values"], state["vectors"]
    rotated = spectral.rotated_z(problem, state)
    marginals = np.clip(old * rotated.diagonal(), 0, MARGINAL_CAP)
    values = marginals / (1 - marginals)
    slope = 2 * rotated * old
    turn = slope - slope.T
    unturned = spectral.at(problem, values, vectors, with_z=False)
    return spectral.halve_until_better(
        problem, lambda size: (values, vectors @ expm(size * turn)), unturned, state["step"]
    )
