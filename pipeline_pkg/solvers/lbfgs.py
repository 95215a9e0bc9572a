"""L-BFGS (Nocedal 1980) on L = BBᵀ, where B is unconstrained and the gradient is 2ΔB.

This is the plain method. `balanced.py` adds a preconditioner and a rescaling of the kernel.
"""

from dataclasses import dataclass, replace
from functools import partial

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import quasi_newton
from pipeline_pkg.solvers.contract import BUILT_IN_CAPABILITIES, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-8


@dataclass(frozen=True)
class Options:
    """The options of `lbfgs`.

    Attributes
    ----------
    memory : int, default 10
        The number of earlier steps from which the curvature is estimated.
    """

    memory: int = 10

    def __post_init__(self) -> None:
        require(1 <= self.memory <= 100, "memory", self.memory, "from 1 to 100")


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs."""
    return Requirements(products=3, arrays=12 + 2 * options.memory)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel."""
    return evaluate(problem, initial.factor)


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration."""
    return quasi_newton.ascend(partial(evaluate, problem), state, options.memory)


def kernel(state: State) -> Kernel:
    """Return the kernel of a state."""
    return Kernel(state["factor"], is_factor=True)


def evaluate(problem: Problem, factor: Floats) -> State:
    """Return φ and its gradient at a factor B, from one pass."""
    value, delta = problem.gradient(Kernel(factor, is_factor=True))
    gradient = blas.product(delta, factor, 2)
    return {"log_likelihood": value, "value": value, "factor": factor, "gradient": gradient}


CAPABILITIES = replace(BUILT_IN_CAPABILITIES, requirements=requirements, ending=quasi_newton.ending)
