"""A solver whose own names are those of hooks that only built-in solvers had."""

import ascent

TRACE = ("no such key",)


def needs(count):
    return count < 4


def diagnose(factor):
    return factor @ factor.T


def start(problem, initial, options):
    return {"factor": initial.factor, "count": 0}


def step(problem, state, options):
    count = state["count"] + 1
    factor = ascent.climbed(problem, state["factor"], 0.1)
    return {"factor": factor, "count": count, "finished": not needs(count)}


def kernel(state):
    return diagnose(state["factor"])
