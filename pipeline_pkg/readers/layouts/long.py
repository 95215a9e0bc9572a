"""The layout `long`: one order and one item a line. Subsets come in order of their first lines."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise, product
from statistics import median

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError, Options
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.layouts.headers import Rows
from pipeline_pkg.readers.layouts.sample import (
    Confidence,
    TableLayout,
    column_of,
    find_column,
    is_distinct,
)
from pipeline_pkg.readers.options import Column
from pipeline_pkg.readers.table import CodedColumn, Structure, filled, width

_RATINGS_LOG = re.compile(r"\d+ \d+ \d\d?(\.\d)? \d{9,10}")  # user, item, rating, Unix time


class LongLayout(TableLayout):
    meaning = "an order and an item"

    @cached_property
    def names(self) -> list[str]:
        """The header, or else the first row."""
        return self.sample.plain_structure.header or self.sample.rows[0]

    def confidence(self) -> Confidence:
        structure, body = self.sample.plain_structure, self.sample.plain_body
        header = structure.header or []
        if self.options.item_column is not None:
            return Confidence.CERTAIN
        if patterns.is_long_header(header):
            return self._confidence_below_long_header(header, body)
        if structure.keys:
            return Confidence.NO if is_distinct(body, *structure.keys) else Confidence.LIKELY
        if any(map(patterns.is_numbered, header)):
            return Confidence.NO
        is_ragged = any(width(row) > len(header) for row in body)
        if self._is_ratings_log or (header and not is_ragged and self._is_named_long(structure)):
            return Confidence.LIKELY
        if self.sample.has_index_column and is_distinct(body, 0):
            return Confidence.NO
        is_possible = self.sample.has_index_column or _could_be_long(body, header)
        return Confidence.POSSIBLE if is_possible else Confidence.NO

    def _confidence_below_long_header(self, header: list[str], body: Rows) -> Confidence:
        """Tell a long table from "order,items" above one whole order a line."""
        order = list(map(patterns.names_order, header)).index(True)
        if not is_distinct(body, order):
            return Confidence.CERTAIN
        is_ragged = width(header) == 2 and 4 * sum(width(row) > 2 for row in body) > len(body)
        repeats_a_name = patterns.is_rows_header(header) and len(set(header[1:])) < len(header) - 1
        if order == 0 and (is_ragged or repeats_a_name):
            return Confidence.NO
        item = list(map(patterns.names_item, header)).index(True)
        signs = set(",;| " if header[item].lower().endswith("s") else ",;|")
        lists = [cell for cell in column_of(body, item) if not signs.isdisjoint(cell)]
        if lists and len(body) > 1 and not self.sample.repeats(self.sample.plain_structure, order):
            raise AmbiguityError(
                f"{self.sample.place(self.sample.plain_structure)}: each order has one row, and "
                f"{listed(lists, 1)} looks like several items",
                {"layout": "packed"},
                {"layout": "long"},
            )
        return Confidence.LIKELY

    def _is_named_long(self, structure: Structure) -> bool:
        """Tell whether a header without the usual pair of names still shows a long table."""
        names, body = self.names, self.sample.plain_body
        if len(names) != 2:
            return patterns.is_customer_header(names) and not patterns.is_rows_header(names)
        if sum(map(patterns.names_item, names)) == 1:
            return not any(map(patterns.names_count, set(names) - {"items"}))
        firsts, seconds = column_of(body, 0), column_of(body, 1)
        are_unlike = all(seconds) and (set(firsts).isdisjoint(seconds) or _are_not_pairs(body))
        is_keyed = are_unlike or patterns.names_order(names[0]) or patterns.names_customer(names[0])
        return is_keyed and all(names) and self.sample.repeats(structure, 0)

    @cached_property
    def _is_ratings_log(self) -> bool:
        """Whether the table is, like MovieLens, a user, an item, a rating and a time a line."""
        body = self.sample.plain_body
        has_header = any(name and not name.isdigit() for name in self.names)
        return not has_header and all(_RATINGS_LOG.fullmatch(" ".join(row).strip()) for row in body)

    def structure(self) -> Structure:
        structure, names = self.sample.plain_structure, self.names
        orders, item = list(structure.keys), self._given_item()
        if self._is_ratings_log and not orders and item is None:
            self.notes.add("took the columns for a user, an item, a rating and a time")
            return replace(structure, keys=(0,), item=1)
        used = [at for at, name in enumerate(names) if name]
        if not orders:
            free = [at for at in used if at != item]
            orders = [at for at in free if patterns.names_order(names[at])]
            if not orders and len(used) == 2:
                orders = ([at for at in free if not patterns.names_item(names[at])] or free)[:1]
            if len(orders) != 1:
                raise self._unclear("orders")
        if item is None:
            free = [at for at in used if at not in orders]
            items = [at for at in free if patterns.names_item(names[at])] or free
            if len(items) != 1:
                raise self._unclear("items")
            item = items[0]
        if item in orders:
            problem = f"{self.table.path}: order_column and item_column name the same column"
            raise AmbiguityError(problem, {"item_column": None}, {"order_column": None})
        return replace(structure, keys=tuple(orders), item=item)

    def _given_item(self) -> int | None:
        if self.options.item_column is None:
            return None
        is_header = self.sample.plain_structure.header is not None
        return self.sample.column("item_column", self.options.item_column, self.names, is_header)

    def _unclear(self, role: str) -> AmbiguityError:
        return AmbiguityError(
            f"{self.sample.place(self.sample.plain_structure)}: it is unclear which of the columns "
            f"{listed(self.names, 12)} holds the {role}",
            *self.candidates(),
        )

    def candidates(self) -> list[Options]:
        if width(self.names) == 2 and self.options.layout is None:
            return [{"layout": "long"}]
        given_item, given_orders = self._given_item(), self.sample.plain_structure.keys
        ranked = []
        choices = [given_orders] if given_orders else self._rank_orders()
        for order_rank, orders in enumerate(choices):
            items = self._rank_items(orders) if given_item is None else [given_item]
            # A column whose equal cells stand together is likelier than another column of items.
            is_grouped = _is_grouped(column_of(self.sample.plain_body, orders[0]))
            rank = 0.5 if is_grouped and order_rank == 1 else order_rank
            ranked += [
                (rank + item_rank, self._options_for(orders, item))
                for item_rank, item in enumerate(items[:3])
                if item not in orders
            ]
        return [options for _, options in sorted(ranked, key=lambda pair: pair[0])]

    def _rank_orders(self) -> list[tuple[int, ...]]:
        """Return the three likeliest choices of order columns."""
        names, body = self.names, self.sample.plain_body
        full = [at for at in range(len(names)) if 10 * column_of(body, at).count("") <= len(body)]
        orders, customers, times = (
            [at for at in full if fits(names[at])]
            for fits in (patterns.names_order, patterns.names_customer, patterns.names_time)
        )
        others = [
            at for at in full if at not in orders and not patterns.suggests_measure(names[at])
        ]
        groups = [at for at in others if patterns.suggests_order(names[at])]
        owners = [at for at in others if patterns.suggests_owner(names[at]) and at not in groups]
        pairs = [*product(owners[:1], groups[:1]), *product(customers[:1], times[:1])]
        named = [*((at,) for at in orders), *pairs, *((at,) for at in customers + groups)]
        named.sort(key=lambda columns: is_distinct(body, *columns))

        def unlikeliness(at: int) -> tuple[bool, ...]:
            cells = column_of(body, at)
            is_other = patterns.suggests_item(names[at]) or patterns.suggests_measure(names[at])
            is_grouped = _is_grouped(cells) and len(set(cells)) < len(cells)
            return len(set(cells)) == 1, is_other, not is_grouped

        unnamed = ((at,) for at in sorted(full, key=unlikeliness))
        return list(dict.fromkeys([*named, *unnamed]))[:3]

    def _rank_items(self, orders: tuple[int, ...]) -> list[int]:
        def unlikeliness(at: int) -> tuple[bool, ...]:
            name, cells = self.names[at], filled(column_of(self.sample.plain_body, at))
            is_measure = patterns.suggests_measure(name) or patterns.names_time(name)
            is_item, may_be_item = patterns.names_item(name), patterns.suggests_item(name)
            return is_measure or len(set(cells)) < 2, not is_item, not may_be_item

        ranked = sorted((at for at in range(len(self.names)) if at not in orders), key=unlikeliness)
        return [at for at in ranked if not unlikeliness(at)[0]] or ranked

    def _options_for(self, orders: tuple[int, ...], item: int) -> Options:
        """Return the options that choose these columns: by name if that is unique, or by number."""
        has_header = self.sample.plain_structure.header is not None

        def reference(at: int) -> Column:
            name = self.names[at]
            is_usable = has_header and name and find_column(name, self.names, True) == at
            return name if is_usable else at + 1

        references = list(map(reference, orders))
        order_column = references if len(references) > 1 else references[0]
        return {"order_column": order_column, "item_column": reference(item)}

    def read(self, structure: Structure) -> Entries:
        table, keys, item_at = self.table, structure.keys, structure.item or 0
        suspects = self._possible_further_keys(structure)
        wanted = [item_at, *keys, *suspects]
        lines, columns = table.coded_columns(structure, wanted, len(self.names), self.notes)
        is_kept = self._are_data_rows(lines, columns[0], columns[1 : len(keys) + 1])
        if not is_kept.all():
            lines = lines[is_kept]
            columns = [column._replace(codes=column.codes[is_kept]) for column in columns]
        items, rows = columns[0], columns[1].codes
        for key in columns[2 : len(keys) + 1]:
            rows = _number_by_first_row(rows * np.int64(len(key.labels)) + key.codes)
        if len(keys) == 1 and not is_kept.all():
            rows = _number_by_first_row(rows)
        n_subsets = int(rows.max(initial=-1)) + 1
        for at, column in zip(suspects, columns[len(keys) + 1 :], strict=True):
            self._check_one_value_an_order(structure, at, column.codes, rows, n_subsets)
        has_item = items.codes >= 0
        if not has_item.all():
            self.note_itemless(lines[~has_item])
        orders = " and ".join(map(structure.column_name, keys))
        summary = f"long table (orders in {orders}, items in {structure.column_name(item_at)})"
        return Entries(items.labels, items.codes[has_item], rows[has_item], n_subsets, summary)

    def _are_data_rows(
        self, lines: Ints, items: CodedColumn, keys: list[CodedColumn]
    ) -> np.ndarray:
        """Mark the rows that are neither totals nor blank, and refuse one that lacks its order."""
        labels, codes = keys[0]
        itemless = np.unique(codes[items.codes < 0]).tolist()
        totals = [code for code in itemless if code < 0 or patterns.names_total(labels[code])]
        is_kept = (items.codes >= 0) | ~np.isin(codes, totals)
        if totals:
            self.notes.add("skipped rows of totals, or rows with neither an order nor an item")
        for key in keys:
            if len(lacking := lines[is_kept & (key.codes < 0)]):
                place = self.table.place(lacking[0])
                raise InputError(f"{place}: the order is missing; fill it in on every row")
        return np.asarray(is_kept)

    def _possible_further_keys(self, structure: Structure) -> list[int]:
        """Return the columns, such as a customer, within which the orders may be numbered."""
        if self.options.order_column is not None or structure.header is None:
            return []
        body = self.sample.plain_body
        return [
            at
            for at, name in enumerate(self.names)
            if not structure.uses(at)
            and not patterns.suggests_measure(name)
            and (patterns.names_customer(name) or _restarts_within(body, at, structure, name))
        ]

    def _check_one_value_an_order(
        self, structure: Structure, at: int, codes: Ints, rows: Ints, n_subsets: int
    ) -> None:
        """Ask if many orders have several values in a column that should have one an order."""
        codes, rows = codes[codes >= 0], rows[codes >= 0]
        value_of_order = np.zeros(n_subsets, codes.dtype)
        value_of_order[rows] = codes
        n_shared = np.count_nonzero(np.bincount(rows[value_of_order[rows] != codes]))
        order, other = structure.column_name(structure.keys[0]), structure.column_name(at)
        problem = (
            f"{n_shared:,} of the {n_subsets:,} values of {order} occur with more than one {other}"
        )
        if n_shared > 0.05 * n_subsets:
            raise AmbiguityError(
                f"{self.table.path}: {problem}, so an order may be the two together",
                self._options_for((at, *structure.keys), structure.item or 0),
                self._options_for(structure.keys, structure.item or 0),
            )
        if n_shared:
            self.notes.add(f"{problem}; each was read as one order")


def _number_by_first_row(keys: Ints) -> Ints:
    """Number the distinct keys from 0 in the order in which they first occur."""
    # Rows of one order usually stand together, so only the first of each run is sorted.
    starts_run = np.diff(keys, prepend=-1) != 0
    _, first_runs, inverse = np.unique(keys[starts_run], return_index=True, return_inverse=True)
    number_of_run: Ints = np.argsort(np.argsort(first_runs))[inverse]
    return np.asarray(number_of_run[np.cumsum(starts_run) - 1])


def _is_grouped(cells: Sequence[Hashable]) -> bool:
    """Tell whether equal cells all stand together."""
    return len(list(groupby(cells))) == len(set(cells))


def _restarts_within(rows: Rows, column: int, structure: Structure, name: str) -> bool:
    """Tell whether the orders are numbered anew for each value of a column, such as a shop."""
    values, orders, items = (
        column_of(rows, at) for at in (column, structure.keys[0], structure.item or 0)
    )
    is_owner, pairs = patterns.suggests_owner(name), list(zip(values, orders, strict=True))
    # An item's category, or its position in the order, also meets the first order repeatedly.
    is_item_detail = len(set(zip(items, values, strict=True))) == len(set(items)) and not is_owner
    if len(rows) < 10 or is_item_detail or not 1 < len(set(orders)) < len(set(pairs)) < len(rows):
        return False
    orders_by_value = defaultdict(list)
    for value, order in dict.fromkeys(pairs):
        orders_by_value[value].append(order)
    if _is_grouped(values) and len({each[0] for each in orders_by_value.values()}) == 1:
        return True
    numbers = sorted(set(orders), key=lambda order: (len(order), order))
    counts_up = all(set(each) == set(numbers[: len(each)]) for each in orders_by_value.values())
    if _is_grouped(pairs):
        return counts_up and (is_owner or len(rows) >= 2 * len(set(pairs)) >= 20)
    # If the rows are shuffled, joining the orders of one number repeats items within them.
    n_joined, n_apart = (len(set(zip(keys, items, strict=True))) for keys in (orders, pairs))
    has_many_owners = len(orders_by_value) > len(numbers)
    return is_owner and n_joined < n_apart == len(rows) and (counts_up or has_many_owners)


def _are_not_pairs(rows: Rows) -> bool:
    """Tell whether rows come in runs by a number that equals an item's only by chance."""
    firsts, seconds = column_of(rows, 0), column_of(rows, 1)
    orders = set(firsts)
    if not _is_grouped(firsts) or not all(map(patterns.is_digits, orders)):
        return False
    is_rarely_shared = 4 * len(orders.intersection(seconds)) <= 2 * len(orders) <= len(rows)
    # A pair of items never lists one item twice.
    return is_rarely_shared or any(row[0] in row[1:] for row in rows)


