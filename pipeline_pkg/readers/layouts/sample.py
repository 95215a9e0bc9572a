"""The first rows of a table: the evidence that every layout is shown."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers import cell_patterns, columns
from pipeline_pkg.readers.layouts.headers import find_header
from pipeline_pkg.readers.layouts.plan import Plan
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.padding import padding_of, unpadded
from pipeline_pkg.readers.table import Table, filled, width

Rows = Sequence[list[str]]
Finding = TypeVar("Finding")


class Sample:
    def __init__(self, table: Table, options: ReadOptions, notes: list[str]) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.head = table.head()
        self.rows = [cells for _, cells in self.head]
        self._findings: dict[object, Any] = {}
        if not self.head:
            table.refuse_flaws()
            raise InputError(f"{table.path} is empty; it should hold one subset a line")

    def once(self, find: Callable[["Sample"], Finding]) -> Finding:
        """What a layout found out to be sure, it needs again to read."""
        if find not in self._findings:
            self._findings[find] = find(self)
        found: Finding = self._findings[find]
        return found

    def plan_below(self, at: int | None) -> Plan:
        """With row `at` of the sample as the header, and any order columns of the options."""
        line, first = self.head[at or 0]
        orders = columns.given_orders(self.table.place(line), first, self.options)
        return Plan(line, None, orders) if at is None else Plan(line + 1, first, orders)

    def body(self, plan: Plan) -> Rows:
        return [cells for line, cells in self.head if line >= plan.start]

    def place(self, plan: Plan) -> str:
        """That of the header, or else of the first row."""
        return self.table.place(plan.start - (plan.header is not None))

    @cached_property
    def usual_plan(self) -> Plan:
        """For the layouts whose cells are single items."""
        return self.plan_below(find_header(self.table, self.head, self.options, self.notes))

    @cached_property
    def padding(self) -> str | None:
        return padding_of(self.body(self.usual_plan), self.options.padding)

    @cached_property
    def usual_body(self) -> Rows:
        body, padding = self.body(self.usual_plan), self.padding
        return [unpadded(row, padding) for row in body] if padding else body

    @cached_property
    def is_keyed(self) -> bool:
        """Whether the header says that the first column identifies the rows."""
        header = self.usual_plan.header
        return header is not None and width(header) > 1 and cell_patterns.names_index(header[0])


def is_distinct(rows: Rows, *columns: int) -> bool:
    keys = (tuple(filled([row[at] for at in columns if at < len(row)])) for row in rows)
    return len(set(filter(None, keys))) == len(rows)


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
