"""Measures of a learned model. All are computed off the solver's clock."""

import numpy as np

from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage.datasets import Dataset

_MAX_PAIRS = 200_000


def measure(model: Model, dataset: Dataset) -> dict[str, float]:
    scores = {
        "train_ll": model.log_likelihood(dataset.train),
        "test_ll": model.log_likelihood(dataset.test),
        **model.shape(),
    }
    if dataset.truth is not None:
        return scores | marginal_errors(model, dataset.truth)
    return scores | prediction(model.next_item_odds, dataset.test)


def marginal_errors(learned: Model, true: Model) -> dict[str, float]:
    """Mean absolute errors of P(i ∈ Y) and P(i, j ∈ Y). L itself is known only up to signs."""
    n_items = true.n_items
    items = learned.item_marginals() - true.item_marginals()
    if n_items * (n_items - 1) // 2 <= _MAX_PAIRS:
        first, second = np.triu_indices(n_items, 1)
    else:
        rng = random_stream("pairs", n_items)
        first = rng.integers(n_items, size=_MAX_PAIRS)
        second = (first + rng.integers(1, n_items, size=_MAX_PAIRS)) % n_items
    pairs = learned.pair_marginals(first, second) - true.pair_marginals(first, second)
    return {
        "item_marginal_error": float(np.abs(items).mean()),
        "pair_marginal_error": float(np.abs(pairs).mean()) if len(pairs) else np.nan,
    }