def _could_be_long(rows: Rows, header: list[str]) -> bool:
    """Tell whether rows of one length might be (order, item, …) rather than subsets of one size."""
    rows = rows[:-1] if rows and patterns.names_total(rows[-1][0]) else rows
    if len(rows) < 3 or len(set(map(len, rows))) > 1 or min(map(width, rows)) < 2:
        return False
    if _are_sets_of_numbers([row[: width(row)] for row in rows]):
        return False
    if _has_column_of_measures(rows):
        return True
    firsts = column_of(rows, 0)
    if len(set(firsts)) == len(rows):
        return False
    top = 1 if header and len(rows) > 5 else 0  # The first row may give the columns' units.
    if set(firsts[top:]).isdisjoint(cell for row in rows[top:] for cell in row[1:]):
        is_named = (
            bool(header) and all(map(all, [header, *rows])) and not patterns.is_column_count(header)
        )
        # Codes such as T1 could be orders, unless every item is such a code too.
        stems = {cell.rstrip("0123456789") for row in rows for cell in row}
        are_codes = sum(map(patterns.has_digit, firsts)) >= len(rows) - 1
        return is_named or len(rows) >= 20 or (are_codes and (len(stems) > 1 or stems == {""}))
    if not all(map(patterns.is_digits, firsts[1:])):
        return False
    repeats_an_item = any(row[0] in row[1:] for row in rows)
    return _is_grouped(firsts) or max(map(width, rows)) == 2 or repeats_an_item


