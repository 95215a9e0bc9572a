"""Deciding a table's layout from its first rows, and asking where two readings are plausible."""

from collections.abc import Sequence

from pipeline_pkg.errors import InputError
from pipeline_pkg.readers import columns, words
from pipeline_pkg.readers.headers import find_header
from pipeline_pkg.readers.matrix_detection import find_matrix
from pipeline_pkg.readers.messages import ask, listed
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Row, Table, filled, width
from pipeline_pkg.readers.table_plan import Plan


def plan_for(table: Table, options: ReadOptions, notes: list[str]) -> Plan:
    head = table.head()
    if not head:
        raise InputError(f"{table.path} is empty; it should hold one subset a line")
    plan = find_matrix(table, head, options) or _long_or_rows(table, head, options, notes)
    skipped = [row for row in head if row[0] < plan.start]
    # Where the header is used, its reading shows in the result.
    for line, cells in skipped if plan.layout == "rows" else skipped[: -1 if plan.header else None]:
        notes.append(f"skipped {table.unit} {line} as a title or header: {listed(filled(cells))}")
    if plan.layout != "long" and plan.order is not None:
        notes.append(f"column {plan.order + 1} identifies the subsets, and was not read as items")
    return plan


def _long_or_rows(
    table: Table, head: Sequence[Row], options: ReadOptions, notes: list[str]
) -> Plan:
    at = find_header(table, head, options, notes)
    line, first = head[at or 0]
    header, start = (None, line) if at is None else (first, line + 1)
    body = [cells for row_line, cells in head if row_line >= start]
    if not body:
        raise InputError(f"{table.place(line)}: there is a header but no subsets below it")
    place = table.place(line)
    order = columns.given_column(place, "order_column", options.order_column, first)
    layout = options.layout or _layout(place, header, body, order, options)
    if layout == "long":
        return Plan(layout, start, header, *columns.long_columns(place, first, options))
    if order is None and header and width(header) > 1 and words.names_index(header[0]):
        order = 0 if any(row[0] for row in body) else None
    return Plan(layout, start, header, order)


def _layout(
    place: str,
    header: list[str] | None,
    body: columns.Rows,
    order: int | None,
    options: ReadOptions,
) -> str:
    if options.item_column is not None:
        return "long"
    if header and words.is_long_header(header):
        return _named_layout(place, header, body)
    if order is not None:
        return "rows" if columns.is_distinct(body, order) else "long"
    keyed = header is not None and width(header) > 1 and words.names_index(header[0])
    if header and any(map(words.is_numbered, header)):
        return "rows"
    if columns.could_be_long(body) or (keyed and not columns.is_distinct(body, 0)):
        raise ask(
            place,
            "each line could be an order and an item, or a whole subset",
            "layout",
            "pass layout='long' for the first or layout='rows' for the second",
        )
    if not keyed and columns.could_be_keyed(body):
        raise ask(
            place,
            f"the first column ({listed([row[0] for row in body], 3)}) could be orders or items",
            "order_column",
            "pass layout='rows' if they are items, or else order_column=1",
        )
    return "rows"


def _named_layout(place: str, header: list[str], body: columns.Rows) -> str:
    """Below "order,items" there may also be one order a line, with all its items."""
    order = next(at for at, name in enumerate(header) if words.names_order(name))
    if not columns.is_distinct(body, order):
        return "long"
    if order == 0 and width(header) == 2 and 4 * sum(width(row) > 2 for row in body) > len(body):
        return "rows"
    if order == 0 and words.is_rows_header(header) and len(set(header[1:])) < len(header[1:]):
        return "rows"
    item = next(at for at, name in enumerate(header) if words.names_item(name))
    signs = ",;| " if header[item].lower().endswith("s") else ",;|"
    lists = [cell for row in body for cell in row[item : item + 1] if set(cell) & set(signs)]
    if lists and len(body) > 1:
        raise ask(
            place,
            f"each order has one row, and {listed(lists, 1)} looks like several items",
            "layout",
            "give each item a cell of its own, or pass layout='long' if it is one item",
        )
    return "long"
