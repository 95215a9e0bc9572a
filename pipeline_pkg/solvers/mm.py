"""Minorisation-maximisation (Kawashima and Hino 2023): L′ solves L′GL′ = Q.

In the plain method G = (I+L)⁻¹ and Q = LZL, and φ never falls. In the first five steps of the
accelerated method, G = (I+L)⁻¹ + μZ and Q = (1+μ)LZL, with
μ = min(max(−1, −1/λmax(Z(I+L))) + 0.15, 0).

With G⁻¹ = SSᵀ, the solution is L′ = S (S⁻¹QS⁻ᵀ)^½ Sᵀ. Here S = RC⁻ᵀ, where R is the Cholesky factor
of I + L, and C is that of I + μRᵀZR. In the plain method C is the identity.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvalsh, qr

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import log_det, symmetric_from_lower
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers.contract import BUILT_IN_CAPABILITIES, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 5e-5
_ACCELERATED_STEPS = 5
# How far μ stays from the value at which G would be singular.
_MARGIN = 0.15


@dataclass(frozen=True)
class Options:
    """The options of `mm`.

    Attributes
    ----------
    accelerated : bool, default False
        Whether the first five steps are the paper's accelerated ones.
    """

    accelerated: bool = False


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs."""
    return Requirements(passes=100, products=8, arrays=14)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel."""
    return _evaluate(problem, initial.factor) | {"steps": 0}


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration."""
    if "root" not in state:  # A checkpoint of an earlier release holds only B and Z.
        state = state | _factorise(state["factor"])
    is_accelerated = options.accelerated and state["steps"] < _ACCELERATED_STEPS
    return _evaluate(problem, _next_factor(state, is_accelerated)) | {"steps": state["steps"] + 1}


def kernel(state: State) -> Kernel:
    """Return the kernel of a state."""
    return Kernel(state["factor"], is_factor=True)


def _next_factor(state: State, is_accelerated: bool) -> Floats:
    """Return a factor of the solution L′."""
    factor, root, z = state["factor"], state["root"], state["z"]
    mu, correction = _acceleration(root, z) if is_accelerated else (0.0, None)

    def whiten(matrix: Floats) -> Floats:
        """Return S⁻¹·matrix, overwriting the matrix."""
        matrix = blas.triangular_solve_in_place(matrix, root)
        if correction is None:
            return matrix
        return blas.triangular_product_in_place(matrix, correction, transpose=True)

    if factor.shape[1] >= len(factor):
        half = _fourth_root_factor(whiten(symmetric_from_lower(state["matrix"])), z, mu)
    else:
        # Working in a basis of the range keeps the rank, which rounding would otherwise raise.
        basis, triangle = qr(whiten(factor.copy()), mode="economic", check_finite=False)
        half = blas.product(basis, _fourth_root_factor(blas.product(triangle, factor.T), z, mu))
    if correction is not None:
        half = blas.triangular_solve_in_place(half, correction, transpose=True)
    return blas.triangular_product_in_place(half, root)


def _fourth_root_factor(whitened: Floats, z: Floats, mu: float) -> Floats:
    """Return F with FFᵀ = ((1+μ)·WZWᵀ)^½, where W is the whitened kernel S⁻¹L."""
    values, vectors = blas.eigh_in_place(blas.congruence(z, whitened.T))
    factor: Floats = np.multiply(vectors, np.abs((1 + mu) * values) ** 0.25, order="C")
    return factor


def _acceleration(root: Floats, z: Floats) -> tuple[float, Floats]:
    """Return μ and C."""
    whitened_z = blas.triangular_congruence_in_place(np.tril(z), root)
    largest = eigvalsh(whitened_z, driver="ev", check_finite=False)[-1]
    mu = min(-1 / max(largest, 1) + _MARGIN, 0)
    whitened_z *= mu
    return mu, blas.shifted_cholesky_in_place(whitened_z)


def _factorise(factor: Floats) -> State:
    """Return the lower triangle of L = BBᵀ, and R."""
    matrix = blas.lower_gram(factor)
    return {"matrix": matrix, "root": blas.shifted_cholesky_in_place(matrix.copy())}


def _evaluate(problem: Problem, factor: Floats) -> State:
    """Return the state at a factor B, from one pass."""
    state = {"factor": factor} | _factorise(factor)
    mean_log_det, z = problem.data_statistics(state["matrix"], kernel(state).rank)
    return state | {"log_likelihood": mean_log_det - log_det(state["root"]), "z": z}


CAPABILITIES = replace(BUILT_IN_CAPABILITIES, requirements=requirements)
