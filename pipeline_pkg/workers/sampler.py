"""Drawing many subsets, in chunks that each have a random stream of their own."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.dpp.arrays import Floats, Ints
from pipeline_pkg.dpp.limits import MAX_SUBSETS, check_count, check_entries
from pipeline_pkg.dpp.sampling import cumulative_squares
from pipeline_pkg.dpp.streams import Seed, as_seed, stream
from pipeline_pkg.dpp.subsets import Subsets
from pipeline_pkg.models.kernel import Kernel, as_kernel
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.machine import one_blas_thread
from pipeline_pkg.workers.threads import map_in_threads

_CHUNK = 500


def sample(
    kernel: Kernel | ArrayLike, n_subsets: int, seed: Seed = None, *, workers: int = 1
) -> Subsets:
    """Draw independent subsets exactly. They are the same for any number of `workers` (threads)."""
    n_subsets = check_count("n_subsets", n_subsets, 1, MAX_SUBSETS)
    workers = check_count("workers", workers, 1)
    with one_blas_thread():
        values, vectors = as_kernel(kernel).spectrum
        chances = values / (1 + values)
        check_entries(n_subsets * chances.sum())
        vectors = np.ascontiguousarray(vectors)
        draw = partial(
            _draw_chunk, chances, vectors, cumulative_squares(vectors), as_seed(seed), n_subsets
        )
        chunks = map_in_threads(draw, range(0, n_subsets, _CHUNK), workers)
    sizes = np.concatenate([[0], *(sizes for _, sizes in chunks)])
    return Subsets(np.concatenate([items for items, _ in chunks]), np.cumsum(sizes), len(vectors))


def _draw_chunk(
    chances: Floats, vectors: Floats, cumulative: Floats, seed: int, n_subsets: int, first: int
) -> tuple[Ints, Ints]:
    n_items, count = len(vectors), min(_CHUNK, n_subsets - first)
    masks = stream("eigenvectors", seed, first).random((count, len(chances))) < chances
    sizes = masks.sum(axis=1)
    # The complement of a subset follows the other eigenvectors, and is cheaper past half.
    flipped = (2 * sizes > n_items) & (len(chances) == n_items)
    masks ^= flipped[:, None]
    items = backend.draw(vectors, cumulative, masks, stream("items", seed, first))
    owners = np.repeat(np.arange(count), masks.sum(axis=1))
    if flipped.any():
        present = np.zeros((count, n_items), dtype=bool)
        present[owners, items] = True
        keys = np.flatnonzero(present ^ flipped[:, None])
    else:
        keys = np.sort(owners * n_items + items)
    return (keys % n_items).astype(np.int32), sizes
