"""A measure of your own: how far P(i and j) is from the share of test baskets that hold both."""

from typing import Any

import numpy as np

from dppbench import Model

MEASURE_DIRECTION = "lower"  # With a direction, the report can name a winner by this measure.


def measure(model: Model, data: Any, options: object) -> float:
    """Return the mean absolute error over all pairs of items."""
    holds = data.test.to_matrix().astype(float)  # Each row is a basket, and each column an item.
    first, second = np.triu_indices(model.n_items, 1)
    shares = (holds.T @ holds)[first, second] / len(holds)
    return float(np.abs(model.pair_marginals(first, second) - shares).mean())
