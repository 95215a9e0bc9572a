"""Drawing many subsets, in chunks that each have a random stream of their own."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.dpp.limits import MAX_SUBSETS, check_count, check_entries
from pipeline_pkg.dpp.streams import Seed, as_seed
from pipeline_pkg.dpp.subsets import Subsets
from pipeline_pkg.models.kernel import as_model
from pipeline_pkg.models.protocol import Model
from pipeline_pkg.passes.machine import one_blas_thread
from pipeline_pkg.workers.threads import map_in_threads

_CHUNK = 500


def sample(
    kernel: Model | ArrayLike, n_subsets: int, seed: Seed = None, *, workers: int = 1
) -> Subsets:
    """Draw independent subsets exactly. They are the same for any number of `workers` (threads)."""
    n_subsets = check_count("n_subsets", n_subsets, 1, MAX_SUBSETS)
    workers = check_count("workers", workers, 1)
    with one_blas_thread():
        model = as_model(kernel)
        check_entries(n_subsets * model.item_marginals().sum())
        draw = partial(model.sampler(), as_seed(seed))
        chunks = map_in_threads(
            lambda first: draw(first, min(_CHUNK, n_subsets - first)),
            range(0, n_subsets, _CHUNK),
            workers,
        )
    sizes = np.concatenate([[0], *(sizes for _, sizes in chunks)])
    return Subsets(np.concatenate([items for items, _ in chunks]), np.cumsum(sizes), model.n_items)
