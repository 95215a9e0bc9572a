"""Subsets in a NumPy array, a SciPy sparse matrix or Python lists."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.advice import AmbiguityError, FilePath, Notes
from pipeline_pkg.readers.cell_patterns import find_padding
from pipeline_pkg.readers.entries import (
    Entries,
    check_size,
    gather,
    is_present,
    items_in,
    label_of,
    unpadded,
)
from pipeline_pkg.readers.layouts.matrix import amounts_confidence
from pipeline_pkg.readers.layouts.sample import Confidence
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import HEAD_CELLS, HEAD_ROWS, MIN_HEAD_ROWS

_BLOCK_CELLS = 1 << 22


def read_array(
    path: FilePath, array: Any, first_label: int, options: ReadOptions, notes: Notes
) -> Entries:
    """Read an array whose rows are subsets: a matrix of amounts, or lists of items.

    The columns of a matrix are labelled from `first_label`.
    """
    if array.ndim != 2 or 0 in array.shape or array.dtype.kind not in "biufUSTO":
        raise InputError(
            f"{path}: a matrix with a row a subset is needed, not an array of {array.dtype} and "
            f"shape {array.shape}"
        )
    array = array.T if options.transpose else array
    check_size(path, *array.shape)
    is_dense, is_numeric = isinstance(array, np.ndarray), array.dtype.kind in "biuf"
    layout = options.layout
    if not {None: True, "matrix": is_numeric, "rows": is_dense}.get(layout):
        raise AmbiguityError(f"{path}: this array cannot be read as {layout!r}", {"layout": None})
    if is_dense and layout != "matrix":
        if layout == "rows" or not is_numeric or options.padding is not None:
            return read_lists(path, (row.tolist() for row in array), options.padding, notes)
        head = array[: max(HEAD_CELLS // array.shape[1], MIN_HEAD_ROWS)].astype(np.float64)
        are_flags = ((head == 0) | (head == 1) | np.isnan(head)).all()
        if not are_flags and amounts_confidence(head) < Confidence.LIKELY:
            raise AmbiguityError(
                f"{path}: the numbers could be quantities, with a column an item, or the items "
                "themselves",
                {"layout": "matrix"},
                {"layout": "rows"},
            )
    rows, codes = (_dense_cells if is_dense else _sparse_cells)(path, array, notes)
    labels = list(map(str, range(first_label, first_label + array.shape[1])))
    return Entries(labels, codes, rows, array.shape[0], "0/1 matrix", is_unnamed=True)


def _dense_cells(path: FilePath, matrix: Any, notes: Notes) -> tuple[Any, Any]:
    """Return the rows and columns of the cells above zero, checking the limit block by block."""
    step = max(_BLOCK_CELLS // matrix.shape[1], 1)
    rows, columns = [], []
    for begin in range(0, len(matrix), step):
        block_rows, block_columns = np.nonzero(is_present(matrix[begin : begin + step], notes))
        rows.append((block_rows + begin).astype(np.int32))
        columns.append(block_columns.astype(np.int32))
        check_size(path, n_entries=sum(map(len, rows)))
    return np.concatenate(rows), np.concatenate(columns)


def _sparse_cells(path: FilePath, matrix: Any, notes: Notes) -> tuple[Any, Any]:
    check_size(path, n_entries=matrix.nnz)
    summed = matrix.tocsr(copy=True)
    summed.sum_duplicates()
    is_kept = is_present(summed.data, notes)
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(summed.indptr))
    return rows[is_kept], summed.indices[is_kept]


def check_list_options(path: FilePath, options: ReadOptions) -> None:
    """Refuse the options of a table where the data lists the items of each subset."""
    if options.layout not in (None, "rows") or options.transpose:
        problem = f"{path}: lists are read as one subset each"
        raise AmbiguityError(problem, {"layout": None, "transpose": None})


def read_lists(
    path: FilePath, baskets: Iterable[Iterable[Any]], padding: str | None, notes: Notes
) -> Entries:
    """Read one collection of items a subset, without any padding."""
    rows: Iterable[Iterable[Any]] = map(items_in, baskets)
    head = [list(map(label_of, row)) for row in islice(rows, HEAD_ROWS)]
    rows = chain(head, rows)
    if padding := find_padding(head, padding):
        rows = unpadded((list(map(label_of, row)) for row in rows), padding, notes)
    return gather(path, rows, "one subset a list")
