"""One subset a line, all in one cell, perhaps among other columns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_SUBSETS
from pipeline_pkg.core.wording import counted
from pipeline_pkg.readers import cell_patterns, columns
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import Numbering, gather, merged
from pipeline_pkg.readers.layouts.headers import TITLE_ROWS, is_lone_name
from pipeline_pkg.readers.layouts.plan import Plan, check_length, filled_rows, subset_rows
from pipeline_pkg.readers.layouts.sample import Rows, Sample, has_digit, is_distinct
from pipeline_pkg.readers.packing import (
    Packing,
    are_numbers,
    column_of_baskets,
    inside_brackets,
    packing_of,
)
from pipeline_pkg.readers.separators import separator_name
from pipeline_pkg.readers.source import Reading
from pipeline_pkg.readers.table import Row, filled, width

MEANING = "a whole subset in one cell"

_MOST_COLUMNS = 100


@dataclass(frozen=True)
class _Found:
    first_row: int  # of the sample, below any title
    names: list[str]  # that row, with a cell for each column
    packings: dict[int, Packing]  # of the columns that are likeliest to hold baskets
    sure: Sure


def sureness(sample: Sample) -> Sure:
    found = sample.once(_find)
    if sum(map(cell_patterns.is_numbered, found.names)) > 1 and cell_patterns.is_rows_header(
        found.names
    ):
        return Sure.NO
    if found.sure in (Sure.NO, Sure.CERTAIN):
        return found.sure
    # Where orders repeat, the cells are names, whatever signs they hold.
    names, body = found.names, sample.rows[found.first_row + 1 :]
    orders = [at for at, name in enumerate(names) if cell_patterns.names_order(name)][:1]
    if sample.options.order_column is not None:
        orders = list(sample.plan_below(found.first_row).orders)
    if orders and orders[0] not in found.packings and not is_distinct(body, *orders):
        return Sure.NO
    return found.sure


def plan(sample: Sample) -> Plan:
    found = sample.once(_find)
    at, place = found.first_row, sample.table.place(sample.head[found.first_row][0])
    numeric = {
        column: all(
            are_numbers(each.split(cell)) for cell in _column(sample.rows[at + 1 :], column)
        )
        for column, each in found.packings.items()
    }
    item = column_of_baskets(place, found.names, numeric)
    orders = columns.given_orders(place, found.names, sample.options)
    line, has_header = sample.head[at][0], sample.options.header
    if has_header is None:
        has_header = _is_header(sample, found, item)
    if has_header and found.packings[item].bracketed:
        line = _last_line_of_header(sample.head[at:], item)
    return Plan(line + has_header, found.names if has_header else None, orders, item)


def read(sample: Sample, plan: Plan) -> Reading:
    table, notes, at, found = sample.table, sample.notes, plan.item or 0, sample.once(_find)
    split, n_columns = found.packings[at].split, len(found.names)
    keys, owners = Numbering(table.path, "subsets", MAX_SUBSETS), []
    no_basket: list[int] = []
    if n_columns == 1:
        rows = subset_rows(table, plan, sample.options.blank_lines, notes)
    else:
        rows = filled_rows(table, plan, notes)

    def subsets() -> Iterator[list[str]]:
        for line, cells in rows:
            if cells and len(cells) != n_columns:
                check_length(table.place(line), cells, max(at, *plan.orders, 0) + 1, n_columns)
            if cells and not cells[at].strip():
                if any(cell_patterns.is_total(cell) for cell in cells):
                    notes.append("skipped rows of totals")
                    continue
                no_basket.append(line)
            if plan.orders:
                key = [
                    cell.strip() for column in plan.orders for cell in cells[column : column + 1]
                ]
                if not (key and all(key)):
                    raise InputError(f"{table.place(line)}: the order is missing; fill it in")
                owners.append(keys["\0".join(key)])
            yield split(cells[at]) if cells else []

    entries = gather(table.path, subsets())
    if no_basket:
        notes.append(
            f"found no item on {counted(len(no_basket), table.unit)} (first: {table.unit} "
            f"{no_basket[0]}); such a {table.unit} is an empty subset"
        )
    if found.sure != Sure.CERTAIN and sample.options.chosen_layout is None:
        notes.append(
            f"split the cells at {separator_name(found.packings[at].sign or ',')}; if each is one "
            "name, pass layout='rows' or layout='long'"
        )
    where = f" ({plan.name(at)})" if plan.header or n_columns > 1 else ""
    return merged(entries, owners) if owners else entries, f"one subset a cell{where}"


def _find(sample: Sample) -> _Found:
    rows, options = sample.rows, sample.options
    is_asked = options.chosen_layout == "packed"
    n_columns = Counter(map(len, rows[1:] or rows)).most_common(1)[0][0]
    n_columns = min(n_columns, max(map(width, rows)))
    first = _below_titles(rows, n_columns)
    # R's write.table leaves the row names without a name.
    names = [""] * (len(rows[first]) == n_columns - 1 == len(rows[-1]) - 1 > 0) + rows[first]
    names = (names + [""] * n_columns)[:n_columns]
    body = rows[first + 1 :] or rows
    misfits = sum(not width(row) <= n_columns <= len(row) for row in body)
    if not is_asked and (n_columns > _MOST_COLUMNS or 10 * misfits > len(body)):
        return _Found(first, names, {}, Sure.NO)
    cells = [filled(_column(body, at)) for at in range(n_columns)]
    given = None
    if options.item_column is not None:
        given = columns.position(options.item_column, names)
        if is_asked:
            columns.given_item(sample.table.place(sample.head[first][0]), names, options)
    texts = [at for at in range(n_columns) if len(body) < 2 or not _is_plain(cells[at])]
    counts = Counter(cell for column in cells for cell in set(column))
    packings = {}
    for at in range(n_columns) if options.item_column is None else {given} - {None}:
        assert at is not None
        is_expected = (
            n_columns == 1 or texts == [at] or at == given or cell_patterns.names_item(names[at])
        )
        own = [names[at]] * (not cell_patterns.could_name_column(names[at])) + cells[at]
        packings[at] = packing_of(own, names[at], is_expected, options.item_separator)
        # The items of padded rows turn up in several columns.
        is_shared = any(counts[cell] > 1 for cell in cells[at] if not cell_patterns.is_number(cell))
        if is_shared and not is_asked and packings[at].sure != Sure.CERTAIN:
            packings[at] = Packing(Sure.NO)
    sure = max((each.sure for each in packings.values()), default=Sure.NO)
    return _Found(first, names, {at: p for at, p in packings.items() if p.sure == sure}, sure)


def _below_titles(rows: Rows, n_columns: int) -> int:
    """The position of the header, or else of the first row of data."""
    for at, row in enumerate(rows[: min(TITLE_ROWS, len(rows) - 1)]):
        if n_columns == 1:
            is_title = at == 0 and (width(row) > 1 or cell_patterns.names_baskets(rows[1][0]))
        else:
            is_title = (
                len(filled(row)) == 1
                and bool(row[0])
                and not cell_patterns.could_name_column(row[0])
            )
            is_title = is_title or len(row) < n_columns - 1
        if not is_title:
            return at
    return int(len(rows) > 1 and n_columns == 1)


def _last_line_of_header(head: list[Row], item: int) -> int:
    """Where every basket is in brackets, the rows above the first belong to the header."""
    is_basket = [inside_brackets("".join(row[item : item + 1])) is not None for _, row in head]
    first = is_basket.index(True) if any(is_basket) else 0
    has_more = 1 < first <= TITLE_ROWS and all(is_basket[first:-1])
    # A row with numbers in it may be an order without a basket.
    is_text = not any(cell_patterns.is_number(cell) for _, row in head[1:first] for cell in row)
    return head[first - 1 if has_more and is_text else 0][0]


def _column(rows: Rows, at: int) -> list[str]:
    return [row[at] for row in rows if at < len(row)]


def _is_plain(cells: list[str]) -> bool:
    """Whether a column holds numbers, dates or keys."""
    is_key = len(set(cells)) == len(cells) and not any(set(cell) & set(",;| ") for cell in cells)
    return (
        is_key or all(map(cell_patterns.is_number, cells)) or all(map(cell_patterns.is_date, cells))
    )


def _is_header(sample: Sample, found: _Found, item: int) -> bool:
    packing, name = found.packings[item], found.names[item]
    body = sample.rows[found.first_row + 1 :]
    cells = filled(_column(body, item))
    items = [[each.strip() for each in packing.split(cell)] for cell in cells]
    if sample.options.item_column is not None and str(sample.options.item_column) != str(item + 1):
        return True
    if packing.bracketed and all(inside_brackets(cell) is not None for cell in cells):
        return bool(name) and inside_brackets(name) is None
    for at, other in enumerate(found.names):
        below = _column(body, at)
        if at != item and below and not has_digit(other) and all(map(has_digit, below)):
            return True
    if any(name in basket for basket in items) or not body:
        return False
    if cell_patterns.could_name_column(name) or (
        name == "0" and not are_numbers(items[0] if items else [])
    ):
        return True
    return len(packing.split(name)) == 1 and is_lone_name(name, items)
