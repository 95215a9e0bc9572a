"""Subsets in whatever a Python program holds them: the work of `Subsets.from_baskets`."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Baskets, Subsets
from pipeline_pkg.readers.advice import (
    AmbiguityError,
    Notes,
    Options,
    PythonSpelling,
    read_or_advise,
)
from pipeline_pkg.readers.arrays import check_list_options, read_array, read_lists
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.numbering import IN_MEMORY, checked_catalogue, entries_of, number_items
from pipeline_pkg.readers.options import ReadOptions

_EXAMPLE = '[["milk", "tea"], ["jam"]]'

logger = logging.getLogger("pipeline_pkg")


def read_in_memory(
    baskets: Baskets, labels: Iterable[object] | None, drop_unknown: bool, options: Options
) -> Subsets:
    """Return the subsets, and log each rule that was applied."""
    known = {option.name for option in fields(ReadOptions) if not option.metadata["files_only"]}
    if unknown := sorted(options.keys() - known):
        raise TypeError(f"from_baskets() got an unexpected keyword argument {unknown[0]!r}")
    catalogue = checked_catalogue(labels, drop_unknown)

    def read(given: Options, notes: Notes) -> Subsets:
        options = ReadOptions(**given)
        entries = _entries(baskets, options, notes)
        data = number_items(entries, IN_MEMORY, options, notes, catalogue, drop_unknown)
        if entries.is_unnamed and catalogue is None and data.labels == entries.labels:
            return Subsets(data.items, data.offsets, data.n_items, names=data.names)
        return data

    notes = Notes(PythonSpelling.of("Subsets.from_baskets(data", catalogue, drop_unknown))
    data = read_or_advise(read, ReadOptions(**options).given(), notes)
    for note in notes.texts:
        logger.warning("%s", note)
    return data


def _entries(baskets: Any, options: ReadOptions, notes: Notes) -> Entries:
    if isinstance(baskets, Subsets):
        return entries_of(baskets)
    if isinstance(baskets, str | bytes | os.PathLike):
        raise InputError("baskets are needed here, not a path; read a file with read_subsets(path)")
    if hasattr(type(baskets), "to_pandas"):
        baskets = baskets.to_pandas()
    if _is_instance(baskets, "pandas", "DataFrame", "Series"):
        from pipeline_pkg.readers.dataframes import read_frame

        return read_frame(IN_MEMORY, baskets, "DataFrame", options, notes)
    for name in ("order_column", "item_column", "item_separator"):
        if getattr(options, name) is not None:
            raise AmbiguityError(f"{IN_MEMORY}: {name} is for a DataFrame", {name: None})
    if (array := _as_array(baskets, options.layout)) is not None:
        entries = read_array(IN_MEMORY, array, 0, options, notes)
        # Column j stays item j, as it is in the caller's other arrays.
        return replace(entries, is_catalogue=entries.is_unnamed)
    check_list_options(IN_MEMORY, options)
    if not isinstance(baskets, Iterable):
        raise InputError(
            f"baskets must be lists of labels such as {_EXAMPLE}, a DataFrame, an array or a "
            f"sparse matrix, not {type(baskets).__name__}"
        )
    lists = _checked_lists(baskets.values() if isinstance(baskets, Mapping) else baskets)
    return read_lists(IN_MEMORY, lists, options.padding, notes)


def _is_instance(value: object, module: str, *classes: str) -> bool:
    """Test a value's class without importing a library that the caller has not imported."""
    found = sys.modules.get(module)
    return found is not None and isinstance(value, tuple(getattr(found, c) for c in classes))


def _as_array(baskets: Any, layout: str | None) -> Any:
    """Return the baskets as an array or a sparse matrix, or None if they are lists of items."""
    if _is_instance(baskets, "scipy.sparse", "sparray", "spmatrix"):
        return baskets
    if hasattr(baskets, "__array__"):
        array = np.asarray(np.ma.filled(baskets, 0) if np.ma.isMaskedArray(baskets) else baskets)
        return None if array.dtype == object and array.ndim == 1 else array
    if not isinstance(baskets, list | tuple) or layout == "rows" or not baskets:
        return None
    if layout != "matrix" and not all(_is_row_of_flags(row, baskets[0]) for row in baskets):
        return None
    try:
        return np.array(baskets, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{IN_MEMORY}: a matrix needs rows of numbers, of one length") from None


def _is_row_of_flags(row: object, first_row: Any) -> bool:
    """Tell a matrix's row from a subset, which cannot list three 0s and 1s without a repeat."""
    if not isinstance(row, list | tuple | np.ndarray) or len(row) != len(first_row):
        return False
    are_flags = all(isinstance(x, int | float | np.number | np.bool_) and x in (0, 1) for x in row)
    return are_flags and (len(row) > 2 or any(isinstance(x, bool | np.bool_) for x in row))


def _checked_lists(baskets: Iterable[object]) -> Iterator[Iterable[Any]]:
    for number, basket in enumerate(baskets, 1):
        if isinstance(basket, (str, bytes)) or not hasattr(basket, "__iter__"):
            raise InputError(
                f"basket {number} is {basket!r:.40}, not a list of items; write them as {_EXAMPLE}"
            )
        yield basket
