"""Matrices of numbers with a row a subset and a column an item: above zero means present."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers.cell_patterns import is_margin, names_count
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import Entries, check_size
from pipeline_pkg.readers.messages import FilePath

QUANTITIES = "the matrix holds quantities; any above zero was read as present"
GAPS = "read empty cells of the matrix as 0"

_BLOCK = 1 << 22  # cells


def are_amounts(sample: Floats) -> Sure:
    """Whether the first rows of a matrix are amounts of items, rather than items' numbers."""
    absent, present = ~(sample > 0), sample > 0
    if (
        not sample.size
        or absent.mean() < 0.1
        or absent.any(axis=0).mean() < 0.6
        or not present.any()
    ):
        return Sure.NO
    # Padding comes last, and a subset lists an item once.
    is_inner = (absent[:, :-1] & present[:, 1:]).any()
    in_order = np.sort(sample, axis=1)
    repeats = ((in_order[:, 1:] == in_order[:, :-1]) & (in_order[:, 1:] >= 0)).any(axis=1)
    if is_inner and repeats.mean() >= 0.2:
        return Sure.LIKELY
    gaps = np.isnan(sample)
    if gaps.any() and not (gaps[:, :-1] & ~gaps[:, 1:]).any() and repeats.mean() < 0.2:
        return Sure.NO
    by_column = sum(len(np.unique(column[column > 0])) for column in sample.T)
    is_shared = len(np.unique(sample[present])) < by_column
    return Sure.POSSIBLE if (sample == 0).any() or (is_inner and is_shared) else Sure.NO


def totals_column(labels: Sequence[str], sample: Floats, notes: list[str]) -> int | None:
    """The first or last column, if it only adds up the others, as in a pivot table."""
    amounts = np.nan_to_num(sample, posinf=0, neginf=0).clip(-1e18, 1e18)
    for at in (0, len(labels) - 1) if len(labels) > 2 else ():
        is_named = is_margin(labels[at]) or names_count(labels[at])
        if is_named and np.allclose(2 * amounts[:, at], amounts.sum(axis=1)):
            notes.append(f"{quoted(labels[at])} adds up the other columns, and is not an item")
            return at
    return None


def present_in(values: Any, notes: list[str]) -> Any:
    """Which values are above zero."""
    if values.dtype == bool:
        return values
    gaps = values != values
    if GAPS not in notes and gaps.any():
        notes.append(GAPS)
    if QUANTITIES not in notes and ((values != 0) & (values != 1) & ~gaps).any():
        notes.append(QUANTITIES)
    return values > 0


def matrix_entries(path: FilePath, matrix: Any, labels: list[str], notes: list[str]) -> Entries:
    """Of a NumPy array or a SciPy sparse matrix, which is never made dense."""
    n_subsets, n_items = matrix.shape
    parts: list[tuple[Ints, Ints]] = []
    if isinstance(matrix, np.ndarray):
        step, total = max(_BLOCK // n_items, 1), 0
        for begin in range(0, n_subsets, step):
            rows, columns = np.nonzero(present_in(matrix[begin : begin + step], notes))
            check_size(path, n_entries=(total := total + len(rows)))
            parts.append(((rows + begin).astype(np.int32), columns.astype(np.int32)))
    else:
        check_size(path, n_entries=matrix.nnz)
        summed = matrix.tocsr(copy=True)
        summed.sum_duplicates()
        stays = present_in(summed.data, notes)
        owners = np.repeat(np.arange(n_subsets, dtype=np.int32), np.diff(summed.indptr))
        parts.append((owners[stays], summed.indices[stays]))
    owners, codes = map(np.concatenate, zip(*parts, strict=True))
    return Entries(labels, codes, owners, n_subsets)
