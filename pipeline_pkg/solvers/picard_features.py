"""Picard for L = FᵀWF with fixed features F (Mariet and Sra 2015, §2.1): W′ = W + a·W(FΔFᵀ)W.

With W = CCᵀ and B = FᵀC, this is Picard's own update of B, which never leaves the span of the
features. It needs ΔB alone, so no N×N matrix is formed.
"""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers import picard
from pipeline_pkg.solvers.contract import PLAIN_ARRAYS, Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = picard.TOL
kernel = picard.kernel


@dataclass(frozen=True)
class Options:
    step: float = 1.0  # a

    def __post_init__(self) -> None:
        require(self.step > 0, "step", self.step, "above 0")


def requirements(shape: DataShape, options: Options) -> Requirements:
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
    """Start from L₀ projected onto the span of the features."""
    span = _span(problem)
    inside = np.linalg.qr(initial.factor.T @ span).R
    return _at(problem, span @ inside.T, options.step, 0)


def step(problem: Problem, state: State, options: Options) -> State:
    return _at(problem, *picard.update(state["factor"], state["delta_factor"], options.step))


def _at(problem: Problem, factor: Floats, size: float, halvings: int) -> State:
    value, delta_factor = problem.factor_gradient(factor)
    return picard.state_of(value, factor, delta_factor, size, halvings)


def _span(problem: Problem) -> Floats:
    features = problem.features
    assert features is not None
    if np.linalg.matrix_rank(features) < len(features):
        raise InputError("the features are linearly dependent; drop the redundant ones")
    return np.linalg.qr(features.T).Q.astype(np.float64, copy=False)


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("step", "halvings"),
    finishes_steps=True,
)
