"""Choosing items to add to a basket: by the model alone, or by relevance and diversity."""

from collections.abc import Sequence

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.models.base import Model, Submatrix
from pipeline_pkg.models.labels import item_numbers

# An item with less than this left of its unit diagonal depends linearly on those already chosen.
_NEGLIGIBLE_RESIDUAL = 1e-10
# Logarithms of residuals that differ by less than this are equal but for rounding.
_TIED_LOG_RESIDUAL = 1e-10


def recommend(
    model: Model,
    basket: object,
    count: int,
    *,
    diverse: bool = False,
    names: Sequence[str] | None = None,
) -> list[tuple[str, float]]:
    """Return up to `count` labels to add to `basket`, best first, each with its score.

    `basket` names items as `item_numbers` reads them. The scores are those of `greedy_map`
    if `diverse` is true, and otherwise those of `most_likely_next`.
    """
    count = check_count("k", count, 1)
    items = sorted(set(item_numbers(model, basket, names)))
    model.check_possible(items)
    choose = greedy_map if diverse else most_likely_next
    return [
        (model.labels[item] if model.labels else str(item), score)
        for item, score in choose(model, items, count)
    ]


def most_likely_next(model: Model, basket: Sequence[int], count: int) -> list[tuple[int, float]]:
    """Return up to `count` items, each with its chance of being next, given that one is added."""
    odds = model.next_item_odds(np.array([basket], dtype=np.intp))[0]
    best = np.argsort(-odds, kind="stable")[:count]
    return [(item, float(odds[item] / odds.sum())) for item in best if odds[item] > 0]


def greedy_map(model: Model, basket: Sequence[int], count: int) -> list[tuple[int, float]]:
    """Add up to `count` items to `basket`, each time the one that most raises its probability.

    Return the items, each with the factor by which it changed that probability.
    """
    chosen, added = list(basket), []
    for _ in range(count):
        odds = model.next_item_odds(np.array([chosen], dtype=np.intp))[0]
        best = int(odds.argmax())
        if odds[best] == 0:
            break
        chosen.append(best)
        added.append((best, float(odds[best])))
    return added


def greedy_rerank(
    model: Model,
    candidates: Ints,
    relevance: Floats,
    given: Sequence[int],
    count: int,
    diversity: float,
) -> list[int]:
    """Return `count` candidates, chosen by the fast greedy MAP of Chen, Zhang and Zhou (2018).

    Let S be the kernel scaled to a unit diagonal, and Y the items that are given or chosen. Each
    step chooses the candidate i with the greatest

        (1 − diversity)·relevance_i + diversity·log(det S_{Y ∪ i} / det S_Y).

    Relevance breaks ties, and fills the list once that ratio is zero for every candidate.
    """
    count, chosen = min(count, len(candidates)), []
    if diversity > 0 and count > 0:
        items = np.concatenate([candidates, np.array(given, dtype=np.intp)])
        chosen = _greedy_positions(model.similarity_among(items), relevance, count, diversity)
    if len(chosen) < count:
        order = np.argsort(-relevance, kind="stable")
        chosen += order[~np.isin(order, chosen)][: count - len(chosen)].tolist()
    return [int(candidates[position]) for position in chosen]


def _greedy_positions(
    kernel: Submatrix, relevance: Floats, count: int, diversity: float
) -> list[int]:
    """Return the positions of `count` candidates, or of fewer if the kernel's rank runs out.

    The kernel holds the candidates, and then the given items.
    """
    n_candidates = len(relevance)
    given = range(n_candidates, len(kernel.diagonal))
    elimination = _Elimination(kernel, len(given) + count)
    for position in given:
        elimination.add(position)
    weighted = (1 - diversity) * relevance
    chosen: list[int] = []
    while len(chosen) < count:
        if chosen:
            elimination.add(chosen[-1])
        with np.errstate(divide="ignore"):
            gains = weighted + diversity * np.log(elimination.residuals[:n_candidates])
        gains[chosen] = -np.inf
        best_gain = gains.max()
        if best_gain == -np.inf:
            break
        tied = np.flatnonzero(gains >= best_gain - diversity * _TIED_LOG_RESIDUAL)
        chosen.append(int(tied[relevance[tied].argmax()]))
    return chosen


class _Elimination:
    """An LU factorisation of S, the kernel on a unit diagonal, that grows by one pivot at a time.

    `residuals[i]` is det S_{Y ∪ i} / det S_Y, where Y holds the pivots so far. The two factors
    share each pivot's square root, so for a symmetric S both are its Cholesky factor.
    """

    def __init__(self, kernel: Submatrix, max_pivots: int) -> None:
        self.kernel, self.n_pivots = kernel, 0
        is_possible = kernel.diagonal > 0
        self.scale = is_possible / np.sqrt(np.where(is_possible, kernel.diagonal, 1))
        self.residuals = is_possible.astype(np.float64)
        self.upper = np.empty((min(max_pivots, kernel.max_rank), len(self.scale)))
        # The lower factor is held transposed.
        self.lower = self.upper if kernel.column is None else np.empty_like(self.upper)

    def add(self, pivot: int) -> None:
        """Add an item to Y. One that depends linearly on the others changes nothing."""
        if self.residuals[pivot] == 0:
            return
        done, root = self.n_pivots, np.sqrt(self.residuals[pivot])
        lower, upper, scale = self.lower[:done], self.upper[:done], self.scale[pivot] * self.scale
        self.upper[done] = (scale * self.kernel.row(pivot) - lower[:, pivot] @ upper) / root
        if self.kernel.column is not None:
            self.lower[done] = (scale * self.kernel.column(pivot) - upper[:, pivot] @ lower) / root
        self.n_pivots += 1
        self.residuals -= self.lower[done] * self.upper[done]
        self.residuals[pivot] = 0
        self.residuals[self.residuals < _NEGLIGIBLE_RESIDUAL] = 0
        if self.n_pivots == self.kernel.max_rank:
            self.residuals[:] = 0
