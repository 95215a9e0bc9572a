"""A model family of your own, with its solver: a subset's size is drawn first, and then its items.

    P(Y) = p(|Y|) × (the product of w_i over i in Y) / e_|Y|(w),

where e_k is the elementary symmetric polynomial of degree k. Unlike a DPP, it can give the sizes
any distribution. It suits catalogues of up to some hundreds of items.

Try it with:   dppbench fit examples/baskets.csv --solver examples/own_family.py
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppbench import Model, Problem, Subsets

Floats = NDArray[np.float64]
State = dict[str, Any]


@dataclass(frozen=True)
class SizeFirst(Model):
    """The family. Its fields are arrays, so a fit's file stores them."""

    size_probabilities: Floats  # p(0) to p(N)
    weights: Floats

    @property
    def n_items(self) -> int:
        return len(self.weights)

    def log_probabilities(self, subsets: Subsets) -> Floats:
        """Return log P(Y) for each subset, by the formula at the top of this file."""
        by_size = np.log(self.size_probabilities) - log_elementary(self.weights)
        values: Floats = by_size[subsets.sizes] + subsets.to_matrix() @ np.log(self.weights)
        return values


def log_elementary(weights: Floats) -> Floats:
    """Return log e_k(weights) for k from 0 to the number of weights."""
    logs = np.full(len(weights) + 1, -np.inf)
    logs[0] = 0
    for weight in weights:
        logs[1:] = np.logaddexp(logs[1:], logs[:-1] + np.log(weight))
    return logs


def start(problem: Problem, initial: Model, options: object) -> State:
    """Count the sizes, with one more subset spread over all of them so that none is impossible."""
    n_sizes = problem.n_items + 1
    counts = np.bincount(problem.data.sizes, minlength=n_sizes) + 1 / n_sizes
    return {"size_probabilities": counts / counts.sum(), "weights": np.ones(problem.n_items)}


def step(problem: Problem, state: State, options: object) -> State:
    """Move each weight towards the value at which its item is as frequent as it was observed."""
    weights = state["weights"]
    observed = (problem.item_counts + 0.5) / (len(problem.data) + 1)
    normalisers = log_elementary(weights)[1:]
    expected = np.empty(len(weights))
    for item, weight in enumerate(weights):
        # For each size from 1 to N, this is the probability that such a subset holds the item.
        given_size = weight * np.exp(log_elementary(np.delete(weights, item)) - normalisers)
        expected[item] = given_size @ state["size_probabilities"][1:]
    return state | {"weights": weights * observed / expected}


def kernel(state: State) -> SizeFirst:
    """Return the model that a state stands for. It need not be a kernel."""
    return SizeFirst(state["size_probabilities"], state["weights"])
