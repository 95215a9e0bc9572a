"""Observed subsets of a catalogue."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ITEMS, MAX_SUBSETS, check_count, check_entries

Baskets = Any  # Subsets, or whatever `Subsets.from_baskets` takes


class Subsets:
    """An immutable list of subsets of the items 0 … n_items − 1.

    Subset s is `items[offsets[s]:offsets[s + 1]]`, in rising order. `labels[i]` is item i as its
    file names it, and `names[i]` its description where a names file gave one.
    """

    def __init__(
        self,
        items: ArrayLike,
        offsets: ArrayLike,
        n_items: int,
        labels: Sequence[str] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self._n_items = check_count("n_items", n_items, 1, MAX_ITEMS)
        flat = _whole_numbers(items, "items")
        bounds = _whole_numbers(offsets, "offsets").astype(np.int64)
        if len(bounds) < 2:
            raise InputError("there are no subsets; at least one is needed")
        check_count("the number of subsets", len(bounds) - 1, 1, MAX_SUBSETS)
        check_entries(len(flat))
        if bounds[0] != 0 or bounds[-1] != len(flat) or (np.diff(bounds) < 0).any():
            raise InputError("offsets must rise from 0 to the length of items")
        _check_range(flat, bounds, self._n_items)
        self._items = _sorted_within_subsets(flat.astype(np.int32), bounds, self._n_items)
        self._offsets = bounds
        self._items.flags.writeable = self._offsets.flags.writeable = False
        self._labels = _one_an_item(labels, "labels", self._n_items)
        self._has_labels = labels is not None
        self._names = _one_an_item(names, "names", self._n_items)

    @classmethod
    def from_lists(
        cls,
        subsets: Iterable[Iterable[int]],
        n_items: int | None = None,
        labels: Sequence[str] | None = None,
    ) -> Subsets:
        """Build from lists of 0-based items. `n_items` defaults to the largest item plus one."""
        try:
            rows = [list(subset) for subset in subsets]
            flat = list(chain.from_iterable(rows))
        except TypeError:
            raise InputError("subsets must be lists of items, such as [[0, 2], [], [1]]") from None
        items = _whole_numbers(flat, "items")
        if n_items is None:
            n_items = int(items.max(initial=0)) + 1 if labels is None else len(labels)
        return cls(items, np.cumsum([0, *map(len, rows)]), n_items, labels)

    @classmethod
    def from_baskets(
        cls,
        baskets: Baskets,
        *,
        labels: Iterable[object] | None = None,
        drop_unknown: bool = False,
        layout: str | None = None,
        order_column: str | int | tuple[str | int, ...] | list[str | int] | None = None,
        item_column: str | int | None = None,
        item_separator: str | None = None,
        padding: str | None = None,
        min_count: int = 1,
        max_size: int | None = None,
    ) -> Subsets:
        """Build from lists of labels, a DataFrame, a 0/1 array or a SciPy sparse matrix.

        The rules and options are those of `read_subsets`. A DataFrame may be long, a matrix, padded
        rows, or have a column of baskets. In an array or a sparse matrix, column j is item j, and
        `labels` names the columns.
        """
        # The readers build on this module, so they can only be imported when called.
        from pipeline_pkg.readers.in_memory import subsets_from_baskets
        from pipeline_pkg.readers.table_options import TableOptions

        choices = TableOptions(
            layout=layout,
            order_column=order_column,
            item_column=item_column,
            item_separator=item_separator,
            padding=padding,
            min_count=min_count,
            max_size=max_size,
        )
        return subsets_from_baskets(baskets, choices, labels, drop_unknown)

    @property
    def n_items(self) -> int:
        return self._n_items

    @property
    def items(self) -> Ints:
        return self._items

    @property
    def offsets(self) -> Ints:
        return self._offsets

    @property
    def labels(self) -> list[str]:
        """The items' labels; "0", "1", … where none were given."""
        if self._labels is None:
            self._labels = [str(item) for item in range(self._n_items)]
        return self._labels

    @property
    def has_labels(self) -> bool:
        """Whether labels were given, rather than made up from the items' numbers."""
        return self._has_labels

    @property
    def names(self) -> list[str] | None:
        return self._names

    @property
    def sizes(self) -> Ints:
        return np.diff(self._offsets)

    def counts(self) -> Ints:
        """In how many subsets each item occurs."""
        return np.bincount(self._items, minlength=self._n_items)

    def to_lists(self) -> list[list[int]]:
        flat = self._items.tolist()
        return [flat[begin:end] for begin, end in pairwise(self._offsets.tolist())]

    def take(self, rows: Ints) -> Subsets:
        """The subsets at the positions `rows`, over the same catalogue."""
        sizes = self.sizes[rows]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        sources = np.repeat(self._offsets[rows] - offsets[:-1], sizes) + np.arange(offsets[-1])
        labels = self._labels if self._has_labels else None
        return Subsets(self._items[sources], offsets, self._n_items, labels, self._names)

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __repr__(self) -> str:
        return f"<Subsets: {len(self):,} subsets of {self._n_items:,} items>"


