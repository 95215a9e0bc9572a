"""A stochastic solver that uses every source of draws that a problem offers."""

import ascent

from pipeline_pkg import Kernel

MAX_ITER, STOCHASTIC = 5, True


def start(problem, initial, options):
    return {"factor": initial.factor}


def step(problem, state, options):
    rest, _ = problem.split(0.25)
    factor = state["factor"]
    for batch in [problem.minibatch(30), *rest.minibatches(60)]:
        factor = ascent.climbed(batch, factor, 0.05 * problem.rng().random())
    return {"factor": factor}


def kernel(state):
    return Kernel.from_factor(state["factor"])
