"""Independent items: K is diagonal and holds the items' frequencies. Every solver should beat it.

An item that is in no subset counts as in half of one, and an item that is in every subset as
missing from half of one. Otherwise L would be infinite, or call some held-out subsets impossible.
"""

from dataclasses import replace

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers.contract import (
    BUILT_IN_CAPABILITIES,
    PLAIN_ARRAYS,
    SMALL_CATALOGUE,
    DataShape,
    Requirements,
)
from pipeline_pkg.solvers.problem import Problem, State


def requirements(shape: DataShape, options: object) -> Requirements:
    """Return the time and memory that a fit needs. A large catalogue gets no N×N matrix."""
    small = Requirements(passes=3, ends_by_itself=True, arrays=PLAIN_ARRAYS)
    if shape.n_items <= SMALL_CATALOGUE:
        return small
    return replace(small, width=1, start="uniform", large_start="uniform", uses_mixture_pass=True)


def start(problem: Problem, initial: Model, options: object) -> State:
    """Return an empty state, since the solution does not depend on the start."""
    return {}


def step(problem: Problem, state: State, options: object) -> State:
    """Return the solution."""
    odds = item_odds(problem.data)
    return {"log_likelihood": score(odds, problem.data), "odds": odds, "finished": True}


def kernel(state: State) -> Model:
    """Return the diagonal kernel, as a matrix if the catalogue is small."""
    odds = state["odds"]
    return Kernel(np.diag(odds)) if len(odds) <= SMALL_CATALOGUE else Mixture.diagonal(odds)


def item_odds(data: Subsets) -> Floats:
    """Return the odds that a subset holds each item, which are the diagonal of L."""
    counts = np.clip(data.counts(), 0.5, len(data) - 0.5)
    odds: Floats = counts / (len(data) - counts)
    return odds


def score(odds: Floats, data: Subsets) -> float:
    """Return the mean log-likelihood under L = diag(odds), for a catalogue of any size."""
    return float(data.counts() @ np.log(odds) / len(data) - np.log1p(odds).sum())


CAPABILITIES = replace(BUILT_IN_CAPABILITIES, requirements=requirements, maximises_likelihood=False)
