"""A stochastic solver in two files: Adam on minibatches, for L = BBᵀ. A step is one epoch."""

from dataclasses import dataclass
from typing import Any

import moments  # It lies beside this file, so editing it redoes these fits too.

from dppbench import Kernel, Problem

State = dict[str, Any]

MAX_ITER = 40  # This is the default of the option max_iter.
DECAY_STEPS = 50  # After this many minibatches, the rate has halved.


@dataclass(frozen=True)
class Options:
    rate: float = 0.02
    batch_size: int = 50


def start(problem: Problem, initial: Kernel, options: Options) -> State:
    """Return the first state, which holds B and Adam's running averages."""
    return {"factor": initial.factor, **moments.zeros(initial.factor)}


def step(problem: Problem, state: State, options: Options) -> State:
    """Take one step of Adam on each minibatch of an epoch."""
    for batch in problem.minibatches(options.batch_size):
        _, half_gradient = batch.factor_gradient(state["factor"])
        averages = moments.updated(state, 2 * half_gradient)
        rate = options.rate / (1 + averages["count"] / DECAY_STEPS)
        state = {"factor": state["factor"] + rate * moments.direction(averages), **averages}
    return state


def kernel(state: State) -> Kernel:
    """Return the model that a state stands for."""
    return Kernel.from_factor(state["factor"])
