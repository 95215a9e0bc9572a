"""Items' labels: how a user names an item, and how a kernel's array carries its labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral
from typing import Any, SupportsIndex

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.models.base import Model

# Looking for a misspelt label among more than this many would be slow.
_MAX_SUGGESTED_FROM = 50_000
_ITEM_NUMBER = re.compile("0|[1-9][0-9]{0,18}")


def as_items(items: object) -> list[object]:
    """Return an argument that names no item, one item or several as a list."""
    if items is None:
        return []
    if isinstance(items, np.ndarray):
        items = items.tolist()
    if isinstance(items, str) or not isinstance(items, Iterable):
        return [items]
    return list(items)


def item_numbers(model: Model, items: object, names: Sequence[str] | None = None) -> list[int]:
    """Return the number of each of `items`, in their order.

    A string is a label, or else one of the items' `names`. An integer is a label too if the model
    has labels that are whole numbers, such as product codes, and is otherwise an item number. The
    items of a model without labels are called "0", "1" and so on.

    Raises
    ------
    InputError
        If the model has no such item. The message names it.
    """
    wanted = as_items(items)
    if model.labels is None:
        n_items = model.n_items
        return [_unlabelled_number(item, n_items) for item in wanted]
    numbers = model.numbers_by_label
    # The general case below reads the whole catalogue, which usual calls can avoid.
    with suppress(KeyError):
        return [numbers[str(item)] for item in wanted]
    numbers = {name: number for number, name in enumerate(names or ())} | numbers
    are_labels_integers = any(label.removeprefix("-").isdecimal() for label in model.labels)
    found = []
    for item in wanted:
        if str(item) in numbers:
            found.append(numbers[str(item)])
        elif is_item_number(item, model.n_items) and not are_labels_integers:
            found.append(int(str(item)))
        else:
            raise _unknown_label(str(item), model.labels)
    return found


def is_item_number(item: object, n_items: int) -> bool:
    """Return whether `item` is an integer from 0 to `n_items` − 1."""
    return isinstance(item, Integral) and not isinstance(item, bool) and 0 <= int(item) < n_items


def _unlabelled_number(item: object, n_items: int) -> int:
    """Return the item number that an integer, or a string such as "12", stands for."""
    if type(item) is int and 0 <= item < n_items:
        return item
    text = str(item)
    if _ITEM_NUMBER.fullmatch(text) and int(text) < n_items:
        return int(text)
    raise InputError(
        f"the model has no item {text!r}; it has no labels, so give item numbers: items run from 0 "
        f"to {n_items - 1}"
    )


def _unknown_label(label: str, labels: Sequence[str]) -> InputError:
    close = get_close_matches(label, labels[:_MAX_SUGGESTED_FROM])
    hint = "did you mean" if close else "its items include"
    return InputError(f"the model has no item {label!r}; {hint}: {', '.join(close or labels[:5])}")


class LabelledArray(np.ndarray[Any, np.dtype[np.float64]]):
    """An array whose rows stand for items with known labels, such as a fit's `kernel`.

    Copies and pickles keep the labels. A slice or any computed result has none, since its rows may
    stand for other items.
    """

    labels: Sequence[str] | None = None

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def copy(self, order: Any = "C") -> Any:
        return labelled_array(np.asarray(self).copy(order), self.labels)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: object) -> Any:
        return self.copy("K")

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return labelled_array, (np.asarray(self), self.labels)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def labelled_array(array: Floats, labels: Sequence[str] | None) -> Floats:
    """Return a view of `array` that carries the labels of its rows, if there are any."""
    if labels is None:
        return array
    view = array.view(LabelledArray)
    view.labels = list(labels)
    return view


def labels_of(array: object) -> Sequence[str] | None:
    """Return the labels that an array carries, or None."""
    return array.labels if isinstance(array, LabelledArray) else None
