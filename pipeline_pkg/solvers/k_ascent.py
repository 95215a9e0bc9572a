"""Projected gradient ascent in K = L(I+L)⁻¹ (Gillenwater, Kulesza, Fox and Taskar 2014).

The gradient is (I+L)Δ(I+L). After a step, K's eigenvalues are clipped to [0, 0.999], and the step
halves from 1 until φ rises. Two departures from the original: it clips at 1, where no L exists;
and it can accept, on rounding noise, a rank below the largest subset's size. That scores −inf.
"""

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.starts import MARGINAL_CAP
from pipeline_pkg.solvers import spectral
from pipeline_pkg.solvers.contract import Capabilities
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-4
requirements, start, kernel = spectral.requirements, spectral.start, spectral.kernel


def step(problem: Problem, state: State, options: object) -> State:
    # In the basis V, both K and I + L are diagonal.
    shifted = 1 + state["values"]
    marginal = np.diag(state["values"] / shifted)
    gradient = spectral.rotated_z(problem, state) * np.outer(shifted, shifted) - np.diag(shifted)

    def trial(size: float) -> tuple[Floats, Floats]:
        marginals, turn = np.linalg.eigh(marginal + size * gradient)
        marginals = np.clip(marginals, 0, MARGINAL_CAP)
        return marginals / (1 - marginals), state["vectors"] @ turn

    return spectral.halve_until_better(problem, trial, state, state["step"])


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("step", "halvings"),
    finishes_steps=True,
)
