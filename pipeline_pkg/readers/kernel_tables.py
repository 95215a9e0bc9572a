"""A square matrix as text or a sheet. Its shape tells whether labels stand above or beside it."""

import re
from collections import Counter
from itertools import dropwhile

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_DENSE_ITEMS
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers import keyed
from pipeline_pkg.readers.delimited import text_table
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.table import Row, Table, filled, width
from pipeline_pkg.storage.csv_files import unguard_formula


def read_kernel_table(path: FilePath) -> tuple[Floats, list[str] | None]:
    source = keyed.text_or_sheet(path)
    table = source if isinstance(source, Table) else text_table(source, path, _separator(source))
    rows = _rows(table)
    columns = len(rows[-1][1])
    corner = rows[0][1][0] if len(rows[0][1]) == columns else ""  # R leaves it out
    has_both = len(rows) == columns > 1 and _number(corner) is None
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
    # With points about, a comma might group thousands, so it is not taken for a decimal sign.
    points = any("." in "".join(cells[has_side:]) for _, cells in body)
    numbers = [_numbers(table, line, cells[has_side:], points) for line, cells in body]
    return np.array(numbers), labels


def _separator(text: str) -> str:
    """What stands between numbers on the last lines. A comma may be a decimal sign, so is last."""
    lines = [line for line in text[-400_000:].split("\n") if re.search(r"\d", line)][-2:]
    for sign in "\t;|,":
        between = re.compile(rf'[^\s,;|][ \xa0]*[{sign}][\s"]*[-+−.]*\d')
        if all(map(between.search, lines)):
            return sign
    return " "


def _rows(table: Table) -> list[Row]:
    """Without blank rows and columns, and titles or comments above."""
    rows = []
    for line, cells in table.rows():
        if used := width(cells):
            rows.append((line, cells[:used]))
        if max(len(rows), used) > MAX_DENSE_ITEMS + 20:
            raise InputError(
                f"{table.path} is past the limit of {MAX_DENSE_ITEMS:,} items for a full kernel; "
                "save a factor as .npy"
            )
    if not rows:
        raise InputError(f"{table.path} is empty; it should hold the matrix L")
    is_wide = len(rows[-1][1]) > 2

    def is_title(row: Row) -> bool:
        is_comment = re.match(r"\s*[#%](\s|$)", row[1][0]) is not None
        return row is not rows[-1] and (is_comment or (is_wide and len(filled(row[1])) == 1))

    rows = list(dropwhile(is_title, rows))
    columns = range(max(len(cells) for _, cells in rows))
    blank = {at for at in columns if not any("".join(c[at : at + 1]).strip() for _, c in rows)}
    if not blank:
        return rows
    return [(line, [c for at, c in enumerate(cells) if at not in blank]) for line, cells in rows]


def _labels(cells: list[str]) -> list[str]:
    return [unguard_formula(cell.strip()) for cell in cells]


def _numbers(table: Table, line: int, cells: list[str], points: bool) -> Floats:
    numbers = [_number(cell, points) for cell in cells]
    if None in numbers:
        raise InputError(
            f"{table.place(line)}: {quoted(cells[numbers.index(None)].strip())} is not a number; "
            "write every entry like -1.5 or 2e-3, with one decimal sign throughout"
        )
    return np.array(numbers)


def _number(cell: str, points: bool = False) -> float | None:
    try:
        return float((cell if points else cell.replace(",", ".")).replace("−", "-"))
    except ValueError:
        return None
