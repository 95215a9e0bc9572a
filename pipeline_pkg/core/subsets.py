"""The data that models are learned from: a list of subsets of a catalogue of items."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import chain, pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ITEMS, MAX_SUBSETS, check_count, check_entries

# This stands for `Subsets`, or for anything that `Subsets.from_baskets` takes.
Baskets = Any


class Subsets(Sequence[list[int]]):
    """An immutable sequence of subsets of the items 0, …, `n_items` − 1.

    An element is a rising list of item numbers. A slice, an array of positions or a boolean mask
    gives `Subsets` with the same items and labels. There is always at least one subset.

    Most callers use `from_lists`, `from_baskets` or `read_subsets` in place of the constructor.

    Parameters
    ----------
    items : array_like of int
        The items of all the subsets, end to end.
    offsets : array_like of int
        Subset s is ``items[offsets[s]:offsets[s + 1]]``.
    n_items : int
        The number of items in the catalogue, whether or not they occur.
    labels : sequence of str, optional
        What the data calls each item. Models and data are matched by these.
    names : sequence of str, optional
        A description of each item.

    Raises
    ------
    InputError
        If an item is out of range or repeated within a subset, or there are no subsets.

    Examples
    --------
    >>> data = Subsets.from_lists([[2, 0], [], [1]], labels=["jam", "rye", "tea"])
    >>> data[0]
    [0, 2]
    >>> data[1:].to_lists(), data[1:].labels
    ([[], [1]], ['jam', 'rye', 'tea'])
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
        self._labels = _text_per_item(labels, "labels", self._n_items)
        self._has_labels = labels is not None
        self._names = _text_per_item(names, "names", self._n_items)

    @classmethod
    def from_lists(
        cls,
        subsets: Iterable[Iterable[int]],
        n_items: int | None = None,
        labels: Sequence[str] | None = None,
    ) -> Subsets:
        """Return the subsets in lists of item numbers.

        Parameters
        ----------
        subsets : iterable of iterables of int
            The items of each subset, counted from 0, in any order.
        n_items : int, optional
            The number of items. The default is the number of labels, or else the largest item
            plus one.
        labels : sequence of str, optional
            The label of each item.

        Returns
        -------
        Subsets

        Raises
        ------
        InputError
            If an item is not a whole number in range, or is repeated within a subset.

        Examples
        --------
        >>> Subsets.from_lists([[0, 2], [], [1]])
        <Subsets: 3 subsets of 3 items>
        """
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
        transpose: bool | None = None,
        padding: str | None = None,
        min_count: int = 1,
        max_size: int | None = None,
    ) -> Subsets:
        """Return the subsets in lists of labels, a DataFrame, a 0/1 array or a sparse matrix.

        Parameters
        ----------
        baskets : object
            The data. A DataFrame may have a row for each item of an order, a 0/1 column for each
            item, padded rows of items, or a column of baskets. In an array or a sparse matrix,
            column j is item j.
        labels : iterable, optional
            The catalogue to number the items by, such as a model's `labels`. For an array or a
            sparse matrix, these are the labels of its columns.
        drop_unknown : bool, default False
            Whether to leave out items that are not in `labels`. Otherwise they are an error.
        layout, order_column, item_column, item_separator, transpose, padding, min_count, max_size
            The options of `read_subsets`, with the same meanings.

        Returns
        -------
        Subsets

        Raises
        ------
        InputError
            If the data cannot be read, or could be read in several ways.

        Examples
        --------
        >>> data = Subsets.from_baskets([["tea", "jam"], ["tea"]])
        >>> data.labels, data.to_lists()
        (['jam', 'tea'], [[0, 1], [1]])
        """
        # The readers build on this module, so they can only be imported when called.
        from pipeline_pkg.readers.in_memory import read_in_memory

        options = {
            "layout": layout,
            "order_column": order_column,
            "item_column": item_column,
            "item_separator": item_separator,
            "transpose": transpose,
            "padding": padding,
            "min_count": min_count,
            "max_size": max_size,
        }
        given = {name: value for name, value in options.items() if value is not None}
        return read_in_memory(baskets, labels, drop_unknown, given)

    @property
    def n_items(self) -> int:
        """The number of items in the catalogue."""
        return self._n_items

    @property
    def items(self) -> Ints:
        """The items of all the subsets, end to end, as a read-only array."""
        return self._items

    @property
    def offsets(self) -> Ints:
        """Where each subset starts in `items`, and then where the last one ends."""
        return self._offsets

    @property
    def labels(self) -> list[str]:
        """The label of each item. Where none were given, they are "0", "1" and so on."""
        if self._labels is None:
            self._labels = [str(item) for item in range(self._n_items)]
        return self._labels

    @property
    def has_labels(self) -> bool:
        """Whether labels were given, rather than made up from the items' numbers."""
        return self._has_labels

    @property
    def names(self) -> list[str] | None:
        """The description of each item, if there are any."""
        return self._names

    @property
    def sizes(self) -> Ints:
        """The number of items in each subset."""
        return np.diff(self._offsets)

    def counts(self) -> Ints:
        """Return the number of subsets in which each item occurs."""
        return np.bincount(self._items, minlength=self._n_items)

    def to_lists(self) -> list[list[int]]:
        """Return each subset as a rising list of item numbers."""
        flat = self._items.tolist()
        return [flat[begin:end] for begin, end in pairwise(self._offsets.tolist())]

    def to_matrix(self) -> NDArray[np.bool_]:
        """Return a boolean matrix with a row for each subset and a column for each item."""
        present = np.zeros((len(self), self._n_items), dtype=bool)
        present[np.repeat(np.arange(len(self)), self.sizes), self._items] = True
        return present

    def take(self, rows: Ints | slice) -> Subsets:
        """Return some of the subsets, with the same items and labels. Indexing does the same.

        Parameters
        ----------
        rows : array_like of int or slice
            The positions of the subsets. There must be at least one.

        Returns
        -------
        Subsets

        Examples
        --------
        >>> Subsets.from_lists([[0], [1], [0, 1]]).take([2, 0]).to_lists()
        [[0, 1], [0]]
        """
        labels = self._labels if self._has_labels else None
        return Subsets(*gather(self, rows), self._n_items, labels, self._names)

    def copy(self) -> Subsets:
        """Return a copy that shares no array or list with these subsets."""
        other = copy(self)
        other._items, other._offsets = self._items.copy(), self._offsets.copy()
        other._items.flags.writeable = other._offsets.flags.writeable = False
        other._labels, other._names = copy(self._labels), copy(self._names)
        return other

    @overload
    def __getitem__(self, index: int) -> list[int]: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | NDArray[Any]) -> Subsets: ...
    def __getitem__(self, index: Any) -> list[int] | Subsets:
        if isinstance(index, slice):
            return self.take(index)
        if isinstance(index, int | np.integer):
            if not -len(self) <= index < len(self):
                raise IndexError(f"there is no subset {index} among {len(self):,} subsets")
            position = int(index) % len(self)
            start, end = self._offsets[position : position + 2]
            return list(self._items[start:end].tolist())
        rows = np.asarray(index)
        is_selection = rows.ndim == 1 and (rows.dtype.kind in "iub" or rows.size == 0)
        if isinstance(index, tuple) or not is_selection:
            raise TypeError(
                "index Subsets with an integer, a slice, an array of positions or a mask"
            )
        return self.take(rows if rows.size else slice(0))

    def __iter__(self) -> Iterator[list[int]]:
        for start, end in pairwise(self._offsets):
            yield self._items[start:end].tolist()

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __repr__(self) -> str:
        return f"<Subsets: {len(self):,} subsets of {self._n_items:,} items>"


