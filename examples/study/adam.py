"""A stochastic solver in two files: Adam on minibatches, for L = BBᵀ. A step is one epoch."""

from dataclasses import dataclass
from typing import Any

import moments  # It lies beside this file, so editing it redoes these fits too.

from dppbench import Kernel, Problem

State = dict[str, Any]

MAX_ITER = 40


@dataclass(frozen=True)
class Options:
    rate: float = 0.02
    batch_size: int = 50


def start(problem: Problem, initial: Kernel, options: Options) -> State:
    return {"factor": initial.factor, **moments.zeros(initial.factor)}


def step(problem: Problem, state: State, options: Options) -> State:
    for batch in problem.minibatches(options.batch_size):
        _, half_gradient = batch.factor_gradient(state["factor"])
        averages = moments.updated(state, 2 * half_gradient)
        rate = options.rate / (1 + averages["count"] / 50)
        state = {"factor": state["factor"] + rate * moments.direction(averages), **averages}
    return state


def kernel(state: State) -> Kernel:
    return Kernel.from_factor(state["factor"])
