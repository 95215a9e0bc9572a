"""L-BFGS on L = BBᵀ with B free; the gradient is 2ΔB.

It is not preconditioned: Picard's metric LΔB and a diagonal one both took more passes, because
multiplicative steps are slow to grow a small eigenvalue.
"""

from dataclasses import dataclass
from functools import partial

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import quasi_newton
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-8


@dataclass(frozen=True)
class Options:
    memory: int = 10

    def __post_init__(self) -> None:
        require(1 <= self.memory <= 100, "memory", self.memory, "from 1 to 100")


def requirements(shape: DataShape, options: Options) -> Requirements:
    return Requirements(arrays=quasi_newton.arrays_held(options.memory))


def start(problem: Problem, initial: Model, options: Options) -> State:
    return state_at(problem, initial.factor)


def step(problem: Problem, state: State, options: Options) -> State:
    return quasi_newton.ascend(partial(state_at, problem), state, options.memory)


def kernel(state: State) -> Kernel:
    return Kernel(state["factor"], is_factor=True)


def state_at(problem: Problem, factor: Floats) -> State:
    value, delta = problem.gradient(Kernel(factor, is_factor=True))
    return {
        "log_likelihood": value,
        "value": value,
        "factor": factor,
        "gradient": 2 * delta @ factor,
    }


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    finishes_steps=True,
)
