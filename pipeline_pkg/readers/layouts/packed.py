"""The layout `packed`: one subset a line, all in one cell, perhaps among other columns."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.entries import Entries, LabelCodes, gather, items_in
from pipeline_pkg.readers.layouts.basket_cells import Packing, find_packing, inside_brackets
from pipeline_pkg.readers.layouts.headers import is_lone_name
from pipeline_pkg.readers.layouts.sample import (
    Confidence,
    Sample,
    TableLayout,
    column_of,
    find_column,
    is_distinct,
)
from pipeline_pkg.readers.table import MAX_TITLE_ROWS, Structure, cell_at, filled, width

_MAX_COLUMNS = 100


class PackedLayout(TableLayout):
    meaning = "a whole subset in one cell"

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        rows = sample.rows
        self.n_columns = len(rows[0])
        self.first = 0  # the position of the header, or else of the first row of data
        if not self.sample.has_header:
            usual_length = Counter(map(len, rows[1:] or rows)).most_common(1)[0][0]
            self.n_columns = min(usual_length, max(map(width, rows)))
            self.first = self._count_titles()
        names = rows[self.first]
        if len(names) == self.n_columns - 1 == len(rows[-1]) - 1:
            names = ["", *names]  # R leaves the column of row names without a name.
        self.names = [cell_at(names, at) for at in range(self.n_columns)]
        self.body = rows[self.first + 1 :]
        self.is_header_known = self.sample.has_header or bool(self.options.header)

    def _count_titles(self) -> int:
        rows = self.sample.rows
        if self.n_columns == 1:
            return int(len(rows) > 1 and (width(rows[0]) > 1 or patterns.names_baskets(rows[1][0])))
        for at, row in enumerate(rows[: min(MAX_TITLE_ROWS, len(rows) - 1)]):
            is_lone_cell = width(row) == 1 and not _could_name_column(row[0])
            if not is_lone_cell and len(row) >= self.n_columns - 1:
                return at
        return 0

    @cached_property
    def packings(self) -> dict[int, Packing]:
        """The columns that are likeliest to hold baskets, with how their cells split."""
        body, names, wanted = self.body or self.sample.rows, self.names, self.options.item_column
        is_asked = self.options.chosen_layout == "packed"
        n_misfits = sum(not width(row) <= self.n_columns <= len(row) for row in body)
        is_too_wide = self.n_columns > _MAX_COLUMNS and not self.sample.has_header
        if not is_asked and (is_too_wide or 10 * n_misfits > len(body)):
            return {}
        cells = [filled(column_of(body, at)) for at in range(self.n_columns)]
        columns = list(range(self.n_columns))
        texts = [at for at in columns if len(body) < 2 or not _holds_single_values(cells[at])]
        if wanted is not None:
            if not is_asked and find_column(wanted, names, self.is_header_known) is None:
                return {}
            columns = [self.sample.column("item_column", wanted, names, self.is_header_known)]
        n_columns_holding = Counter(cell for column in cells for cell in set(column))
        is_ragged = len(set(map(width, self.sample.rows[self.first :]))) > 1
        packings = {}
        for at in columns:
            is_expected = len(columns) == 1 or texts == [at] or patterns.names_item(names[at])
            is_name = self.sample.has_header or _could_name_column(names[at])
            evidence = cells[at] if is_name else [names[at], *cells[at]]
            packing = find_packing(evidence, names[at], is_expected, self.options.item_separator)
            # The items of padded rows turn up in several columns, which baskets do not.
            is_shared = any(
                n_columns_holding[c] > 1 and not patterns.is_number(c) for c in cells[at]
            )
            # In padded rows, one or two names may hold a separator by chance.
            n_lists = len({cell for cell in cells[at] if packing.separator in cell})
            is_chance = is_ragged and not is_name and n_lists <= 2
            if is_asked or not (is_shared or is_chance) or packing.confidence == Confidence.CERTAIN:
                packings[at] = packing
        best = max((packing.confidence for packing in packings.values()), default=Confidence.NO)
        return {at: packing for at, packing in packings.items() if packing.confidence == best}

    def confidence(self) -> Confidence:
        names = self.names
        if sum(map(patterns.is_numbered, names)) > 1 and patterns.is_rows_header(names):
            return Confidence.NO
        confidence = max((p.confidence for p in self.packings.values()), default=Confidence.NO)
        if not confidence or self._is_beside_long_table():
            return Confidence.NO
        # Where orders repeat, cells without brackets are single names, whatever signs they hold.
        orders = self.sample.order_columns(names, self.is_header_known)
        orders = (
            orders or tuple(at for at, name in enumerate(names) if patterns.names_order(name))[:1]
        )
        repeats = orders and orders[0] not in self.packings and not is_distinct(self.body, *orders)
        return Confidence.NO if repeats and confidence != Confidence.CERTAIN else confidence

    def _is_beside_long_table(self) -> bool:
        """Tell whether named columns hold the orders and items, and lists only describe them."""
        names = self.names
        if self.options.item_column is not None or not any(map(patterns.names_item, names)):
            return False
        if any(patterns.names_items_or_baskets(names[at]) for at in self.packings):
            return False
        keys = [at for at, name in enumerate(names) if patterns.names_order(name)]
        keys += [at for at, name in enumerate(names) if patterns.names_customer(name)]
        is_singular = any(patterns.names_item(n) and not patterns.names_baskets(n) for n in names)
        structure = self.sample.structure_below(self.first)
        return bool(keys) and is_singular and self.sample.repeats(structure, keys[0])

    def structure(self) -> Structure:
        item, line = self._basket_column(), self.sample.head[self.first][0]
        has_header = self.sample.has_header or self.options.header
        if has_header is None:
            has_header = self._is_header(item)
        keys = self.sample.order_columns(self.names, self.is_header_known)
        if not has_header:
            return Structure(line, None, keys, item)
        if self.packings[item].has_brackets and not self.sample.has_header:
            line = self._last_line_of_header(item)
        return Structure(line + 1, self.names, keys, item)

    def _basket_column(self) -> int:
        """Choose among columns of lists: by name, and then one of texts over those of numbers."""

        def lists_texts(at: int) -> bool:
            cells = column_of(self.body, at)
            return not all(_are_numbers(self.packings[at].split(cell)) for cell in cells)

        columns = list(self.packings)
        for fits in (lambda at: patterns.names_items_or_baskets(self.names[at]), lists_texts):
            if len(columns) > 1:
                columns = list(filter(fits, columns)) or columns
        if len(columns) > 1:
            raise AmbiguityError(
                f"{self.table.place(self.sample.head[self.first][0])}: it is unclear which column "
                f"holds the baskets: {listed([self.names[at] for at in columns])}",
                *({"item_column": at + 1} for at in columns),
            )
        return columns[0]

    def _is_header(self, item: int) -> bool:
        """Tell whether the first row below any title is a header, or the first basket."""
        packing, name = self.packings[item], self.names[item]
        cells = filled(column_of(self.body, item))
        if self.options.item_column is not None and str(self.options.item_column) != str(item + 1):
            return True
        if packing.has_brackets and None not in map(inside_brackets, cells):
            return bool(name) and inside_brackets(name) is None
        if not self.body:
            return False
        for at, other in enumerate(self.names):
            has_digits_below = all(map(patterns.has_digit, column_of(self.body, at)))
            if at != item and has_digits_below and not patterns.has_digit(other):
                return True
        baskets = [[piece.strip() for piece in packing.split(cell)] for cell in cells]
        if any(name in basket for basket in baskets):
            return False
        is_pandas_name = name == "0" and bool(baskets) and not _are_numbers(baskets[0])
        if is_pandas_name or _could_name_column(name):
            return True
        return len(filled(packing.split(name))) == 1 and is_lone_name(name, baskets)

    def _last_line_of_header(self, item: int) -> int:
        """Where every basket has brackets, count the rows above the first as the header."""
        head = self.sample.head[self.first :]
        is_basket = [inside_brackets(cell_at(row, item)) is not None for _, row in head]
        first = is_basket.index(True) if any(is_basket) else 0
        has_more_rows = 1 < first <= MAX_TITLE_ROWS and all(is_basket[first:-1])
        # A row with numbers in it may be an order without a basket.
        has_numbers = any(patterns.is_number(cell) for _, row in head[1:first] for cell in row)
        return head[first - 1 if has_more_rows and not has_numbers else 0][0]

    def read(self, structure: Structure) -> Entries:
        table, notes, item = self.table, self.notes, structure.item or 0
        packing, keys, n_columns = self.packings[item], structure.keys, self.n_columns
        n_needed = max([item, *keys]) + 1
        orders, order_of_row = LabelCodes(table.path, are_items=False), []
        itemless_lines = []
        blank_lines = self.options.blank_lines if n_columns == 1 else "skip"

        def subsets() -> Iterator[Iterable[object]]:
            for line, cells in table.data_rows(structure, notes, blank_lines):
                if len(cells) != n_columns and cells:
                    table.check_length((line, cells), n_needed, n_columns)
                cell = cells[item] if cells else ""
                is_text = isinstance(cell, str)  # A DataFrame's cell may be a collection already.
                if is_text and not cell.strip() and cells:
                    if any(map(patterns.names_total, cells)):
                        notes.add("skipped rows of totals")
                        continue
                    itemless_lines.append(line)
                if keys:
                    key = [cell_at(cells, at).strip() for at in keys]
                    if not all(key):
                        raise InputError(f"{table.place(line)}: the order is missing; fill it in")
                    order_of_row.append(orders["\0".join(key)])
                yield packing.split(cell) if is_text else items_in(cell)

        entries = gather(
            table.path, subsets(), f"one subset a cell ({structure.column_name(item)})"
        )
        if itemless_lines:
            self.note_itemless(itemless_lines)
        if packing.confidence != Confidence.CERTAIN and self.options.chosen_layout is None:
            other = notes.as_options(layout="rows" if self.n_columns == 1 else "long")
            notes.add(f"split the cells at {packing.separator!r}; if each is one name, use {other}")
        if not order_of_row:
            return entries
        rows = np.array(order_of_row)[entries.rows]
        return replace(entries, rows=rows, n_subsets=len(orders.labels))


def _could_name_column(cell: str) -> bool:
    """Tell whether a cell is what people, R or Excel call a column of items."""
    return patterns.names_items_or_baskets(cell) or cell in ("x", "V1", "Column1")


def _holds_single_values(cells: list[str]) -> bool:
    """Tell whether a column holds numbers, dates or keys."""
    are_keys = len(set(cells)) == len(cells) and set("".join(cells)).isdisjoint(",;| ")
    return are_keys or all(map(patterns.is_number, cells)) or all(map(patterns.is_date, cells))


def _are_numbers(labels: Iterable[str]) -> bool:
    return all(patterns.is_number(label.strip()) for label in labels if label.strip())
