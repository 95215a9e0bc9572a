"""Subsets of labels as the data lists them, before the items are sorted and numbered."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ENTRIES, MAX_ITEMS, MAX_SUBSETS
from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers.advice import FilePath, Notes
from pipeline_pkg.readers.cell_patterns import without_padding

_BATCH_SIZE = 8192


@dataclass(frozen=True)
class Entries:
    """Subsets in coordinate form: subset `rows[k]` holds the item `labels[codes[k]]`."""

    labels: list[str]
    codes: Ints
    rows: Ints
    n_subsets: int
    summary: str = ""  # how the data was read, such as "0/1 matrix, Parquet"
    descriptions: Mapping[str, str] = field(default_factory=dict)  # by label
    is_catalogue: bool = False  # whether the labels keep their order, and unused ones stay
    is_unnamed: bool = False  # whether the labels only count the columns of a matrix

    def relabelled(self, labels: list[str]) -> "Entries":
        """Give each item a new label. Items that then share a label become one."""
        position = {label: code for code, label in enumerate(dict.fromkeys(labels))}
        codes = np.array([position[label] for label in labels], np.int32)[self.codes]
        return replace(self, labels=list(position), codes=codes)


class LabelCodes(dict[str, int]):
    """A mapping that numbers trimmed cells as they are first looked up. A blank cell is −1."""

    def __init__(self, path: FilePath, are_items: bool = True) -> None:
        super().__init__({"": -1})
        self.labels: list[str] = []
        self._path = path
        self._what, self._limit = (
            ("different items", MAX_ITEMS) if are_items else ("subsets", MAX_SUBSETS)
        )

    def __missing__(self, cell: str) -> int:
        label = cell.strip()
        if label != cell:
            code = self[label]
        elif (code := len(self.labels)) < self._limit:
            self.labels.append(label)
        else:
            raise too_many(self._path, self._what, self._limit)
        self[cell] = code
        return code


def gather(
    path: FilePath, subsets: Iterable[Iterable[Any]], summary: str, labels: Iterable[str] = ()
) -> Entries:
    """Collect subsets of cells or values. The `labels` become items even if they never occur."""
    coding = LabelCodes(path)
    for label in labels:
        coding[label]
    codes, rows, n_subsets = array("i"), array("i"), 0
    for cells, ends in _batches(subsets):
        found = np.fromiter(map(coding.__getitem__, labels_of(cells)), np.int32, len(cells))
        numbers = np.arange(n_subsets, n_subsets + len(ends), dtype=np.int32)
        codes.frombytes(found[found >= 0].tobytes())
        rows.frombytes(np.repeat(numbers, np.diff(ends, prepend=0))[found >= 0].tobytes())
        n_subsets += len(ends)
        check_size(path, n_subsets, n_entries=len(codes))
    return Entries(coding.labels, np.asarray(codes), np.asarray(rows), n_subsets, summary)


def _batches(subsets: Iterable[Iterable[Any]]) -> Iterator[tuple[list[Any], list[int]]]:
    """Yield the cells of several subsets in one list, and where each subset ends."""
    cells: list[Any] = []
    ends: list[int] = []
    for subset in subsets:
        cells += subset
        ends.append(end := len(cells))
        if end > _BATCH_SIZE or len(ends) > _BATCH_SIZE:
            yield cells, ends
            cells, ends = [], []
    if ends:
        yield cells, ends


def unpadded(rows: Iterable[list[str]], padding: str | None, notes: Notes) -> Iterable[list[str]]:
    """Return the rows without their padding, if they have any, and tell the user."""
    if not padding:
        return rows
    notes.add(
        f"read {quoted(padding)} at the end of a row as padding; if it is an item, use "
        f"{notes.as_options(padding='')}"
    )
    return (without_padding(row, padding) for row in rows)


def is_present(amounts: Any, notes: Notes) -> Any:
    """Return which amounts of a matrix are above zero, and note any that are not 0 or 1."""
    if amounts.dtype == bool:
        return amounts
    is_empty = np.isnan(amounts)
    if is_empty.any():
        notes.add("read empty cells of the matrix as 0")
    if ((amounts != 0) & (amounts != 1) & ~is_empty).any():
        notes.add("the matrix holds quantities; any above zero was read as present")
    return amounts > 0


def label_of(value: object) -> str:
    """Return a value as a file would spell it, or "" if it is missing."""
    if isinstance(value, (str, int, np.integer)):
        return str(value)
    if isinstance(value, (float, np.floating)):
        # A column of whole numbers turns into floats as soon as one is missing.
        if float(value).is_integer() and abs(float(value)) < 1e16:
            return str(int(value))
        return "" if value != value else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | set | frozenset | dict) or getattr(value, "shape", ()) != ():
        raise InputError(f"an item must be a name or a number, not {value!r:.40}")
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def labels_of(values: list[Any]) -> Iterable[str]:
    """Apply `label_of` to many values, with shortcuts for texts and whole numbers."""
    types = set(map(type, values))
    return values if types == {str} else map(str if types <= {str, int} else label_of, values)


def items_in(basket: Iterable[Any]) -> Iterable[Any]:
    """Return the items of a collection, or of a mapping from items to quantities."""
    if isinstance(basket, np.ndarray):
        return list(basket.tolist())
    if hasattr(basket, "keys") and isinstance(basket, Mapping):  # The first test is the faster.
        if not all(isinstance(n, int | float | np.number | np.bool_) for n in basket.values()):
            raise InputError(
                f"a basket must list its items, or map them to quantities: {basket!r:.60}"
            )
        return [item for item, quantity in basket.items() if quantity > 0]
    return basket


def check_size(path: FilePath, n_subsets: int = 0, n_items: int = 0, n_entries: int = 0) -> None:
    """Refuse data that is past one of the limits."""
    for count, what, limit in (
        (n_subsets, "subsets", MAX_SUBSETS),
        (n_items, "different items", MAX_ITEMS),
        (n_entries, "items in all", MAX_ENTRIES),
    ):
        if count > limit:
            raise too_many(path, what, limit)


def too_many(path: FilePath, what: str, limit: int) -> InputError:
    return InputError(f"{path} has more {what} than the limit of {limit:,}; use a part of it")
