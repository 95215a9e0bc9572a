"""Baskets in whatever a Python program holds them."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Baskets, Subsets
from pipeline_pkg.readers.arrays import array_entries, row_entries
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.messages import IN_MEMORY, ask
from pipeline_pkg.readers.numbering import number_items
from pipeline_pkg.readers.table_options import TableOptions

_EXAMPLE = '[["milk", "tea"], ["jam"]]'

logger = logging.getLogger("pipeline_pkg")


def subsets_from_baskets(
    baskets: Baskets, choices: TableOptions, labels: Iterable[object] | None, drop_unknown: bool
) -> Subsets:
    """Do the work of `Subsets.from_baskets`."""
    notes: list[str] = []
    is_own = isinstance(baskets, Subsets)
    entries = entries_of(baskets) if is_own else in_memory_entries(baskets, choices, notes)
    data = number_items(entries, IN_MEMORY, choices, notes, labels, drop_unknown)
    for note in dict.fromkeys(notes):
        logger.warning("%s", note)
    are_positions = entries.is_unnamed and labels is None and data.labels == entries.labels
    known = None if are_positions else data.labels
    return Subsets(data.items, data.offsets, len(data.labels), known, data.names)


def read_in_memory(
    baskets: Baskets, labels: Iterable[object] | None, drop_unknown: bool, options: dict[str, Any]
) -> Subsets:
    """Do the work of `Subsets.from_baskets`."""
    return subsets_from_baskets(baskets, TableOptions(**options), labels, drop_unknown)


def entries_of(data: Subsets) -> Entries:
    """Unseen items stay, so that parts of one dataset and their kernels share one numbering."""
    owners = np.repeat(np.arange(len(data), dtype=np.int32), data.sizes)
    names = dict(zip(data.labels, data.names, strict=True)) if data.names else {}
    return Entries(data.labels, data.items, owners, len(data), names, True, not data.has_labels)


def in_memory_entries(baskets: Any, choices: TableOptions, notes: list[str]) -> Entries:
    if isinstance(baskets, str | bytes | os.PathLike):
        raise InputError("baskets are needed here, not a path; read a file with read_subsets(path)")
    if _is_a(baskets, "pandas", "DataFrame", "Series") or hasattr(type(baskets), "to_pandas"):
        from pipeline_pkg.readers.frames import frame_entries

        frame = baskets.to_pandas() if hasattr(type(baskets), "to_pandas") else baskets
        return frame_entries(IN_MEMORY, frame, choices, notes)[0]
    for option in ("order_column", "item_column", "item_separator"):
        if getattr(choices, option) is not None:
            raise ask(IN_MEMORY, "this is not a DataFrame", option, f"drop {option}=...")
    array = _as_array(baskets, choices.layout)
    if array is not None:
        entries = array_entries(IN_MEMORY, array, choices, 0, notes)
        # Column j stays item j, as it is in the caller's other arrays.
        return replace(entries, is_catalogue=entries.is_unnamed)
    if choices.layout not in (None, "rows"):
        raise ask(IN_MEMORY, "lists are read as one subset each", "layout", "drop layout=...")
    if not isinstance(baskets, Iterable):
        raise InputError(
            f"baskets must be lists of labels such as {_EXAMPLE}, a DataFrame, an array or a "
            f"sparse matrix, not {type(baskets).__name__}"
        )
    lists = _lists(baskets.values() if isinstance(baskets, Mapping) else baskets)
    return row_entries(IN_MEMORY, lists, choices.padding, notes)


def _is_a(value: object, module: str, *classes: str) -> bool:
    """Without importing a library that the caller has not."""
    found = sys.modules.get(module)
    return found is not None and isinstance(value, tuple(getattr(found, c) for c in classes))


def _as_array(baskets: Any, layout: str | None) -> Any:
    if _is_a(baskets, "scipy.sparse", "sparray", "spmatrix"):
        return baskets
    if hasattr(baskets, "__array__"):
        array = np.ma.filled(baskets, 0) if np.ma.isMaskedArray(baskets) else baskets
        array = np.asarray(array)
        return None if array.dtype == object and array.ndim == 1 else array
    if not isinstance(baskets, list | tuple) or layout == "rows" or not baskets:
        return None
    if layout == "matrix" or all(_is_row_of_flags(row, baskets[0]) for row in baskets):
        try:
            return np.array(baskets, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                f"{IN_MEMORY}: a matrix needs rows of numbers, of one length"
            ) from None
    return None


def _is_row_of_flags(row: object, first: Any) -> bool:
    """Three 0s and 1s cannot be a subset, which lists an item once."""
    if not isinstance(row, list | tuple | np.ndarray) or len(row) != len(first):
        return False
    are_flags = all(isinstance(x, int | float | np.number | np.bool_) and x in (0, 1) for x in row)
    return are_flags and (len(row) > 2 or any(isinstance(x, bool | np.bool_) for x in row))


def _lists(baskets: Iterable[object]) -> Iterator[Iterable[Any]]:
    for number, basket in enumerate(baskets, 1):
        if isinstance(basket, str | bytes) or not isinstance(basket, Iterable):
            raise InputError(
                f"basket {number} is {basket!r:.40}, not a list of items; write them as {_EXAMPLE}"
            )
        yield basket
