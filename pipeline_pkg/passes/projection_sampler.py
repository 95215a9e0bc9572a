"""Exact sampling, in NumPy. The C core mirrors `draw_projections`.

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

Masks = NDArray[np.bool_]
Picker = Callable[[Floats], Masks]  # from a uniform number an eigenvector, to those that are kept

_DRAW_NOISE = 1e-20  # as in passes/c_core/paths.h: rounding never lets an item in twice


def any_size(values: Floats) -> Picker:
    return lambda uniform: uniform < values / (1 + values)


def one_size(values: Floats, size: int) -> Picker:
    """Keep exactly `size`, in proportion to their product (Kulesza and Taskar 2011)."""
    with np.errstate(divide="ignore"):
        logs = np.log(values)
    table = np.array(list(log_elementary(logs, size))).T

    def pick(uniform: Floats) -> Masks:
        masks, left = np.zeros(uniform.shape, dtype=bool), np.full(len(uniform), size)
        for last in reversed(range(len(values))):
            dropped = np.exp(table[last, left] - table[last + 1, left])
            masks[:, last] = uniform[:, last] >= dropped
            left -= masks[:, last]
        return masks

    return pick


def cumulative_squares(vectors: Floats) -> Floats:
    """For each eigenvector, the running sum of its squared entries: the proposal's table."""
    return np.ascontiguousarray(np.cumsum(vectors**2, axis=0).T)


def draw_projections(
    vectors: Floats, cumulative: Floats, masks: Masks, rng: np.random.Generator
) -> Ints:
    """For each row of `masks`, as many items as it keeps eigenvectors, end to end."""
    chosen = []
    for mask in masks:
        chosen += _draw(vectors, cumulative, np.flatnonzero(mask), rng)
    return np.array(chosen, dtype=np.int32)


def _draw(vectors: Floats, cumulative: Floats, kept: Ints, rng: np.random.Generator) -> list[int]:
    basis = np.eye(len(kept))  # of what is orthogonal to the rows drawn so far
    chosen = []
    while len(basis):
        which, where, chance = rng.random(3)
        table = cumulative[kept[int(which * len(kept))]]
        item = int(table[:-1].searchsorted(where * table[-1], side="right"))
        row = vectors[item, kept]
        part = basis @ row
        residual = part @ part
        if residual <= (chance + _DRAW_NOISE) * (row @ row):
            continue
        chosen.append(item)
        length = np.copysign(np.sqrt(residual), part[-1])
        part[-1] += length
        basis = basis[:-1] - np.outer(part[:-1] / (length * part[-1]), part @ basis)
    return chosen
