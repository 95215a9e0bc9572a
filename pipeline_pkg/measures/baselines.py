"""The baselines: the simplest things that a user could do in place of fitting a model.

They are scored once for each dataset. A baseline has at most one setting. It is chosen on the
dataset's validation part, or where there is none, on a share of the training subsets.
"""

import json
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.linalg import cholesky_inverse, log_elementary, shifted_cholesky
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.measures.prediction import Scorer, prediction
from pipeline_pkg.storage.datasets import Dataset

TITLES = {
    "sized_independent": "sized independent",
    "co_occurrence": "co-occurrence",
    "ease": "EASE",
}
MAX_EASE_ITEMS = 3_000
# The first value of each list is used where there are too few subsets to choose one.
_SMOOTHINGS = (0.5, 0.125, 2.0, 8.0, 32.0, 128.0)
_RIDGES = (250.0, 2.0, 10.0, 50.0, 1250.0, 6250.0, 31250.0)
_VALIDATION_SHARE = 0.2
_MIN_SUBSETS_TO_SPLIT = 10


def baselines(dataset: Dataset) -> dict[str, float | str]:
    """Return the scores that belong to a dataset and not to a fit.

    They are those of the truth, or without one those of ranking by popularity. The entry
    ``baselines`` holds the rows of `baseline_rows`, as JSON.
    """
    train, test, truth = dataset.train, dataset.test, dataset.truth
    table = json.dumps(baseline_rows(train, test, truth is None, dataset.validation))
    if truth is not None:
        return {
            "true_train_ll": truth.log_likelihood(train),
            "true_test_ll": truth.log_likelihood(test),
            "baselines": table,
        }
    scores = prediction(popularity(train), test)
    return {**{f"popularity_{name}": value for name, value in scores.items()}, "baselines": table}


def baseline_rows(
    train: Subsets, test: Subsets, predicts: bool = True, validation: Subsets | None = None
) -> list[dict[str, Any]]:
    """Return a row for each baseline, with its name, its chosen setting and its test scores.

    Parameters
    ----------
    train, test : Subsets
        The subsets to learn from, and those to score on.
    predicts : bool, default True
        Whether to rank hidden items. If not, only the baseline with a likelihood is included.
    validation : Subsets, optional
        The subsets to choose settings on. They are never trained on.
    """
    parts = _parts_to_choose_on(train, validation)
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


def _parts_to_choose_on(
    train: Subsets, validation: Subsets | None
) -> tuple[Subsets, Subsets] | None:
    """Return subsets to learn from and subsets to judge a setting by, or None if too few."""
    if validation is not None:
        return train, validation
    if len(train) < _MIN_SUBSETS_TO_SPLIT:
        return None
    return split(train, 1 - _VALIDATION_SHARE, random_stream("baselines", len(train)))


def sized_independent(train: Subsets, test: Subsets, smoothing: float) -> float:
    """Return the mean test log-likelihood of items that are independent given the subset's size.

    The model is P(Y) = p(|Y|)·Π_{i∈Y} f_i / e_|Y|(f), where f is the items' counts plus `smoothing`
    and e_k is the elementary symmetric polynomial. The distribution p of the sizes is smoothed with
    one made-up subset, whose size is k with probability proportional to 1/((k+1)(k+2)).
    """
    sizes, n_items = test.sizes, train.n_items
    prior = (n_items + 2) / (n_items + 1) / ((sizes + 1) * (sizes + 2))
    seen = np.bincount(train.sizes, minlength=sizes.max() + 1)[sizes]
    logs = np.log(train.counts() + smoothing)
    normalisers = np.array([sums[-1] for sums in log_elementary(logs, int(sizes.max()))])
    size_term = np.log((seen + prior) / (len(train) + 1)).mean()
    return float(size_term + test.counts() @ logs / len(test) - normalisers[sizes].mean())


def popularity(train: Subsets) -> Scorer:
    """Return the scorer that gives each item its count, whatever the basket."""
    counts = train.counts().astype(np.float64)
    return lambda baskets: np.tile(counts, (len(baskets), 1))


def co_occurrence(train: Subsets) -> Scorer:
    """Return the scorer Σ_{j∈Y} count(i and j) / count(j). Ties go to the more popular item."""
    incidence, counts = _incidence(train.items, train.offsets, train.n_items), train.counts()
    by_item = incidence.T.tocsr()
    tie_breaker = counts / (1e3 * (len(train) + 1.0) ** 2)

    def score(baskets: Ints) -> Floats:
        # Only the rows of the items shown are counted, so no N×N matrix is formed.
        shown, positions = np.unique(baskets, return_inverse=True)
        weights = _incidence_of_rows(positions.reshape(baskets.shape), len(shown))
        weights.data /= np.maximum(counts[shown], 1)[weights.indices]
        scores: Floats = (weights @ (by_item[shown] @ incidence)).toarray()
        scores += tie_breaker
        return scores

    return score


def ease(gram: Floats, ridge: float) -> Scorer:
    """Return the EASE scorer (Steck 2019): −Σ_{j∈Y} P_ji / P_ii, where P = (`gram` + λI)⁻¹."""
    weights = cholesky_inverse(shifted_cholesky(gram / ridge))
    weights /= -weights.diagonal()
    return lambda baskets: _incidence_of_rows(baskets, len(gram)) @ weights


def _best_ridge(train: Subsets, validation: Subsets) -> float:
    gram = _gram(train)
    return max(_RIDGES, key=lambda ridge: prediction(ease(gram, ridge), validation).get("mpr", 0))


def _gram(data: Subsets) -> Floats:
    """Return XᵀX, where X is the 0/1 matrix of the subsets."""
    incidence = _incidence(data.items, data.offsets, data.n_items)
    gram: Floats = (incidence.T @ incidence).toarray()
    return gram


def _incidence(items: Ints, offsets: Ints, n_items: int) -> csr_array:
    """Return the sparse 0/1 matrix with a row for each subset and a column for each item."""
    return csr_array((np.ones(len(items)), items, offsets), (len(offsets) - 1, n_items))


def _incidence_of_rows(rows: Ints, n_items: int) -> csr_array:
    return _incidence(rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1], n_items)


def _row(name: str, **params: float) -> dict[str, Any]:
    return {"baseline": name, "params": json.dumps(params)}
