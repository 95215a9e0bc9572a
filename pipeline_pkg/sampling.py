"""The public `sample`. It draws subsets in chunks, each of which has its own random stream."""

import logging
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_SUBSETS, check_count, check_entries
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.random_streams import Seed, as_seed
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted
from pipeline_pkg.models.base import Model, UnsupportedError
from pipeline_pkg.models.labels import as_items, is_item_number, item_numbers
from pipeline_pkg.models.symmetric.kernel import ModelLike, as_model, item_names
from pipeline_pkg.parallel.threads import map_in_threads

# Changing this would change the subsets of every seed.
_CHUNK_SIZE = 500

logger = logging.getLogger("pipeline_pkg")


def sample(
    kernel: ModelLike,
    n_subsets: int,
    seed: Seed = None,
    *,
    size: int | None = None,
    given: Iterable[int | str] | None = None,
    workers: int = 1,
) -> Subsets:
    """Draw independent subsets from a model, exactly.

    Parameters
    ----------
    kernel : Model, FitResult or array_like
        A model of any family, what `fit` or `load_model` returned, or a symmetric kernel L.
    n_subsets : int
        The number of subsets.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same subsets. Where a kernel has repeated eigenvalues, they may
        differ between processors, which choose different eigenvectors.
    size : int, optional
        Draw only subsets of exactly this many items, the given ones included.
    given : iterable of str or int, optional
        Draw only subsets that hold these items, which are named as in `marginals`, with one
        exception. If all the integers are from 0 to N − 1, they are item numbers even where the
        labels are whole numbers. A warning then says if one is also another item's label.
    workers : int, default 1
        The number of threads. The subsets do not depend on it.

    Returns
    -------
    Subsets
        The subsets, with the model's labels.

    Raises
    ------
    InputError
        If an item is unknown, such subsets have probability zero, or the model cannot be sampled.

    Examples
    --------
    >>> drawn = sample(np.eye(5), 100, seed=0, size=2, given=[3])
    >>> all(len(subset) == 2 and 3 in subset for subset in drawn)
    True
    """
    n_subsets = check_count("n_subsets", n_subsets, 1, MAX_SUBSETS)
    workers = check_count("workers", workers, 1)
    with limit_blas_threads():
        model, names = as_model(kernel), item_names(kernel)
        held = _given_items(model, given, names)
        n_further = None if size is None else _checked_size(size, len(held), model) - len(held)
        mean_further = _mean_size(model) if n_further is None else n_further
        check_entries(n_subsets * (mean_further + len(held)))
        draw = partial(model.sampler(held, n_further), as_seed(seed))
        chunks = map_in_threads(
            lambda first: draw(first, min(_CHUNK_SIZE, n_subsets - first)),
            range(0, n_subsets, _CHUNK_SIZE),
            workers,
        )
    items = np.concatenate([items for items, _ in chunks])
    offsets = np.cumsum(np.concatenate([[0], *(sizes for _, sizes in chunks)]))
    if held:
        items = np.insert(items, np.repeat(offsets[:-1], len(held)), np.tile(held, n_subsets))
        offsets += len(held) * np.arange(n_subsets + 1)
    return Subsets(items, offsets, model.n_items, model.labels, names)


def _given_items(model: Model, given: object, names: Sequence[str] | None) -> list[int]:
    """Return the sorted numbers of the given items.

    Version 0.1 read every integer as an item number, even where the labels are whole numbers. Such
    calls keep their meaning, and every other call is read by the rule of `item_numbers`.
    """
    wanted = as_items(given)
    texts = [item for item in wanted if isinstance(item, str)]
    numbers = [item for item in wanted if not isinstance(item, str)]
    if not all(is_item_number(number, model.n_items) for number in numbers):
        return sorted(set(item_numbers(model, wanted, names)))
    held = [int(str(number)) for number in numbers]
    for number in held:
        if model.labels and model.numbers_by_label.get(str(number), number) != number:
            logger.warning(
                "given has %d, which sample reads as an item number: the item labelled %r. For "
                "the item labelled '%d', write it as a string",
                number,
                model.labels[number],
                number,
            )
    return sorted({*held, *item_numbers(model, texts, names)})


def _checked_size(size: object, n_given: int, model: Model) -> int:
    checked = check_count("size", size, 0)
    if not n_given <= checked <= model.n_items:
        reason = "; it counts the given items too" if checked < n_given else ""
        raise InputError(
            f"a subset of {counted(checked, 'item')} has probability zero: choose size from "
            f"{n_given} to {model.n_items}{reason}"
        )
    return checked


def _mean_size(model: Model) -> float:
    """Return the mean size of a subset, or 0 if the model's family cannot tell."""
    try:
        return float(model.item_marginals().sum())
    except UnsupportedError:
        return 0
