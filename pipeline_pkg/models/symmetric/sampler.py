"""Drawing subsets from a kernel's eigenvectors, by the method in `passes/projection_sampler.py`."""

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.projection_sampler import Picker


def draw_chunk(
    pick: Picker, vectors: Floats, cumulative: Floats, seed: int, first: int, count: int
) -> tuple[Ints, Ints]:
    """Return the sorted items and the sizes of `count` subsets, from position `first` on.

    `pick` chooses the eigenvectors of each subset among `vectors`, and `cumulative` holds the
    running sums of their squared entries.
    """
    n_items = len(vectors)
    masks = pick(random_stream("eigenvectors", seed, first).random((count, vectors.shape[1])))
    sizes = masks.sum(axis=1)
    # The complement of a subset follows the other eigenvectors, so the smaller of the two is drawn.
    is_complement = (2 * sizes > n_items) & (vectors.shape[1] == n_items)
    masks ^= is_complement[:, None]
    items = backend.draw(vectors, cumulative, masks, random_stream("items", seed, first))
    owners = np.repeat(np.arange(count), masks.sum(axis=1))
    # A cell is a position in the flattened 0/1 matrix that has a row for each subset.
    if is_complement.any():
        present = np.zeros((count, n_items), dtype=bool)
        present[owners, items] = True
        cells = np.flatnonzero(present ^ is_complement[:, None])
    else:
        cells = np.sort(owners * n_items + items)
    return (cells % n_items).astype(np.int32), sizes
