"""A sheet of an xlsx workbook as a table."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers.files import through_library
from pipeline_pkg.readers.messages import FilePath, ask
from pipeline_pkg.readers.sheet_markup import fill_merged, flawed_cells
from pipeline_pkg.readers.table import Row, Table, is_blank, width

MAX_WORKBOOK_BYTES = 250_000_000
MAX_CELLS = 50_000_000

_EXCEL_ROWS = 1 << 20
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def sheet_table(raw: bytes, path: FilePath, sheet: str | int | None, can_ask: bool = True) -> Table:
    """The chosen sheet, or the only visible one that holds anything."""
    import openpyxl

    with through_library(path, "workbook"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        is_uncalculated = _UNCALCULATED.search(archive.read(_main_member(archive, path)))
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        with closing(book):
            chosen = _choose(book.worksheets, path, sheet, can_ask)
            rows = list(_cells(chosen, path))
        markup = archive.read(chosen._worksheet_path)
        fill_merged(rows, markup)
        flawed = list(flawed_cells(markup, bool(is_uncalculated)))
    n_columns = max(map(len, rows), default=0)
    _check_cells(len(rows) * n_columns, path)
    margin = min((row.index(next(filter(None, row))) for row in rows if row), default=0)

    def padded() -> Iterator[Row]:
        for line, row in enumerate(rows, 1):
            yield line, (row + [""] * (n_columns - len(row)))[margin:]

    flaws = {(line, column - 1 - margin): problem for line, column, problem in flawed}
    return Table(path, padded, len(rows), f"xlsx, sheet {quoted(chosen.title)}", "row", flaws)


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


def _choose(sheets: list[Any], path: FilePath, wanted: str | int | None, can_ask: bool) -> Any:
    if wanted is not None:
        numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        titled = {sheet.title: sheet for sheet in sheets} if isinstance(wanted, str) else {}
        if (found := (numbered | titled).get(str(wanted))) is not None:
            return found
        problem = f"there is no sheet {wanted!r}"
    else:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        used = [sheet for sheet in visible if not all(map(is_blank, _cells(sheet, path)))]
        if len(used) <= 1:
            return (used or sheets)[0]
        problem, sheets = "several sheets hold data", used
    titles = listed([sheet.title for sheet in sheets], 10)
    if not can_ask:
        raise InputError(f"{path}: {problem} ({titles}); save the one you mean on its own")
    raise ask(path, problem, "sheet", f"pass sheet=... with one of {titles}")


def _cells(sheet: Any, path: FilePath) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers declare a size that is wrong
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
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return str(value).strip()
