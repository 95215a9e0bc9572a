"""A solver that takes steps: gradient ascent on B, where L = BBᵀ, with a step size that adapts.

Try it with:   dppbench fit examples/baskets.csv --solver examples/gradient_ascent.py
"""

from dataclasses import dataclass
from typing import Any

from dppbench import Kernel, Problem

# A state holds only arrays and numbers, so that a fit can be saved and resumed.
State = dict[str, Any]


@dataclass(frozen=True)
class Options:
    rate: float = 0.5  # The size of the first step.


def start(problem: Problem, initial: Kernel, options: Options) -> State:
    """Return the first state, from the start that all solvers share."""
    return {"factor": initial.factor, "rate": options.rate}


def step(problem: Problem, state: State, options: Options) -> State:
    """Halve the step until it ascends, take it, and try a longer one next time."""
    factor, rate = state["factor"], state["rate"]
    value, gradient = problem.gradient(kernel(state))
    direction = 2 * gradient @ factor  # The chain rule turns the gradient in L into that in B.
    while problem.log_likelihood(Kernel.from_factor(factor + rate * direction)) < value:
        rate /= 2
    return {"factor": factor + rate * direction, "rate": 1.5 * rate}


def kernel(state: State) -> Kernel:
    """Return the model that a state stands for."""
    return Kernel.from_factor(state["factor"])
