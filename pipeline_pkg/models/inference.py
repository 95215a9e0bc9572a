"""What a kernel says about items: marginals, the next item, and a diverse set."""

from collections.abc import Sequence

import numpy as np

from pipeline_pkg.dpp.arrays import Floats, Ints
from pipeline_pkg.errors import InputError
from pipeline_pkg.models.kernel import Kernel, spectral_factor

_NOISE = 1e-12  # of an item's own L_ii: less than this left after conditioning counts as zero


def marginal_factor(kernel: Kernel) -> Floats:
    """C with CCᵀ = K = L(I+L)⁻¹, so that P(A ⊆ Y) = det K_A."""
    values, vectors = kernel.spectrum
    return spectral_factor(values / (1 + values), vectors)


def item_marginals(marginal: Floats) -> Floats:
    """P(i ∈ Y), from `marginal_factor`."""
    chances: Floats = np.einsum("ir,ir->i", marginal, marginal)
    return chances


def pair_marginals(marginal: Floats, first: Ints, second: Ints) -> Floats:
    """P(i ∈ Y and j ∈ Y) for each pair of different items, from `marginal_factor`."""
    singles = item_marginals(marginal)
    both: Floats = singles[first] * singles[second]
    for begin in range(0, len(first), 4096):
        part = slice(begin, begin + 4096)
        both[part] -= np.einsum("pr,pr->p", marginal[first[part]], marginal[second[part]]) ** 2
    return both


def next_item_odds(factor: Floats, baskets: Ints) -> Floats:
    """For each row A of `baskets` and each item i, P(A ∪ {i}) / P(A); zero for i in A.

    That is the squared length of what row i of B has outside the span of the rows in A.
    """
    lengths = item_marginals(factor)
    odds = np.tile(lengths, (len(baskets), 1))
    if baskets.shape[1]:
        directions = np.linalg.qr(factor[baskets].mT).Q.mT
        along = directions.reshape(-1, factor.shape[1]) @ factor.T
        along = along.reshape(len(baskets), -1, len(factor))
        odds -= np.einsum("bki,bki->bi", along, along)
    odds[odds <= _NOISE * lengths] = 0
    return odds


def check_possible(factor: Floats, basket: Sequence[int]) -> None:
    rows = factor[list(basket)]
    left = np.linalg.qr(rows.T).R.diagonal() ** 2 if len(rows) else np.empty(0)
    if len(left) < len(rows) or (left <= _NOISE * item_marginals(rows)).any():
        raise InputError("the model gives this basket probability zero; leave an item out")


def greedy_map(factor: Floats, basket: Sequence[int], count: int) -> list[tuple[int, float]]:
    """Add up to `count` items to `basket`, each time the one that most raises det L_Y."""
    chosen, added = list(basket), []
    for _ in range(count):
        odds = next_item_odds(factor, np.array([chosen], dtype=np.intp))[0]
        best = int(odds.argmax())
        if odds[best] == 0:
            break
        chosen.append(best)
        added.append((best, float(odds[best])))
    return added
