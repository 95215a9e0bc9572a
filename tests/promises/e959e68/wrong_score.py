"""A solver whose state has a key `log_likelihood` that is not the score of its kernel."""

import ascent

from pipeline_pkg import Kernel

MAX_ITER, TOL, LOW_RANK = 5, 0.0, True


def start(problem, initial, options):
    return {"factor": initial.factor, "log_likelihood": 123.0, "count": 0}


def step(problem, state, options):
    factor = ascent.climbed(problem, state["factor"], 0.1)
    return {"factor": factor, "log_likelihood": 123.0, "count": state["count"] + 1}


def kernel(state):
    return Kernel.from_factor(state["factor"])
