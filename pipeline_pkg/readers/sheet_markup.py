"""What openpyxl's fast reader does not tell of a sheet: merged cells, and cells without a value."""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import iterparse

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA_OR_ERROR = re.compile(rb"[<:]f[\s/>]|t=[\"']e[\"']")


def fill_merged(rows: list[list[str]], markup: bytes) -> None:
    """A cell merged over several rows belongs to each of them that holds anything."""
    from openpyxl.utils import range_boundaries

    n_left = sum(map(len, rows)) + len(rows)
    for span in _MERGED.findall(markup) if b"mergeCell" in markup else ():
        column, top, _, bottom = range_boundaries(span.decode())
        if top > len(rows) or column > len(rows[top - 1]):
            continue
        below = rows[top:bottom]
        if (n_left := n_left - len(below)) < 0:
            raise ValueError("merged cells overlap")
        for row in filter(None, below):
            row.extend([""] * (column - len(row)))
            row[column - 1] = row[column - 1] or rows[top - 1][column - 1]


def flawed_cells(markup: bytes, is_uncalculated: bool) -> Iterator[tuple[int, int, str]]:
    """The row and column, from 1, and the problem of each cell that has no proper value.

    Some programs store 0 for every formula, and mark the workbook as uncalculated.
    """
    from openpyxl.utils import coordinate_to_tuple, get_column_letter

    line = 0
    for _, row in iterparse(io.BytesIO(markup)) if _FORMULA_OR_ERROR.search(markup) else ():
        if row.tag.endswith("}row"):
            line, column = int(float(row.get("r", line + 1))), 0
            for cell in row:
                column = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else column + 1
                if problem := _problem(cell, is_uncalculated):
                    yield line, column, f"cell {get_column_letter(column)}{line}: {problem}"
            row.clear()


def _problem(cell: Any, is_uncalculated: bool) -> str | None:
    value, kind = cell.findtext("{*}v"), cell.get("t")
    if kind == "e":
        return f"it holds the error {value}; correct it or clear it"
    is_stored = bool(value) or kind == "inlineStr" or (kind == "str" and value is not None)
    if cell.find("{*}f") is not None and (not is_stored or (is_uncalculated and value == "0")):
        return "its formula has no stored value; open the workbook in a spreadsheet and save it"
    return None
