"""Subsets of labels as they were listed, and once their items are sorted and numbered."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ENTRIES, MAX_ITEMS, MAX_SUBSETS
from pipeline_pkg.readers.messages import FilePath

_BATCH = 8192


@dataclass(frozen=True)
class Entries:
    """Entry k says that subset `owners[k]` holds the item `labels[codes[k]]`."""

    labels: list[str]
    codes: Ints
    owners: Ints
    n_subsets: int
    descriptions: Mapping[str, str] = field(default_factory=dict)  # by label
    is_catalogue: bool = False  # the labels keep their order, and unused ones stay
    is_unnamed: bool = False  # the labels only count the columns of a matrix


@dataclass(frozen=True)
class Numbered:
    """What `Subsets` is built from."""

    items: Ints
    offsets: Ints
    labels: list[str]
    descriptions: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str] | None:
        described = self.descriptions
        return [described.get(label, label) for label in self.labels] if described else None

    def counts(self) -> Ints:
        return np.bincount(self.items, minlength=len(self.labels))


class Numbering(dict[str, int]):
    """Numbers texts as they are first looked up, up to a limit."""

    def __init__(self, path: FilePath, what: str, most: int) -> None:
        self._limit = path, what, most

    def __missing__(self, text: str) -> int:
        number = len(self)
        if number >= self._limit[2]:
            raise too_many(*self._limit)
        self[text] = number
        return number


def gather(path: FilePath, subsets: Iterable[Iterable[str]], labels: Iterable[str] = ()) -> Entries:
    """The entries of subsets given one after another. Cells are trimmed, and blanks left out.

    `labels` come first among the items, in their order, whether they occur or not.
    """
    numbering = Numbering(path, "different items", MAX_ITEMS)
    numbering.update((label, code) for code, label in enumerate(labels))
    code = _Trimming(numbering).__getitem__
    codes, owners, n_subsets = array("i"), array("i"), 0
    for cells, ends in _batches(subsets):
        found = np.fromiter(map(code, cells), np.int32, len(cells))
        rows = np.arange(n_subsets, n_subsets := n_subsets + len(ends), dtype=np.int32)
        codes.frombytes(found[found >= 0].tobytes())
        owners.frombytes(np.repeat(rows, np.diff(ends, prepend=0))[found >= 0].tobytes())
        check_size(path, n_subsets, n_entries=len(codes))
    return Entries(list(numbering), np.asarray(codes), np.asarray(owners), n_subsets)


class _Trimming(dict[str, int]):
    """Each cell's item, or −1 for a blank. A spelling is trimmed only once."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering

    def __missing__(self, cell: str) -> int:
        code = self._numbering[label] if (label := cell.strip()) else -1
        if len(self) < MAX_ITEMS:
            self[cell] = code
        return code


def _batches(subsets: Iterable[Iterable[str]]) -> Iterator[tuple[list[str], list[int]]]:
    """The cells of several subsets in a run, and where each subset ends."""
    cells: list[str] = []
    ends: list[int] = []
    for subset in subsets:
        cells += subset
        ends.append(end := len(cells))
        if end > _BATCH or len(ends) > _BATCH:
            yield cells, ends
            cells, ends = [], []
    if ends:
        yield cells, ends


def merged(entries: Entries, owners: Sequence[int] | Ints) -> Entries:
    """With subset s made a part of subset `owners[s]`."""
    wholes = np.asarray(owners)
    return replace(entries, owners=wholes[entries.owners], n_subsets=int(wholes.max()) + 1)


def relabelled(entries: Entries, labels: list[str]) -> Entries:
    """With new labels, one for each old one. Items that now share a label become one."""
    position = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    codes = np.array([position[label] for label in labels], np.int32)[entries.codes]
    return replace(entries, labels=list(position), codes=codes)


def label_of(value: object) -> str:
    """A value as a file would spell it; "" if it is missing."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        # A column of whole numbers turns into floats as soon as one is missing.
        is_whole = float(value).is_integer() and abs(float(value)) < 1e16
        return str(int(value)) if is_whole else "" if value != value else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | set | frozenset | dict) or getattr(value, "shape", ()) != ():
        raise InputError(f"an item must be a name or a number, not {value!r:.40}")
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def labels_in(basket: Iterable[Any]) -> Iterable[str]:
    """A mapping gives each item's quantity."""
    if isinstance(basket, Mapping):
        if not all(isinstance(n, int | float | np.number | np.bool_) for n in basket.values()):
            raise InputError(
                f"a basket must list its items, or map them to quantities: {basket!r:.60}"
            )
        basket = [item for item, quantity in basket.items() if quantity > 0]
    return map(label_of, basket.tolist() if isinstance(basket, np.ndarray) else basket)


def check_size(path: FilePath, n_subsets: int = 0, n_items: int = 0, n_entries: int = 0) -> None:
    for count, what, most in (
        (n_subsets, "subsets", MAX_SUBSETS),
        (n_items, "different items", MAX_ITEMS),
        (n_entries, "items in all", MAX_ENTRIES),
    ):
        if count > most:
            raise too_many(path, what, most)


def too_many(path: FilePath, what: str, most: int) -> InputError:
    return InputError(f"{path} has more {what} than the limit of {most:,}; use a part of it")
