"""What has been decided about a table before its rows are read, and walking those rows."""

from collections.abc import Iterator
from dataclasses import dataclass

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, quoted
from pipeline_pkg.readers.cell_patterns import is_flag
from pipeline_pkg.readers.table import Row, Table, is_blank, width


@dataclass(frozen=True)
class Plan:
    """Columns are counted from 0."""

    start: int  # the first line of data
    header: list[str] | None = None
    orders: tuple[int, ...] = ()  # the columns that together identify a subset
    item: int | None = None  # the one column of items; if None, all others hold them
    is_header_used: bool = True

    def uses(self, column: int) -> bool:
        return (
            column not in self.orders if self.item is None else column in (*self.orders, self.item)
        )

    def name(self, column: int) -> str:
        named = self.header and self.header[column : column + 1]
        return quoted(named[0]) if named and named[0] else f"column {column + 1}"

    def others(self, cells: list[str]) -> list[str]:
        """The cells outside the order columns."""
        if self.orders == (0,):
            return cells[1:]
        return [cell for at, cell in enumerate(cells) if at not in self.orders]

    def note_orders(self, notes: list[str]) -> None:
        for at in self.orders:
            notes.append(f"column {at + 1} identifies the subsets, and was not read as items")


def data_rows(table: Table, plan: Plan, notes: list[str]) -> Iterator[Row]:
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


def filled_rows(table: Table, plan: Plan, notes: list[str]) -> Iterator[Row]:
    pending = between = 0
    for row in data_rows(table, plan, notes):
        if (row[1] and row[1][0].strip()) or not is_blank(row[1]):
            between, pending = between + pending, 0
            yield row
        else:
            pending += 1
    if between:
        notes.append(f"skipped {counted(between, f'blank {table.unit}')}")


def subset_rows(table: Table, plan: Plan, blank_lines: str, notes: list[str]) -> Iterator[Row]:
    """Where each row is a subset. A blank one that counts as an empty subset has no cells."""
    keeps_ends = blank_lines == "all"
    if keeps_ends and plan.header is None:
        yield from ((line, []) for line in range(1, plan.start))
    pending, between, first, begun = 0, 0, 0, keeps_ends
    for row in data_rows(table, plan, notes):
        line, cells = row
        if not (cells and cells[0].strip()) and is_blank(cells):
            pending += begun
            continue
        if pending:
            if blank_lines != "skip":
                yield from [(line, [])] * pending
            between, first, pending = between + pending, first or line - pending, 0
        begun = True
        yield row
    yield from [(table.length, [])] * (pending * keeps_ends)
    blanks = f"{counted(between, f'blank {table.unit}')} (first: {table.unit} {first})"
    if between and blank_lines == "empty":
        notes.append(f"read {blanks} as empty subsets; blank_lines='skip' drops them")
    elif between and blank_lines == "skip":
        notes.append(f"skipped {blanks}")


def check_length(place: str, cells: list[str], least: int, n_columns: int) -> None:
    if len(cells) >= least and width(cells) <= n_columns:
        return
    is_long = len(cells) > n_columns
    cure = "put quotes round a name that holds the separator" if is_long else "complete it"
    raise InputError(
        f"{place} has {counted(len(cells), 'cell')}, but the table has {n_columns} columns; {cure}"
    )
