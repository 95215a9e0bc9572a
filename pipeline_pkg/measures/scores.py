"""Measures of a learned kernel. All are computed off the solver's clock."""

from collections.abc import Callable

import numpy as np

from pipeline_pkg.dpp.arrays import Floats, Ints
from pipeline_pkg.dpp.streams import stream
from pipeline_pkg.dpp.subsets import Subsets, by_size
from pipeline_pkg.models import inference
from pipeline_pkg.models.kernel import Kernel
from pipeline_pkg.models.likelihood import log_likelihood
from pipeline_pkg.storage.datasets import Dataset

PRECISION_AT = (1, 5, 10)
_MAX_PAIRS = 200_000
_MAX_BASKETS = 5_000
_BATCH_ENTRIES = 2**22
_NEGLIGIBLE_EIGENVALUE = 1e-6  # of K


def measure(kernel: Kernel, dataset: Dataset) -> dict[str, float]:
    marginal = inference.marginal_factor(kernel)
    scores = {
        "train_ll": log_likelihood(kernel, dataset.train),
        "test_ll": log_likelihood(kernel, dataset.test),
        **shape(marginal),
    }
    if dataset.truth is not None:
        return scores | marginal_errors(marginal, inference.marginal_factor(dataset.truth))
    return scores | prediction(
        lambda rows: inference.next_item_odds(kernel.factor, rows), dataset.test
    )


def baselines(dataset: Dataset) -> dict[str, float]:
    """What fits are set beside: the true kernel, or else recommending by popularity."""
    if dataset.truth is not None:
        return {
            "true_train_ll": log_likelihood(dataset.truth, dataset.train),
            "true_test_ll": log_likelihood(dataset.truth, dataset.test),
        }
    counts = dataset.train.counts().astype(np.float64)
    scores = prediction(lambda rows: np.tile(counts, (len(rows), 1)), dataset.test)
    return {f"popularity_{name}": value for name, value in scores.items()}


def shape(marginal: Floats) -> dict[str, float]:
    """K's rank, and the share of its squared Frobenius norm that lies off the diagonal."""
    values = (marginal**2).sum(axis=0)
    total, diagonal = (values**2).sum(), (inference.item_marginals(marginal) ** 2).sum()
    return {
        "rank": int((values > _NEGLIGIBLE_EIGENVALUE).sum()),
        "off_diagonal": max(1 - float(diagonal / total), 0) if total else 0.0,
    }


def marginal_errors(learned: Floats, true: Floats) -> dict[str, float]:
    """Mean absolute errors of P(i ∈ Y) and P(i, j ∈ Y). L itself is known only up to signs."""
    n_items = len(true)
    items = inference.item_marginals(learned) - inference.item_marginals(true)
    if n_items * (n_items - 1) // 2 <= _MAX_PAIRS:
        first, second = np.triu_indices(n_items, 1)
    else:
        rng = stream("pairs", n_items)
        first = rng.integers(n_items, size=_MAX_PAIRS)
        second = (first + rng.integers(1, n_items, size=_MAX_PAIRS)) % n_items
    pairs = inference.pair_marginals(learned, first, second)
    pairs -= inference.pair_marginals(true, first, second)
    return {
        "item_marginal_error": float(np.abs(items).mean()),
        "pair_marginal_error": float(np.abs(pairs).mean()) if len(pairs) else np.nan,
    }


def prediction(score_items: Callable[[Ints], Floats], test: Subsets) -> dict[str, float]:
    """Hide one item of each test basket of two or more, and rank it among the items not shown.

    `mpr` is the mean percentile rank (100 is perfect, 50 is chance), and `precision_at_k` the share
    of hidden items ranked in the top k. Ties count as broken at random.
    """
    rng = stream("hidden items", len(test))
    usable = rng.permutation(np.flatnonzero(test.sizes >= 2))[:_MAX_BASKETS]
    if not len(usable):
        return {}
    baskets, outcomes = test.take(usable), []
    for _, rows in by_size(baskets.items, baskets.offsets):
        rows = rng.permuted(rows, axis=1)
        step = max(1, _BATCH_ENTRIES // (test.n_items * rows.shape[1]))
        for first in range(0, len(rows), step):
            hidden, shown = rows[first : first + step, :1], rows[first : first + step, 1:]
            scores = score_items(shown)
            np.put_along_axis(scores, shown, -np.inf, axis=1)
            own = np.take_along_axis(scores, hidden, axis=1)
            rivals = np.full(len(own), test.n_items - rows.shape[1])
            outcomes.append([(scores > own).sum(axis=1), (scores == own).sum(axis=1) - 1, rivals])
    above, tied, rivals = np.concatenate(outcomes, axis=1)
    return {
        "mpr": float(100 * (1 - (above + tied / 2) / np.maximum(rivals, 1)).mean()),
        **{
            f"precision_at_{k}": float(np.clip((k - above) / (tied + 1), 0, 1).mean())
            for k in PRECISION_AT
        },
    }
