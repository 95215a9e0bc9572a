"""A square matrix as text or a sheet. Its shape tells whether labels stand above or beside it."""

import re
from collections import Counter
from itertools import dropwhile

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers.advice import FilePath
from pipeline_pkg.readers.item_tables import open_table, parse_number
from pipeline_pkg.readers.table import Row, Table, cell_at, filled, width
from pipeline_pkg.storage.csv_files import unguard_formula

MAX_TABLE_ITEMS = 5_000  # Every cell is held as a Python string at first.


def read_kernel_table(path: FilePath) -> tuple[Floats, list[str] | None]:
    """Return the matrix, and its items' labels if it has any."""
    table = open_table(path)
    rows = _rows(table)
    columns = len(rows[-1][1])
    corner = rows[0][1][0] if len(rows[0][1]) == columns else ""  # R leaves it out.
    has_both = len(rows) == columns > 1 and parse_number(corner) is None
    has_header, has_side = has_both or len(rows) > columns, has_both or len(rows) < columns
    body = rows[has_header:]
    for line, cells in body:
        if len(cells) != columns:
            raise InputError(
                f"{table.place(line)} has {counted(len(cells), 'cell')}, and the last has "
                f"{columns}; fill the whole matrix"
            )
    if len(body) != columns - has_side:
        raise InputError(
            f"{path} has {counted(len(rows), 'row')} of {counted(columns, 'cell')}; a table must "
            "hold the square matrix L, so save a factor as .npy"
        )
    header = _labels(rows[0][1][-len(body) :]) if has_header else None
    side = _labels([cells[0] for _, cells in body]) if has_side else None
    if header and side and header != side and sorted(header) == sorted(side):
        raise InputError(f"{path}: put the columns in the same order as the rows")
    labels = side or header
    if labels and (len(set(labels)) != len(body) or not all(labels)):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise InputError(
            f"{path}: the first {'column' if side else 'row'} was taken for labels, but "
            f"{f'it repeats {listed(repeated)}' if repeated else 'one is missing'}; L must be "
            "square, with one label an item or none"
        )
    has_points = any("." in "".join(cells[has_side:]) for _, cells in body)
    numbers = [_numbers(table, line, cells[has_side:], has_points) for line, cells in body]
    return np.array(numbers), labels


def _rows(table: Table) -> list[Row]:
    """Return the rows without blank rows and columns, and without titles or comments above."""
    rows = []
    for line, cells in table.rows():
        if used := width(cells):
            rows.append((line, cells[:used]))
        if max(len(rows), used) > MAX_TABLE_ITEMS + 20:
            raise InputError(
                f"{table.path} is past the limit of {MAX_TABLE_ITEMS:,} items for a kernel in a "
                "table; save it as .npy"
            )
    if not rows:
        raise InputError(f"{table.path} is empty; it should hold the matrix L")
    is_wide = len(rows[-1][1]) > 2

    def is_title(row: Row) -> bool:
        is_comment = re.match(r"\s*[#%](\s|$)", row[1][0]) is not None
        return row is not rows[-1] and (is_comment or (is_wide and len(filled(row[1])) == 1))

    rows = list(dropwhile(is_title, rows))
    columns = range(max(len(cells) for _, cells in rows))
    blank = {at for at in columns if not any(cell_at(c, at).strip() for _, c in rows)}
    if not blank:
        return rows
    return [(line, [c for at, c in enumerate(cells) if at not in blank]) for line, cells in rows]


def _labels(cells: list[str]) -> list[str]:
    return [unguard_formula(cell.strip()) for cell in cells]


def _numbers(table: Table, line: int, cells: list[str], has_points: bool) -> Floats:
    numbers = [parse_number(cell, has_points) for cell in cells]
    if None in numbers:
        raise InputError(
            f"{table.place(line)}: {quoted(cells[numbers.index(None)].strip())} is not a number; "
            "write every entry like -1.5 or 2e-3, with one decimal sign throughout"
        )
    return np.array(numbers)
