"""Drawing many subsets, in chunks that each have a random stream of their own."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_SUBSETS, check_count, check_entries
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.random_streams import Seed, as_seed
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.recommendation import item_numbers
from pipeline_pkg.models.symmetric.kernel import as_model
from pipeline_pkg.parallel.threads import map_in_threads

_CHUNK = 500


def sample(
    kernel: Model | ArrayLike,
    n_subsets: int,
    seed: Seed = None,
    *,
    size: int | None = None,
    given: Iterable[int | str] | None = None,
    workers: int = 1,
) -> Subsets:
    """Draw independent subsets exactly. They are the same for any number of `workers` (threads).

    size: only subsets of exactly this many items, the given ones included.
    given: only subsets that hold these items: numbers from 0, or a labelled model's labels.
    """
    n_subsets = check_count("n_subsets", n_subsets, 1, MAX_SUBSETS)
    workers = check_count("workers", workers, 1)
    with limit_blas_threads():
        model = as_model(kernel)
        held = _given_items(model, given)
        further = None if size is None else _checked_size(size, len(held), model) - len(held)
        mean = model.item_marginals().sum() if further is None else further
        check_entries(n_subsets * (mean + len(held)))
        draw = partial(model.sampler(held, further), as_seed(seed))
        chunks = map_in_threads(
            lambda first: draw(first, min(_CHUNK, n_subsets - first)),
            range(0, n_subsets, _CHUNK),
            workers,
        )
    items = np.concatenate([items for items, _ in chunks])
    offsets = np.cumsum(np.concatenate([[0], *(sizes for _, sizes in chunks)]))
    if held:
        items = np.insert(items, np.repeat(offsets[:-1], len(held)), np.tile(held, n_subsets))
        offsets += len(held) * np.arange(n_subsets + 1)
    return Subsets(items, offsets, model.n_items)


def _given_items(model: Model, given: Iterable[int | str] | None) -> list[int]:
    if given is None:
        return []
    wanted = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    labels = [each for each in wanted if isinstance(each, str)]
    if labels and model.labels is None:
        raise InputError(f"given has {labels[0]!r}, but the model has no labels; give item numbers")
    numbers = [check_count("a given item", each, 0) for each in wanted if not isinstance(each, str)]
    if numbers and max(numbers) >= model.n_items:
        raise InputError(f"given has item {max(numbers)}; items run from 0 to {model.n_items - 1}")
    return sorted({*numbers, *(item_numbers(labels, model.labels or ()) if labels else ())})


def _checked_size(size: object, n_given: int, model: Model) -> int:
    whole = check_count("size", size, 0)
    if not n_given <= whole <= model.n_items:
        raise InputError(
            f"a subset of {whole} items has probability zero: size counts the {n_given} given "
            f"items too, so choose it from {n_given} to {model.n_items}"
        )
    return whole