def _has_column_of_measures(rows: Rows) -> bool:
    """Tell whether a later column holds numbers unlike the first two, such as ratings.

    The columns of true subsets are alike, unless the items of each row are sorted.
    """
    columns = [column for column in zip(*rows, strict=True) if any(column)]
    is_numeric = [all(map(patterns.is_number, column)) for column in columns]
    if len(rows) < 10 or not any(is_numeric[2:]):
        return False
    if not all(is_numeric):
        return any(not any(map(patterns.is_number, column)) for column in columns)
    if len({all(map(patterns.is_digits, column)) for column in columns}) > 1 and any(
        float(cell) % 1 for column in columns[2:] for cell in column
    ):
        return True
    numbers = [list(map(float, filled(row))) for row in rows]
    is_sorted = all(row == sorted(row) for row in numbers) or all(
        row == sorted(row) for row in rows
    )
    if len(rows) < 50 or is_sorted:
        return False
    counts = [len(set(column)) for column in columns]
    medians = [abs(median(map(float, column))) for column in columns]
    is_falling = all(a > b for row in numbers for a, b in pairwise(row))
    return max(counts) > 4 * min(counts) or (max(medians) > 3 * min(medians) and not is_falling)


def _are_sets_of_numbers(rows: Rows) -> bool:
    """Tell whether one numbering runs through all the columns, as in the FIMI collection."""
    n_columns = min(map(len, rows))
    if n_columns < 3 or not all(patterns.is_digits(c) and len(c) < 19 for row in rows for c in row):
        return False
    numbers = [list(map(int, row)) for row in rows]
    if any(len(set(row)) < len(row) for row in numbers):
        return False
    used = set().union(*numbers)
    is_compact = max(used) - min(used) < 2 * len(used)
    is_rising = all(a < b for row in numbers for a, b in pairwise(row))
    is_shared = not {row[1] for row in numbers}.isdisjoint(row[2] for row in numbers)
    signs = [is_rising, n_columns >= 5, is_compact or (is_rising and is_shared)]
    return sum(signs) >= 2
