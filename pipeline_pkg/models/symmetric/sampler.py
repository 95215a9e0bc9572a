"""Drawing a chunk of subsets from a kernel's eigenvectors; dpp/sampling.py has the method."""

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.projection_sampler import Picker


def draw_chunk(
    pick: Picker, vectors: Floats, cumulative: Floats, seed: int, first: int, count: int
) -> tuple[Ints, Ints]:
    n_items = len(vectors)
    masks = pick(random_stream("eigenvectors", seed, first).random((count, vectors.shape[1])))
    sizes = masks.sum(axis=1)
    # The complement of a subset follows the other eigenvectors, and is cheaper past half.
    flipped = (2 * sizes > n_items) & (vectors.shape[1] == n_items)
    masks ^= flipped[:, None]
    items = backend.draw(vectors, cumulative, masks, random_stream("items", seed, first))
    owners = np.repeat(np.arange(count), masks.sum(axis=1))
    if flipped.any():
        present = np.zeros((count, n_items), dtype=bool)
        present[owners, items] = True
        keys = np.flatnonzero(present ^ flipped[:, None])
    else:
        keys = np.sort(owners * n_items + items)
    return (keys % n_items).astype(np.int32), sizes
