"""Principal minors of BBᵀ, from the rows of B."""

from collections.abc import Sequence

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError

PAIRS_AT_ONCE = 4096
_BATCH_ENTRIES = 2**22
_NOISE = 1e-12  # of an item's own L_ii: less than this left after conditioning counts as zero


def squared_lengths(factor: Floats) -> Floats:
    """The diagonal of BBᵀ."""
    lengths: Floats = np.einsum("ir,ir->i", factor, factor)
    return lengths


def pair_determinants(factor: Floats, first: Ints, second: Ints) -> Floats:
    """The 2×2 minor for each pair of different items."""
    singles = squared_lengths(factor)
    both: Floats = singles[first] * singles[second]
    for begin in range(0, len(first), PAIRS_AT_ONCE):
        part = slice(begin, begin + PAIRS_AT_ONCE)
        both[part] -= np.einsum("pr,pr->p", factor[first[part]], factor[second[part]]) ** 2
    return both


def next_item_odds(factor: Floats, baskets: Ints) -> Floats:
    """For each row A of `baskets` and each item i, P(A ∪ {i}) / P(A); zero for i in A.

    That is the squared length of what row i of B has outside the span of the rows in A.
    """
    lengths = squared_lengths(factor)
    odds = np.tile(lengths, (len(baskets), 1))
    step = max(1, _BATCH_ENTRIES // max(len(factor) * baskets.shape[1], 1))
    for first in range(0, len(baskets) if baskets.shape[1] else 0, step):
        directions = np.linalg.qr(factor[baskets[first : first + step]].mT).Q.mT
        along = directions.reshape(-1, factor.shape[1]) @ factor.T
        along = along.reshape(len(directions), -1, len(factor))
        odds[first : first + step] -= np.einsum("bki,bki->bi", along, along)
    odds[odds <= _NOISE * lengths] = 0
    return odds


def spectrum_given(factor: Floats, basket: Sequence[int]) -> tuple[Floats, Floats]:
    """The positive eigenvalues and their vectors, of the kernel of the items that join `basket`."""
    rest = factor @ np.linalg.qr(factor[list(basket)].T, mode="complete").Q[:, len(basket) :]
    rest[squared_lengths(rest) <= _NOISE * squared_lengths(factor)] = 0
    if not rest.any():
        return np.zeros(1), np.eye(len(factor), 1)
    vectors, singular, _ = np.linalg.svd(rest, full_matrices=False)
    kept = singular > _NOISE * singular[0]
    vectors[~rest.any(axis=1)] = 0
    return singular[kept] ** 2, vectors[:, kept]


def check_possible(factor: Floats, basket: Sequence[int]) -> None:
    rows = factor[list(basket)]
    left = np.linalg.qr(rows.T).R.diagonal() ** 2 if len(rows) else np.empty(0)
    if len(left) < len(rows) or (left <= _NOISE * squared_lengths(rows)).any():
        raise InputError("the model gives this basket probability zero; leave an item out")
