"""Baskets in a NumPy array or a SciPy sparse matrix."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.amounts import are_amounts, matrix_entries
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import Entries, check_size, gather, labels_in
from pipeline_pkg.readers.messages import FilePath, ask
from pipeline_pkg.readers.padding import padding_of, unpadded, unpadding_note
from pipeline_pkg.readers.table_options import TableOptions

_SAMPLE = 200_000  # cells
_SAMPLE_ROWS = 1_000


def array_entries(
    path: FilePath, array: Any, choices: TableOptions, first_label: int, notes: list[str]
) -> Entries:
    """A row is a subset. The columns of a matrix are numbered from `first_label`."""
    is_dense, layout = isinstance(array, np.ndarray), choices.layout
    if array.ndim != 2 or 0 in array.shape or array.dtype.kind not in "biufUSTO":
        raise InputError(
            f"{path}: a matrix with a row a subset is needed, not an array of {array.dtype} and "
            f"shape {array.shape}"
        )
    check_size(path, *array.shape)
    is_numeric = array.dtype.kind in "biuf"
    layouts = ["matrix"] * is_numeric + ["rows"] * is_dense
    if layout is not None and layout not in layouts:
        cure = "pass " + " or ".join(f"layout={each!r}" for each in layouts)
        raise ask(path, f"this array cannot be read as {layout!r}", "layout", cure)
    if is_dense:
        sample = array[: max(_SAMPLE // array.shape[1], 30)]
        if layout == "rows" or not is_numeric or (layout is None and choices.padding is not None):
            return row_entries(path, (row.tolist() for row in array), choices.padding, notes)
        if layout is None and not is_matrix(sample.astype(np.float64)):
            raise ask(
                path,
                "the numbers could be quantities, with a column an item, or the items themselves",
                "layout",
                "pass layout='matrix' for the first or layout='rows' for the second",
            )
    labels = list(map(str, range(first_label, first_label + array.shape[1])))
    return replace(matrix_entries(path, array, labels, notes), is_unnamed=True)


def is_matrix(sample: Any) -> bool:
    are_flags = ((sample == 0) | (sample == 1) | (sample != sample)).all()
    return bool(are_flags) or are_amounts(sample) >= Sure.LIKELY


def row_entries(
    path: FilePath, baskets: Iterable[Iterable[Any]], padding: str | None, notes: list[str]
) -> Entries:
    """Of one list of items a subset, less any padding."""
    rows: Iterator[list[str]] = (list(labels_in(basket)) for basket in baskets)
    sample = list(islice(rows, _SAMPLE_ROWS))
    rows = chain(sample, rows)
    if found := padding_of(sample, padding):
        notes.append(unpadding_note(found))
        rows = (unpadded(row, found) for row in rows)
    return gather(path, rows)
