"""Minorisation-maximisation (Kawashima and Hino 2023): L′ solves L′GL′ = Q.

Plain, G = (I+L)⁻¹ and Q = LZL, and φ never falls. Accelerated, for the first five steps,
G = (I+L)⁻¹ + μZ and Q = (1+μ)LZL, with μ = min(max(−1, −1/λmax(Z(I+L))) + 0.15, 0).
With G⁻¹ = RRᵀ the solution is L′ = R (R⁻¹QR⁻ᵀ)^½ Rᵀ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import shifted_cholesky
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers.contract import PLAIN_ARRAYS, Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 5e-5
_ACCELERATED_STEPS = 5
_MARGIN = 0.15


@dataclass(frozen=True)
class Options:
    accelerated: bool = False


def requirements(shape: DataShape, options: Options) -> Requirements:
    return Requirements(passes=100, arrays=PLAIN_ARRAYS)


def start(problem: Problem, initial: Model, options: Options) -> State:
    return _at(problem, initial.factor, 0)


def step(problem: Problem, state: State, options: Options) -> State:
    factor, z, mu = state["factor"], state["z"], 0.0
    root = shifted_cholesky(factor @ factor.T)
    whitened = solve_triangular(root, factor, lower=True, check_finite=False)  # R⁻¹B
    if options.accelerated and state["steps"] < _ACCELERATED_STEPS:
        values, vectors = np.linalg.eigh(root.T @ z @ root)
        mu = min(-1 / max(values[-1], 1) + _MARGIN, 0)
        scale = np.sqrt(1 + mu * values)
        root, whitened = root @ vectors / scale, (vectors * scale).T @ whitened
    if factor.shape[1] < len(factor):  # keep the rank, which rounding would otherwise raise
        basis, whitened = np.linalg.qr(whitened)
        root = root @ basis
    values, vectors = np.linalg.eigh((1 + mu) * whitened @ (factor.T @ z @ factor) @ whitened.T)
    return _at(problem, root @ vectors * np.abs(values) ** 0.25, state["steps"] + 1)


def kernel(state: State) -> Kernel:
    return Kernel(state["factor"], is_factor=True)


def _at(problem: Problem, factor: Floats, steps: int) -> State:
    value, z = problem.statistics(Kernel(factor, is_factor=True))
    return {"log_likelihood": value, "factor": factor, "z": z, "steps": steps}


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    finishes_steps=True,
)
