"""A table on one sheet of an xlsx workbook.

openpyxl's fast reader gives the values. It does not report merged cells or formulas without a
value, so those are found in the sheet's XML.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any
from xml.etree.ElementTree import iterparse

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers.advice import AmbiguityError, FilePath
from pipeline_pkg.readers.entries import Entries, label_of
from pipeline_pkg.readers.files import ZIP_MAGIC, reporting_damage
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.table import Row, Table, width

DESCRIPTION = "a workbook"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "header", "ignore_lines", "sheet")

MAX_WORKBOOK_BYTES = 250_000_000
MAX_CELLS = 50_000_000

_EXCEL_ROWS = 1 << 20
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA_OR_ERROR = re.compile(rb"[<:]f[\s/>]|t=[\"']e[\"']")


def matches(source: Source) -> bool:
    return source.raw.startswith(ZIP_MAGIC)


def read(source: Source) -> Entries:
    table = sheet_table(source.raw, source.path, source.options.sheet)
    return read_table(table, source.options, source.notes)


def sheet_table(raw: bytes, path: FilePath, sheet: str | int | None) -> Table:
    """Return the chosen sheet, or the only visible one that holds anything."""
    import openpyxl

    with reporting_damage(path, "workbook"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        is_uncalculated = _UNCALCULATED.search(archive.read(_main_member(archive, path)))
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        with closing(book):
            chosen = _choose_sheet(book.worksheets, path, sheet)
            rows = list(_cells(chosen, path))
        markup = archive.read(chosen._worksheet_path)
        _fill_merged(rows, markup)
        bad_cells = list(_cells_without_value(markup, bool(is_uncalculated)))
    n_columns = max(map(len, rows), default=0)
    _check_cells(len(rows) * n_columns, path)
    margin = min((row.index(next(filter(None, row))) for row in rows if row), default=0)

    def padded() -> Iterator[Row]:
        for line, row in enumerate(rows, 1):
            yield line, (row + [""] * (n_columns - len(row)))[margin:]

    errors = {(line, column - 1 - margin): problem for line, column, problem in bad_cells}
    summary = f"xlsx, sheet {quoted(chosen.title)}"
    return Table(path, padded, len(rows), summary, "row", cell_errors=errors)


def _main_member(archive: zipfile.ZipFile, path: FilePath) -> str:
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    members = archive.infolist()
    main = [member.filename for member in members if member.filename.endswith("workbook.xml")]
    if not main:
        raise InputError(f"{path} is a zip file but not xlsx; unpack it, or save it as xlsx or CSV")
    if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes; save it as CSV"
        )
    return main[0]


def _choose_sheet(sheets: list[Any], path: FilePath, wanted: str | int | None) -> Any:
    if wanted is not None:
        numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        titled = {sheet.title: sheet for sheet in sheets} if isinstance(wanted, str) else {}
        if (found := (numbered | titled).get(str(wanted))) is not None:
            return found
        problem = f"there is no sheet {wanted!r}"
    else:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        used = [sheet for sheet in visible if any(_cells(sheet, path))]
        if len(used) <= 1:
            return (used or sheets)[0]
        problem, sheets = "several sheets hold data", used
    titles = [sheet.title for sheet in sheets]
    raise AmbiguityError(
        f"{path}: {problem} (the workbook has {listed(titles, 10)}); one sheet is needed",
        *({"sheet": title} for title in titles),
    )


def _cells(sheet: Any, path: FilePath) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers declare a wrong size.
    n_cells = 0
    for values in islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS):
        n_cells += len(values)
        _check_cells(n_cells, path)
        cells = list(map(_text, values))
        yield cells[: width(cells)]


def _check_cells(n_cells: int, path: FilePath) -> None:
    if n_cells > MAX_CELLS:
        raise InputError(f"{path} spans more than the limit of {MAX_CELLS:,} cells; save it as CSV")


def _text(value: object) -> str:
    return str(value).upper() if isinstance(value, bool) else label_of(value).strip()


def _fill_merged(rows: list[list[str]], markup: bytes) -> None:
    """Copy a cell that is merged over several rows into each of them that holds anything."""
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


def _cells_without_value(markup: bytes, is_uncalculated: bool) -> Iterator[tuple[int, int, str]]:
    """Yield the row and column, from 1, and the problem of each cell that has no proper value.

    Some programs store 0 for every formula, and mark the workbook as uncalculated.
    """
    from openpyxl.utils import coordinate_to_tuple, get_column_letter

    line = 0
    for _, row in iterparse(io.BytesIO(markup)) if _FORMULA_OR_ERROR.search(markup) else ():
        if row.tag.endswith("}row"):
            line, column = int(float(row.get("r", line + 1))), 0
            for cell in row:
                column = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else column + 1
                if problem := _cell_problem(cell, is_uncalculated):
                    yield line, column, f"cell {get_column_letter(column)}{line}: {problem}"
            row.clear()


def _cell_problem(cell: Any, is_uncalculated: bool) -> str | None:
    value, kind = cell.findtext("{*}v"), cell.get("t")
    if kind == "e":
        return f"it holds the error {value}; correct it or clear it"
    is_stored = bool(value) or kind == "inlineStr" or (kind == "str" and value is not None)
    if cell.find("{*}f") is not None and (not is_stored or (is_uncalculated and value == "0")):
        return "its formula has no stored value; open the workbook in a spreadsheet and save it"
    return None
