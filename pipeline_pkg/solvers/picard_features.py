"""Picard for L = FᵀWF with fixed features F (Mariet and Sra 2015, §2.1): W′ = W + a·W(FΔFᵀ)W.

With W = CCᵀ and B = FᵀC, this is Picard's own update of B, which never leaves the span of the
features. It needs only ΔB, so no N×N matrix is formed.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers import picard
from pipeline_pkg.solvers.contract import (
    BUILT_IN_CAPABILITIES,
    PLAIN_ARRAYS,
    DataShape,
    Requirements,
)
from pipeline_pkg.solvers.problem import Problem, State

TOL = picard.TOL
kernel = picard.kernel


@dataclass(frozen=True)
class Options:
    """The options of `picard_features`.

    Attributes
    ----------
    step : float, default 1
        The step size a.
    """

    step: float = 1.0

    def __post_init__(self) -> None:
        require(self.step > 0, "step", self.step, "above 0")


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs, or refuse data with too few features."""
    if not shape.n_features:
        raise InputError(
            "the data has no features, which picard_features needs; supply `features`, or use the "
            "distribution `features`"
        )
    if shape.n_features < shape.largest and shape.is_exact:
        raise InputError(
            f"{shape.n_features} features give subsets of {shape.largest} items probability zero; "
            f"supply at least {shape.largest} features"
        )
    return Requirements(width=shape.rank(), start="features", passes=100, arrays=PLAIN_ARRAYS)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel's projection onto the span of the features."""
    basis = _orthonormal_basis(problem)
    coordinates = np.linalg.qr(initial.factor.T @ basis).R
    return _evaluate(problem, basis @ coordinates.T) | {"step": options.step, "halvings": 0}


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration."""
    root, size, halvings = picard.feasible_step(state, options.step)
    new = _evaluate(problem, blas.product(state["factor"], root))
    return new | {"step": size, "halvings": halvings}


def _evaluate(problem: Problem, factor: Floats) -> State:
    value, delta_factor = problem.factor_gradient(factor)
    return {"log_likelihood": value, "factor": factor, "delta_factor": delta_factor}


def _orthonormal_basis(problem: Problem) -> Floats:
    """Return an N×d orthonormal basis of the span of the features."""
    features = problem.features
    assert features is not None
    if np.linalg.matrix_rank(features) < len(features):
        raise InputError("the features are linearly dependent; drop the redundant ones")
    return np.linalg.qr(features.T).Q.astype(np.float64, copy=False)


CAPABILITIES = replace(BUILT_IN_CAPABILITIES, requirements=requirements, trace=("step", "halvings"))
