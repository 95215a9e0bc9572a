"""Reading the rows of a table in each of the three layouts."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np

from pipeline_pkg.dpp.limits import MAX_ITEMS, MAX_SUBSETS
from pipeline_pkg.errors import InputError
from pipeline_pkg.readers.entries import Entries, Numbering, gather, too_many
from pipeline_pkg.readers.messages import ask, counted, listed, quoted
from pipeline_pkg.readers.table import Row, Table, is_blank, width
from pipeline_pkg.readers.table_plan import Plan
from pipeline_pkg.readers.words import flag, is_flag, is_total


def read_rows(table: Table, plan: Plan, blank_lines: str, notes: list[str]) -> Entries:
    """One subset a line."""
    if table.length - plan.start >= MAX_SUBSETS:
        raise too_many(table.path, f"{table.unit}s", MAX_SUBSETS)

    def subsets() -> Iterator[list[str]]:
        pending, between, first, begun = 0, 0, 0, False
        for line, cells in _data_rows(table, plan, notes):
            if not (cells and cells[0].strip()) and is_blank(cells):
                pending += begun
                continue
            if pending:
                if blank_lines == "empty":
                    yield from [[]] * pending
                between, first, pending = between + pending, first or line - pending, 0
            begun = True
            yield cells if plan.order is None else cells[: plan.order] + cells[plan.order + 1 :]
        blanks = f"{counted(between, f'blank {table.unit}')} (first: {table.unit} {first})"
        if between and blank_lines == "empty":
            notes.append(f"read {blanks} as empty subsets; blank_lines='skip' drops them")
        elif between:
            notes.append(f"skipped {blanks}")

    return gather(table.path, subsets())


def read_long(table: Table, plan: Plan, notes: list[str]) -> Entries:
    """One order and item a line. Subsets come in the order of their first lines."""
    assert plan.order is not None and plan.item is not None
    orders = Numbering(table.path, "subsets", MAX_SUBSETS)
    items = Numbering(table.path, "different items", MAX_ITEMS)
    owners, codes, no_item = array("i"), array("i"), array("q")
    needed = max(plan.order, plan.item) + 1
    n_columns = len(plan.header or ())
    for line, cells in _filled_rows(table, plan, notes):
        n_columns = n_columns or len(cells)
        if len(cells) != n_columns and not (len(cells) >= needed and width(cells) <= n_columns):
            raise _wrong_length(table.place(line), len(cells), n_columns)
        order, item = cells[plan.order].strip(), cells[plan.item].strip()
        if not order:
            raise InputError(f"{table.place(line)}: the order is missing; fill it in on every row")
        if not item and is_total(order):
            notes.append("skipped rows of totals")
            continue
        owner = orders[order]
        if item:
            owners.append(owner)
            codes.append(items[item])
        else:
            no_item.append(line)
    if no_item:
        notes.append(
            f"found no item on {counted(len(no_item), table.unit)} (first: {table.unit} "
            f"{no_item[0]}); an order without any item is an empty subset"
        )
    return Entries(list(items), np.asarray(codes), np.asarray(owners), len(orders))


def read_matrix(table: Table, plan: Plan, notes: list[str]) -> Entries:
    """One subset a line and one item a column."""
    labels = _matrix_labels(table, plan, notes)
    n_columns = len(labels) + (plan.order is not None)

    @cache
    def is_set(cell: str) -> bool:
        if not cell.strip():
            notes.append("read empty cells of the matrix as 0")
            return False
        if (value := flag(cell.strip())) is None:
            raise KeyError(cell.strip())
        return value

    def subsets() -> Iterator[list[str]]:
        for line, cells in _filled_rows(table, plan, notes):
            if len(cells) != n_columns and not width(cells) <= n_columns <= len(cells):
                raise _wrong_length(table.place(line), len(cells), n_columns)
            flags = cells[:n_columns]
            if plan.order is not None:
                del flags[plan.order]
            try:
                yield list(compress(labels, map(is_set, flags)))
            except KeyError as error:
                raise ask(
                    table.place(line),
                    f"{quoted(error.args[0])} is not 0, 1, TRUE or FALSE",
                    "layout",
                    "correct it, or pass layout='rows' or layout='long' if this is no matrix",
                ) from None

    entries = gather(table.path, subsets())
    seen = set(entries.labels)
    return replace(entries, labels=entries.labels + [name for name in labels if name not in seen])


def _matrix_labels(table: Table, plan: Plan, notes: list[str]) -> list[str]:
    if plan.header is None:
        n_items = width(next(table.rows_from(plan.start))[1]) - (plan.order is not None)
        notes.append(f"the matrix has no header, so its items are called 1 to {n_items}")
        return [str(number) for number in range(1, n_items + 1)]
    labels: dict[str, None] = {}
    for at, label in enumerate(plan.header[: max(width(plan.header), (plan.order or 0) + 1)]):
        if at != plan.order:
            if not label or label in labels:
                problem = f"repeats the name {listed([label])}" if label else "has no name"
                raise InputError(
                    f"{table.place(plan.start - 1)}: column {at + 1} of the matrix {problem}; give "
                    "each item a name of its own"
                )
            labels[label] = None
    return list(labels)


def _data_rows(table: Table, plan: Plan, notes: list[str]) -> Iterator[Row]:
    """The rows below the header, without the copies of it that joining files leaves."""
    rows = table.rows_from(plan.start)
    if plan.header is None or all(map(is_flag, plan.header)):
        return rows

    def without_copies(header: list[str]) -> Iterator[Row]:
        copies = 0
        for row in rows:
            if row[1] == header:
                copies += 1
            else:
                yield row
        if copies:
            notes.append(f"skipped {counted(copies, 'repeat')} of the header")

    return without_copies(plan.header)


def _filled_rows(table: Table, plan: Plan, notes: list[str]) -> Iterator[Row]:
    pending = between = 0
    for row in _data_rows(table, plan, notes):
        if (row[1] and row[1][0].strip()) or not is_blank(row[1]):
            between, pending = between + pending, 0
            yield row
        else:
            pending += 1
    if between:
        notes.append(f"skipped {counted(between, f'blank {table.unit}')}")


def _wrong_length(place: str, found: int, expected: int) -> InputError:
    cure = "put quotes round a name that holds the separator" if found > expected else "complete it"
    return InputError(
        f"{place} has {counted(found, 'cell')}, but the table has {expected} columns; {cure}"
    )
