"""Noticing a title, or a second row of the header, that was read as a subset.

Such a row gives itself away in any layout, since none of its words occurs in another subset. A real
subset of rare items does the same, so the user is asked only if something else speaks against it.
"""

import re

import numpy as np

from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.layouts.headers import gaps_in
from pipeline_pkg.readers.layouts.sample import Sample, column_of
from pipeline_pkg.readers.table import MAX_TITLE_ROWS, Row, Structure, filled


def check_first_rows(sample: Sample, structure: Structure, entries: Entries) -> None:
    """Ask about the first rows of data if they look like titles, or warn if they are only odd."""
    table = sample.table
    head = [row for row in sample.head if row[0] >= structure.start]
    is_rare = np.bincount(entries.codes) == 1
    if not is_rare.any():
        return
    strays = _words_of_stray_rows(head, entries, is_rare)
    if not strays or len(head) < len(strays) + 2:
        return
    # A first subset of rare items is no surprise among few subsets, or among others like it.
    n_filled = len(np.unique(entries.rows))
    n_alike = n_filled - len(strays) - len(np.unique(entries.rows[~is_rare[entries.codes]]))
    is_odd = n_filled >= 5 and n_alike <= 1 + n_filled / 10
    is_very_odd = n_filled >= 10 and n_alike <= n_filled / 50
    items = set(entries.labels).difference(*strays)
    below = [cells for _, cells in head[len(strays) :]]
    titles = [
        line
        for at, ((line, cells), words) in enumerate(zip(head, strays, strict=False))
        if (_is_spelled_like_title(words, items) and (is_odd or len(words) == 1))
        or (structure.header and _has_word_above_numbers(cells, below))
        or (is_very_odd and gaps_in(head) == [at + 1])
    ]
    line, cells = head[0]
    if titles and not table.has_header:
        raise AmbiguityError(
            f"{table.place(line)}: {listed(filled(cells))} could be a title, a header or data",
            {"ignore_lines": line if titles[-1] == line else f"{line}-{titles[-1]}"},
            {"ignore_lines": 0},
        )
    if titles or (is_odd and not table.has_header):
        cure = (
            "drop it" if table.has_header else f"use {sample.notes.as_options(ignore_lines=line)}"
        )
        sample.notes.add(
            f"{table.unit} {line} was read as data, though none of its items occurs again; if it "
            f"is a title or a header, {cure}"
        )


def _words_of_stray_rows(head: list[Row], entries: Entries, is_rare: np.ndarray) -> list[list[str]]:
    """Return the labels, other than numbers, of each first row whose words occur nowhere else."""
    is_early = entries.rows < MAX_TITLE_ROWS
    rows, codes = entries.rows[is_early], entries.codes[is_early]
    strays = []
    for subset, (_, cells) in zip(np.unique(rows), head, strict=False):
        words = [c for c in codes[rows == subset] if not patterns.is_number(entries.labels[c])]
        if not words or not is_rare[words].all() or entries.labels[words[0]] not in " ".join(cells):
            break
        strays.append([entries.labels[code] for code in words])
    return strays


def _is_spelled_like_title(words: list[str], items: set[str]) -> bool:
    """Tell whether a few words are like "sales export" or "Corner shop", and unlike any item."""
    if len(words) <= 4 and any(map(patterns.suggests_title, words)):
        return not any(map(patterns.suggests_title, items))
    is_phrase = len(words) == 1 and words[0][0].isupper() and " " in words[0]
    return is_phrase and not any(re.search("^[A-Z]| ", item) for item in items)


def _has_word_above_numbers(cells: list[str], below: list[list[str]]) -> bool:
    """Tell whether a cell has no digit, though every cell below it has one."""
    words = (at for at, cell in enumerate(cells) if cell and not patterns.has_digit(cell))
    return any(all(map(patterns.has_digit, column_of(below, at))) for at in words)
