"""The simplest things that a user could do in place of a fit. They are scored once a dataset.

Each has one strength at most, chosen on a validation part of the training subsets.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.linalg import cholesky_inverse, log_elementary, shifted_cholesky
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.inference import log_likelihood
from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.storage.datasets import Dataset

Scorer = Callable[[Ints], Floats]  # from baskets as rows, to a score for every item

TITLES = {
    "sized_independent": "sized independent",
    "co_occurrence": "co-occurrence",
    "ease": "EASE",
}
MAX_EASE_ITEMS = 3_000
# The first of each list serves where the data is too scarce to choose.
_SMOOTHINGS = (0.5, 0.125, 2.0, 8.0, 32.0, 128.0)
_RIDGES = (250.0, 2.0, 10.0, 50.0, 1250.0, 6250.0, 31250.0)
_VALIDATION, _FEWEST_TO_VALIDATE = 0.2, 10


def baselines(dataset: Dataset) -> dict[str, float | str]:
    """A dataset's scores: of the true kernel or else of popularity, and the table of baselines."""
    train, test = dataset.train, dataset.test
    table = json.dumps(baseline_rows(train, test, predicts=dataset.truth is None))
    if dataset.truth is not None:
        return {
            "true_train_ll": log_likelihood(dataset.truth, train),
            "true_test_ll": log_likelihood(dataset.truth, test),
            "baselines": table,
        }
    scores = prediction(popularity(train), test)
    return {**{f"popularity_{name}": value for name, value in scores.items()}, "baselines": table}


def baseline_rows(train: Subsets, test: Subsets, predicts: bool = True) -> list[dict[str, Any]]:
    """A row a baseline. Without `predicts`, only what has a likelihood."""
    parts = None
    if len(train) >= _FEWEST_TO_VALIDATE:
        parts = split(train, 1 - _VALIDATION, random_stream("baselines", len(train)))
    smoothing = _SMOOTHINGS[0]
    if parts:
        smoothing = max(_SMOOTHINGS, key=partial(sized_independent, *parts))
    sized = _row("sized_independent", smoothing=smoothing)
    sized["test_ll"] = sized_independent(train, test, smoothing)
    if not predicts or test.sizes.max() < 2:
        return [sized]
    rows = [
        sized | prediction(popularity(train), test),
        _row("co_occurrence") | prediction(co_occurrence(train), test),
    ]
    if train.n_items <= MAX_EASE_ITEMS:
        ridge = _best_ridge(*parts) if parts else _RIDGES[0]
        rows.append(_row("ease", ridge=ridge) | prediction(ease(_gram(train), ridge), test))
    return rows


def sized_independent(train: Subsets, test: Subsets, smoothing: float) -> float:
    """The mean of log P(Y), for P(Y) = p(|Y|)·Π f_i / e_|Y|(f) with f = counts + smoothing.

    p has one made-up subset, whose size is k in proportion to 1/((k+1)(k+2)).
    """
    sizes, n_items = test.sizes, train.n_items
    prior = (n_items + 2) / (n_items + 1) / ((sizes + 1) * (sizes + 2))
    seen = np.bincount(train.sizes, minlength=sizes.max() + 1)[sizes]
    logs = np.log(train.counts() + smoothing)
    normalisers = np.array([sums[-1] for sums in log_elementary(logs, int(sizes.max()))])
    of_sizes = np.log((seen + prior) / (len(train) + 1)).mean()
    return float(of_sizes + test.counts() @ logs / len(test) - normalisers[sizes].mean())


def popularity(train: Subsets) -> Scorer:
    counts = train.counts().astype(np.float64)
    return lambda baskets: np.tile(counts, (len(baskets), 1))


def co_occurrence(train: Subsets) -> Scorer:
    """Item i scores Σ_{j∈Y} count(i and j) / count(j); ties go to the more popular."""
    members, counts = _members(train.items, train.offsets, train.n_items), train.counts()
    holders = members.T.tocsr()
    nudge = counts / (1e3 * (len(train) + 1.0) ** 2)

    def score(baskets: Ints) -> Floats:
        # Only the rows of the items shown are counted, so no N×N matrix is formed.
        shown, places = np.unique(baskets, return_inverse=True)
        picks = _rows_as_members(places.reshape(baskets.shape), len(shown))
        picks.data /= np.maximum(counts[shown], 1)[picks.indices]
        scores: Floats = (picks @ (holders[shown] @ members)).toarray()
        scores += nudge
        return scores

    return score


def ease(gram: Floats, ridge: float) -> Scorer:
    """With P = (XᵀX + λI)⁻¹, item i scores −Σ_{j∈Y} P_ji / P_ii (Steck 2019)."""
    weights = cholesky_inverse(shifted_cholesky(gram / ridge))
    weights /= -weights.diagonal()
    return lambda baskets: _rows_as_members(baskets, len(gram)) @ weights


def _best_ridge(fitted: Subsets, held: Subsets) -> float:
    gram = _gram(fitted)
    return max(_RIDGES, key=lambda ridge: prediction(ease(gram, ridge), held).get("mpr", 0))


def _gram(data: Subsets) -> Floats:
    members = _members(data.items, data.offsets, data.n_items)
    gram: Floats = (members.T @ members).toarray()
    return gram


def _members(items: Ints, offsets: Ints, n_items: int) -> csr_array:
    return csr_array((np.ones(len(items)), items, offsets), (len(offsets) - 1, n_items))


def _rows_as_members(rows: Ints, n_items: int) -> csr_array:
    return _members(rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1], n_items)


def _row(name: str, **params: float) -> dict[str, Any]:
    return {"baseline": name, "params": json.dumps(params)}
