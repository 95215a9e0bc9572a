"""A solver file as a user of release a0de4a0 wrote it."""

from dataclasses import dataclass
from typing import Any

from pipeline_pkg import Kernel, Problem

State = dict[str, Any]  # arrays and numbers only, so that a fit can be saved and resumed


@dataclass(frozen=True)
class Options:
    rate: float = 0.5


def start(problem: Problem, initial: Kernel, options: Options) -> State:
    return {"factor": initial.factor, "rate": options.rate}


def step(problem: Problem, state: State, options: Options) -> State:
    factor, rate = state["factor"], state["rate"]
    value, delta = problem.gradient(kernel(state))
    direction = 2 * delta @ factor
    while problem.log_likelihood(Kernel.from_factor(factor + rate * direction)) < value:
        rate /= 2
    return {"factor": factor + rate * direction, "rate": 1.5 * rate}


def kernel(state: State) -> Kernel:
    return Kernel.from_factor(state["factor"])