def gather(data: Subsets, rows: Ints | slice) -> tuple[Ints, Ints]:
    """Return the items and offsets of the subsets at `rows`, without visiting the others."""
    starts = data.offsets[:-1][rows]
    sizes = data.offsets[1:][rows] - starts
    offsets = np.concatenate([[0], sizes.cumsum()])
    return data.items[np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])], offsets


def split(data: Subsets, fraction: float, rng: np.random.Generator) -> tuple[Subsets, Subsets]:
    """Return a random `fraction` of the subsets, and the rest. Neither part is empty."""
    order, cut = rng.permutation(len(data)), split_size(len(data), fraction)
    return data.take(np.sort(order[:cut])), data.take(np.sort(order[cut:]))


def split_size(n_subsets: int, fraction: float) -> int:
    """Return the number of subsets in the first part that `split` gives."""
    if n_subsets < 2:
        raise InputError("one subset cannot be split into two parts; supply more")
    return min(max(round(fraction * n_subsets), 1), n_subsets - 1)


def group_by_size(items: Ints, offsets: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each size, from the smallest, yield those subsets' positions and their items as rows."""
    sizes = np.diff(offsets)
    order = np.argsort(sizes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        if len(rows):
            yield rows, items[offsets[rows, None] + np.arange(sizes[rows[0]])]


def as_subsets(data: Baskets) -> Subsets:
    """Return `data` as `Subsets`, reading it with `Subsets.from_baskets` if necessary."""
    return data if isinstance(data, Subsets) else Subsets.from_baskets(data)


def check_subsets(data: object) -> Subsets:
    """Return `data` if it is `Subsets`, and otherwise raise `InputError`."""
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
    """Return the items with each subset sorted, and refuse a subset that repeats an item."""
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


def _text_per_item(texts: Sequence[str] | None, what: str, n_items: int) -> list[str] | None:
    if texts is None:
        return None
    if len(texts) != n_items:
        raise InputError(
            f"there are {len(texts)} {what} for {n_items} items; give one for each item"
        )
    return [str(text) for text in texts]