def split(data: Subsets, fraction: float, rng: np.random.Generator) -> tuple[Subsets, Subsets]:
    """A random `fraction` of the subsets and the rest; neither part is empty."""
    order, cut = rng.permutation(len(data)), split_size(len(data), fraction)
    return data.take(np.sort(order[:cut])), data.take(np.sort(order[cut:]))


def split_size(n_subsets: int, fraction: float) -> int:
    if n_subsets < 2:
        raise InputError("one subset cannot be split into two parts; supply more")
    return min(max(round(fraction * n_subsets), 1), n_subsets - 1)


def group_by_size(items: Ints, offsets: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each size that occurs, rising: those subsets' positions, and their items as rows."""
    sizes = np.diff(offsets)
    order = np.argsort(sizes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        if len(rows):
            yield rows, items[offsets[rows, None] + np.arange(sizes[rows[0]])]


def as_subsets(data: Baskets) -> Subsets:
    return data if isinstance(data, Subsets) else Subsets.from_baskets(data)


def check_subsets(data: object) -> Subsets:
    if not isinstance(data, Subsets):
        raise InputError(
            f"data must be Subsets, not {type(data).__name__}; build it with Subsets.from_lists, "
            "Subsets.from_baskets or read_subsets"
        )
    return data


def _whole_numbers(values: ArrayLike, what: str) -> Ints:
    problem = InputError(f"{what} must be whole numbers (integers), counted from 0")
    try:
        array = np.asarray(values)
    except ValueError:
        raise problem from None
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise problem
    return array if array.size else array.astype(np.int64)


def _subset_at(offsets: Ints, position: int) -> int:
    return int(np.searchsorted(offsets, position, side="right")) - 1


def _check_range(items: Ints, offsets: Ints, n_items: int) -> None:
    if items.size and (items.min() < 0 or items.max() >= n_items):
        position = int(np.argmax((items < 0) | (items >= n_items)))
        raise InputError(
            f"item {items[position]} in subset {_subset_at(offsets, position)} is out of range: "
            f"with n_items={n_items}, items run from 0 to {n_items - 1}"
        )


def _sorted_within_subsets(items: Ints, offsets: Ints, n_items: int) -> Ints:
    rises = np.ones(len(items) + 1, dtype=bool)
    np.greater(items[1:], items[:-1], out=rises[1:-1])
    rises[offsets] = True
    if rises.all():
        return items
    keys = np.repeat(np.arange(len(offsets) - 1) * n_items, np.diff(offsets)) + items
    keys.sort()
    repeated = keys[1:][keys[1:] == keys[:-1]]
    if repeated.size:
        subset, item = divmod(int(repeated[0]), n_items)
        raise InputError(f"item {item} is repeated in subset {subset}; list each item once")
    return (keys % n_items).astype(np.int32)


def _one_an_item(texts: Sequence[str] | None, what: str, n_items: int) -> list[str] | None:
    if texts is None:
        return None
    if len(texts) != n_items:
        raise InputError(f"there are {len(texts)} {what} for {n_items} items; give one an item")
    return [str(text) for text in texts]
