"""One order and one item a line. Subsets come in the order of their first lines."""

from array import array
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ITEMS, MAX_SUBSETS
from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.readers import cell_patterns, columns
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import Entries, Numbering
from pipeline_pkg.readers.layouts.plan import Plan, check_length, filled_rows
from pipeline_pkg.readers.layouts.sample import Rows, Sample, has_digit, is_distinct
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.source import Reading
from pipeline_pkg.readers.table import width

MEANING = "an order and an item"


def sureness(sample: Sample) -> Sure:
    usual, body = sample.usual_plan, sample.usual_body
    header = usual.header or []
    if sample.options.item_column is not None:
        return Sure.CERTAIN
    if cell_patterns.is_long_header(header):
        return _by_header(sample.place(usual), header, body)
    if usual.orders:
        return Sure.NO if is_distinct(body, *usual.orders) else Sure.LIKELY
    if any(map(cell_patterns.is_numbered, header)):
        return Sure.NO
    if cell_patterns.is_visits_header(header):
        return Sure.LIKELY
    could_be = _could_be_long(body) or (sample.is_keyed and not is_distinct(body, 0))
    return Sure.POSSIBLE if could_be else Sure.NO


def plan(sample: Sample) -> Plan:
    usual = sample.usual_plan
    first = usual.header or sample.rows[0]
    orders, item = columns.long_columns(sample.place(usual), first, sample.options)
    return replace(usual, orders=orders, item=item)


def read(sample: Sample, plan: Plan) -> Reading:
    table, notes, item_at = sample.table, sample.notes, plan.item or 0
    orders = Numbering(table.path, "subsets", MAX_SUBSETS)
    items = Numbering(table.path, "different items", MAX_ITEMS)
    owners, codes, no_item = array("i"), array("i"), array("q")
    order_at, *further = plan.orders
    owner, last_order = 0, ""
    n_columns = len(plan.header or sample.rows[0])
    for line, cells in filled_rows(table, plan, notes):
        if len(cells) != n_columns:
            check_length(table.place(line), cells, max(item_at, *plan.orders) + 1, n_columns)
        order, item = cells[order_at].strip(), cells[item_at].strip()
        if not item and cell_patterns.is_total(order):
            notes.append("skipped rows of totals")
            continue
        if further:
            parts = [order, *(cells[at].strip() for at in further)]
            order = "\0".join(parts) if all(parts) else ""
        if not order:
            raise InputError(f"{table.place(line)}: the order is missing; fill it in on every row")
        if order != last_order:
            owner, last_order = orders[order], order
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
    keys = " and ".join(map(plan.name, plan.orders))
    entries = Entries(list(items), np.asarray(codes), np.asarray(owners), len(orders))
    return entries, f"long table (orders in {keys}, items in {plan.name(item_at)})"


def _by_header(place: str, header: list[str], body: Rows) -> Sure:
    """Below "order,items" there may also be one order a line, with all its items."""
    order = next(at for at, name in enumerate(header) if cell_patterns.names_order(name))
    if not is_distinct(body, order):
        return Sure.CERTAIN
    if order == 0 and width(header) == 2 and 4 * sum(width(row) > 2 for row in body) > len(body):
        return Sure.NO
    if (
        order == 0
        and cell_patterns.is_rows_header(header)
        and len(set(header[1:])) < len(header[1:])
    ):
        return Sure.NO
    item = next(at for at, name in enumerate(header) if cell_patterns.names_item(name))
    signs = ",;| " if header[item].lower().endswith("s") else ",;|"
    lists = [cell for row in body for cell in row[item : item + 1] if set(cell) & set(signs)]
    if lists and len(body) > 1:
        raise ask(
            place,
            f"each order has one row, and {listed(lists, 1)} looks like several items",
            "layout",
            "pass layout='packed' if it is, or layout='long' if it is one item",
        )
    return Sure.LIKELY


def _could_be_long(rows: Rows) -> bool:
    """Whether rows of one length might be (order, item, ...) rather than subsets of one size."""
    if len(rows) < 3 or len({len(row) for row in rows}) > 1 or min(map(width, rows)) < 2:
        return False
    firsts = [row[0] for row in rows]
    if len(set(firsts)) == len(rows) or _are_sets_of_numbers([row[: width(row)] for row in rows]):
        return False
    if set(firsts).isdisjoint(cell for row in rows for cell in row[1:]):
        return len(rows) >= 20 or sum(map(has_digit, firsts)) >= len(rows) - 1
    if not all(map(cell_patterns.is_digits, firsts[1:])):
        return False
    grouped = len(list(groupby(firsts))) == len(set(firsts))
    return grouped or max(map(width, rows)) == 2 or any(row[0] in row[1:] for row in rows)


def _are_sets_of_numbers(rows: Rows) -> bool:
    """As in the FIMI files, where one numbering runs through all the columns, mostly rising."""
    n_columns = min(map(len, rows))
    if n_columns < 3 or not all(
        cell_patterns.is_digits(c) and len(c) < 19 for row in rows for c in row
    ):
        return False
    numbers = [list(map(int, row)) for row in rows]
    if any(len(set(row)) < len(row) for row in numbers):
        return False
    used = set().union(*numbers)
    is_compact = max(used) - min(used) < 2 * len(used)
    is_rising = all(a < b for row in numbers for a, b in pairwise(row))
    is_shared = not {row[1] for row in numbers}.isdisjoint(row[2] for row in numbers)
    return is_rising + (n_columns >= 5) + (is_compact or (is_rising and is_shared)) >= 2
