"""Rows filled out to one length with NA, nan or the like, and telling that from an item."""

from collections import Counter
from collections.abc import Sequence

from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers import cell_patterns

_FILLERS = ("0", "0.0", "-1.0", "-", "--", "?", ".", "none", "nil", "missing", "empty")


def padding_of(rows: Sequence[list[str]], given: str | None) -> str | None:
    """The text that pads these rows, if any does."""
    if given is not None:
        return given or None
    lengths = set(map(len, rows))
    if len(lengths) != 1 or lengths == {1}:
        return None
    filled = [list(filter(None, row)) for row in rows]
    for text, n_ends in Counter(row[-1] for row in filled if row).most_common():
        is_usual = cell_patterns.is_missing(text) or text == "-1"
        if not is_usual and text.lower() not in _FILLERS:
            continue
        # A subset lists an item once, and anywhere. Padding comes last, and leaves no row short.
        repeats = any(row[-2:] == [text, text] for row in filled)
        is_inner = any(text in unpadded(row, text) for row in filled)
        if repeats and not (is_inner and cell_patterns.is_number(text)):
            return text
        are_full = {len(row) for row in filled} == {max(len(filled[0]), 2)}
        if is_usual and not is_inner and are_full and n_ends < len(rows):
            return text
    return None


def unpadded(cells: list[str], padding: str) -> list[str]:
    """With the padding at its end blanked."""
    end = len(cells)
    while end and cells[end - 1].strip() in (padding, ""):
        end -= 1
    return cells[:end] + [""] * (len(cells) - end)


def unpadding_note(padding: str) -> str:
    return (
        f"read {quoted(padding)} at the end of a row as padding; if it is an item, pass padding=''"
    )
