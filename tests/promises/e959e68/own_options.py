"""A solver with options whose names the harness might want. Each one changes the answer."""

from dataclasses import dataclass

import ascent

from pipeline_pkg import Kernel


@dataclass(frozen=True)
class Options:
    threads: int = 1
    runner: str = "slow"
    select: bool = False
    label: str = "a"

    def __post_init__(self):
        if self.threads < 1:
            raise ValueError("threads must be positive")


def start(problem, initial, options):
    return {"factor": initial.factor}


def step(problem, state, options):
    rate = options.threads + len(options.runner) + 2 * options.select + len(options.label)
    return {"factor": ascent.climbed(problem, state["factor"], rate / 100)}


def kernel(state):
    return Kernel.from_factor(state["factor"])
