"""Exact sampling from a symmetric DPP, in NumPy. `c_core/sampler.h` makes the same draws.

Keeping each eigenvector with probability g/(1+g) leaves a projection DPP on k vectors (Hough et
al. 2006). Its items are drawn one at a time by rejection (Barthelmé, Tremblay and Amblard 2023):
propose an item in proportion to the squared length of its row, and accept it with the share of
that length which is orthogonal to the rows already drawn. A subset costs O(k³), whatever N is.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.linalg import log_elementary

# Row s of the masks says which eigenvectors are kept for subset s.
Masks = NDArray[np.bool_]
# A picker turns one uniform random number for each subset and eigenvector into masks.
Picker = Callable[[Floats], Masks]

# This margin stops rounding from letting an item be drawn twice, as in c_core/paths.h.
_DRAW_NOISE = 1e-20


def any_size(values: Floats) -> Picker:
    """Return a picker that keeps each eigenvector independently, given the eigenvalues of L."""
    return lambda uniform: uniform < values / (1 + values)


def one_size(values: Floats, size: int) -> Picker:
    """Return a picker that keeps exactly `size` eigenvectors (Kulesza and Taskar 2011).

    The probability of a set of eigenvectors is proportional to the product of their eigenvalues.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(values)
    table = np.array(list(log_elementary(logs, size))).T

    def pick(uniform: Floats) -> Masks:
        masks, remaining = np.zeros(uniform.shape, dtype=bool), np.full(len(uniform), size)
        for last in reversed(range(len(values))):
            dropped = np.exp(table[last, remaining] - table[last + 1, remaining])
            masks[:, last] = uniform[:, last] >= dropped
            remaining -= masks[:, last]
        return masks

    return pick


def cumulative_squares(vectors: Floats) -> Floats:
    """Return the running sum of each eigenvector's squared entries, for proposing items."""
    return np.ascontiguousarray(np.cumsum(vectors**2, axis=0).T)


def draw_projections(
    vectors: Floats, cumulative: Floats, masks: Masks, rng: np.random.Generator
) -> Ints:
    """Draw a subset for each row of `masks`, and return all their items end to end."""
    chosen = []
    for mask in masks:
        chosen += _draw(vectors, cumulative, np.flatnonzero(mask), rng)
    return np.array(chosen, dtype=np.int32)


def _draw(vectors: Floats, cumulative: Floats, kept: Ints, rng: np.random.Generator) -> list[int]:
    # The rows of the basis span what is orthogonal to the rows of the items drawn so far.
    basis = np.eye(len(kept))
    chosen = []
    while len(basis):
        for_vector, for_item, chance = rng.random(3)
        table = cumulative[kept[int(for_vector * len(kept))]]
        item = int(table[:-1].searchsorted(for_item * table[-1], side="right"))
        row = vectors[item, kept]
        part = basis @ row
        residual = part @ part
        if residual <= (chance + _DRAW_NOISE) * (row @ row):
            continue
        chosen.append(item)
        # A Householder reflection moves the accepted direction to the last row, to be dropped.
        length = np.copysign(np.sqrt(residual), part[-1])
        part[-1] += length
        basis = basis[:-1] - np.outer(part[:-1] / (length * part[-1]), part @ basis)
    return chosen
