"""The Picard iteration (Mariet and Sra 2015): L′ = L + a·LΔL.

With L = BBᵀ this is B(I + a·BᵀΔB)Bᵀ. The step is feasible exactly when the middle matrix is
positive definite, which can be tested even where L is singular. An infeasible step is halved, but
not below 1, where it is always feasible and always ascends.
"""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import cholesky
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import published
from pipeline_pkg.solvers.contract import PLAIN_ARRAYS, Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.step_bound import probe_steps

TOL = 5e-5


@dataclass(frozen=True)
class Options:
    step: float = 1.0  # a
    probe_steps: bool = False  # also trace the bounds on a, off the clock
    form: str = "shared"  # or "published": the kind of code that EM as published runs on

    def __post_init__(self) -> None:
        require(self.step > 0, "step", self.step, "above 0")
        published.check_form(self.form)


def requirements(shape: DataShape, options: Options) -> Requirements:
    return published.requirements(Requirements(passes=100, arrays=PLAIN_ARRAYS), options.form)


def start(problem: Problem, initial: Model, options: Options) -> State:
    return _at(problem, options, initial.factor, options.step, 0)


def step(problem: Problem, state: State, options: Options) -> State:
    return _at(problem, options, *update(state["factor"], state["delta_factor"], options.step))


def kernel(state: State) -> Kernel:
    return Kernel(state["factor"], is_factor=True)


def update(factor: Floats, delta_factor: Floats, size: float) -> tuple[Floats, float, int]:
    """The next B from B and ΔB, the step taken, and how often it was halved."""
    middle = factor.T @ delta_factor
    identity, halvings = np.eye(len(middle)), 0
    while (lower := cholesky(identity + size * middle)) is None:
        if size <= 1:
            raise ArithmeticError("rounding made a step of 1 infeasible; rescale the start")
        size, halvings = max(size / 2, 1.0), halvings + 1
    return factor @ lower, size, halvings


def diagnose(problem: Problem, state: State, options: Options) -> dict[str, float]:
    return probe_steps(problem, state["factor"]) if options.probe_steps else {}


def _at(problem: Problem, options: Options, factor: Floats, size: float, halvings: int) -> State:
    gradient = published.gradient if options.form == "published" else Problem.gradient
    value, delta = gradient(problem, Kernel(factor, is_factor=True))
    return state_of(value, factor, delta @ factor, size, halvings)


def state_of(
    value: float, factor: Floats, delta_factor: Floats, size: float, halvings: int
) -> State:
    return {
        "log_likelihood": value,
        "factor": factor,
        "delta_factor": delta_factor,
        "step": size,
        "halvings": halvings,
    }


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("step", "halvings"),
    diagnose=diagnose,
    finishes_steps=True,
)
