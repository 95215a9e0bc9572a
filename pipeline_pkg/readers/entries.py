"""Subsets as a file lists them, before their items are sorted and numbered."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.dpp.arrays import Ints
from pipeline_pkg.dpp.limits import MAX_ENTRIES, MAX_ITEMS, MAX_SUBSETS
from pipeline_pkg.errors import InputError
from pipeline_pkg.readers.messages import FilePath


@dataclass(frozen=True)
class Entries:
    """Entry k says that subset `owners[k]` holds the item `labels[codes[k]]`."""

    labels: list[str]
    codes: Ints
    owners: Ints
    n_subsets: int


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


def gather(path: FilePath, subsets: Iterable[Iterable[str]]) -> Entries:
    """The entries of subsets given one after another. Cells are trimmed, and blanks left out."""
    numbering = Numbering(path, "different items", MAX_ITEMS)
    code, strip = numbering.__getitem__, str.strip
    codes, ends = array("i"), array("q", [0])
    for cells in subsets:
        codes.extend(map(code, filter(None, map(strip, cells))))
        ends.append(len(codes))
        if len(ends) > MAX_SUBSETS + 1:
            raise too_many(path, "subsets", MAX_SUBSETS)
        if len(codes) > MAX_ENTRIES:
            raise too_many(path, "items in all", MAX_ENTRIES)
    owners = np.repeat(np.arange(len(ends) - 1, dtype=np.int32), np.diff(ends))
    return Entries(list(numbering), np.asarray(codes), owners, len(ends) - 1)


def too_many(path: FilePath, what: str, most: int) -> InputError:
    return InputError(f"{path} has more {what} than the limit of {most:,}; use a part of it")
