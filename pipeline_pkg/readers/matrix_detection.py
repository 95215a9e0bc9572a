"""Telling a 0/1 or TRUE/FALSE matrix from subsets whose items happen to be called 0 and 1."""

from collections.abc import Sequence

from pipeline_pkg.readers import columns, words
from pipeline_pkg.readers.headers import TITLE_ROWS
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Row, Table, filled
from pipeline_pkg.readers.table_plan import Plan

# Less than all, so that a matrix with bad cells is reported as such and not read as subsets.
_MOSTLY = 0.75


def find_matrix(table: Table, head: Sequence[Row], options: ReadOptions) -> Plan | None:
    """The plan of a matrix, if the table is one."""
    if options.layout in ("rows", "long") or options.item_column is not None:
        return None
    at = _first_row_of_flags([cells for _, cells in head], options)
    if at is None:
        return None
    line, first = head[max(at - 1, 0)]
    header, start = (first, line + 1) if at and options.header is not False else (None, line)
    body = [cells for row_line, cells in head if row_line >= start]
    place = table.place(line)
    order = columns.given_column(place, "order_column", options.order_column, first)
    if order is None and _has_index(header, body):
        order = 0
    if options.layout is None:
        if header and words.is_long_header(header) and not _all_flags(body):
            return None
        if not _is_matrix(place, header, body, order):
            return None
    return Plan("matrix", start, header, order)


def _first_row_of_flags(rows: columns.Rows, options: ReadOptions) -> int | None:
    flagged = [_holds_flags(cells) for cells in rows[: TITLE_ROWS + 2]]
    # Items may be called "y" and "n"; the name before them gives such a header away.
    named = len(rows) > 1 and not words.is_flag(rows[0][0]) and _all_flags(rows[1:])
    for at in range(int(named or bool(options.header)), min(len(rows), TITLE_ROWS + 1)):
        # A line of a title, such as "Week,1", is followed by a header.
        if flagged[at] and (len(rows[at]) == max(map(len, rows)) or all(flagged[at : at + 2])):
            return at
    return int(options.header is not False) if options.layout == "matrix" else None


def _holds_flags(cells: list[str]) -> bool:
    values = filled(cells[1:]) or filled(cells)
    flags = sum(map(words.is_flag, values))
    numbering = len(set(values)) == len(values) > flags  # a header such as 2,1,0,3
    return 2 * flags > len(values) and not numbering


def _has_index(header: list[str] | None, body: columns.Rows) -> bool:
    flags = sum(not row[0] or words.is_flag(row[0]) for row in body)
    if header and words.names_index(header[0]) and (not header[0] or flags < len(body)):
        return True
    return 2 * flags < len(body) and columns.is_distinct(body, 0) and header is not None


def _all_flags(rows: columns.Rows) -> bool:
    return all(words.is_flag(cell) for row in rows for cell in filled(row))


def _is_matrix(place: str, header: list[str] | None, body: columns.Rows, order: int | None) -> bool:
    n_columns = len(header or body[0])
    if n_columns < 2 or sum(len(row) >= n_columns for row in body) < _MOSTLY * len(body):
        return False
    values = [[cell for at, cell in enumerate(row) if cell and at != order] for row in body]
    flags = [list(filter(words.is_flag, row)) for row in values]
    repeats = sum(len(set(row)) < len(row) for row in flags)  # a subset lists an item once
    if not _all_flags(values):
        share = sum(map(len, flags)) / sum(map(len, values))
        return share >= _MOSTLY and 2 * repeats >= len(body)
    spelled = any(cell.lower() in ("true", "false") for row in flags for cell in row)
    named = header and not words.is_rows_header(header) and not any(map(words.is_number, header))
    if spelled or named or (repeats and (header or n_columns > 2)):
        return True
    if not all(words.is_number(cell) for row in flags for cell in row):
        return False
    if len(body) < 2 or not all(len(row) == n_columns - (order is not None) for row in values):
        return False
    raise ask(
        place,
        "the 0s and 1s could be a matrix, or items called 0 and 1",
        "layout",
        "pass layout='matrix' or layout='rows'",
    )
