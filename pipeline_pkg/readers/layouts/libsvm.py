"""The layout `libsvm`: a class, which is ignored, and then index:value pairs, as in 1 3:1 10:1."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers.cell_patterns import is_number
from pipeline_pkg.readers.entries import Entries, gather, is_present
from pipeline_pkg.readers.layouts.sample import Confidence, TableLayout
from pipeline_pkg.readers.table import Structure

_LINE = re.compile(r"([-+\d., ]+ )?(qid:\d+ )?(\d++:[-+\d.eE]++ *)++(#.*)?")
_TIMES = re.compile(r"(\d\d?:\d\d *)+")
_CLASS = re.compile(r"[-+\d.,]+|qid:\d+")


class LibsvmLayout(TableLayout):
    meaning = "a class and then index:value pairs"

    def confidence(self) -> Confidence:
        texts = [" ".join(row).strip() for row in self.sample.rows[:100]]
        lines = [found for text in texts if ":" in text and (found := _LINE.fullmatch(text))]
        n_classes_alone = sum(map(is_number, texts))
        is_mostly_pairs = lines and 4 * (len(lines) + n_classes_alone) >= 3 * len(texts)
        if self.options.item_column or not is_mostly_pairs:
            return Confidence.NO
        # Times of day look like pairs too, but no class precedes them and they do not all end in 1.
        has_classes = all(line[1] for line in lines)
        are_ones = all(word.endswith(":1") for line in lines for word in line[0].split())
        if has_classes or are_ones:
            return Confidence.LIKELY
        # Without classes the pairs may be labels, but libsvm lists its indices in rising order.
        indices = [list(map(float, re.findall(r"(\d+):", line[0]))) for line in lines]
        rises = [a < b for each in indices for a, b in pairwise(each)]
        are_times = all(_TIMES.fullmatch(line[0]) for line in lines)
        is_possible = len(rises) >= 5 and all(rises) and not are_times
        return Confidence.POSSIBLE if is_possible else Confidence.NO

    def structure(self) -> Structure:
        for at, row in enumerate(self.sample.rows):
            text = " ".join(row).strip()
            if (_LINE.fullmatch(text) or is_number(text)) and (at or not self.sample.has_header):
                return self.sample.structure_below(at - 1 if at else None)
        return self.sample.structure_below(None)

    def read(self, structure: Structure) -> Entries:
        @lru_cache(maxsize=1 << 16)
        def item(word: str) -> str:
            index, _, value = word.partition(":")
            if _CLASS.fullmatch(word):
                return ""
            if not (index.isdigit() and is_number(value)):
                raise ValueError(f"{quoted(word)} is not a pair like 3:1; correct it")
            return index if is_present(np.float64(value), self.notes) else ""

        def subsets() -> Iterator[list[str]]:
            for line, cells in self.table.data_rows(structure, self.notes):
                try:
                    yield list(map(item, " ".join(cells).partition("#")[0].split()))
                except ValueError as error:
                    raise InputError(f"{self.table.place(line)}: {error}") from None

        return gather(self.table.path, subsets(), "index:value pairs, without the classes")
