"""One subset a line and one item a column, with yes and no, 0 and 1, or quantities."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import compress, takewhile

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.amounts import are_amounts, present_in, totals_column
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import check_size, gather
from pipeline_pkg.readers.layouts.headers import TITLE_ROWS
from pipeline_pkg.readers.layouts.plan import Plan, check_length, filled_rows
from pipeline_pkg.readers.layouts.sample import Rows, Sample, has_digit, is_distinct
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.source import Reading
from pipeline_pkg.readers.table import filled, width

MEANING = "a row of a matrix, with a column an item"

# Less than all, so that a matrix with bad cells is reported as such and not read as subsets.
_MOSTLY = 0.75


def sureness(sample: Sample) -> Sure:
    return Sure.NO if sample.options.item_column is not None else sample.once(_best_plan)[1]


def plan(sample: Sample) -> Plan:
    found = sample.once(_best_plan)[0]
    if found.header:
        sample.table.refuse_flaws(found.start - 1, found.uses)
    return found


def read(sample: Sample, plan: Plan) -> Reading:
    table, notes = sample.table, sample.notes
    plan.note_orders(notes)
    labels = _labels(sample, plan)
    check_size(table.path, n_items=len(labels))
    n_columns = len(labels) + len(plan.orders)
    total = totals_column(labels, _amounts(sample.body(plan), plan, len(labels)), notes)
    stays = [at != total for at in range(len(labels))]
    labels = list(compress(labels, stays))

    @lru_cache(maxsize=1 << 16)
    def is_set(cell: str) -> bool:
        if (value := cell_patterns.amount(cell.strip())) is None:
            raise KeyError(cell.strip())
        return bool(present_in(np.float64(value), notes))

    def subsets() -> Iterator[list[str]]:
        for line, cells in filled_rows(table, plan, notes):
            if len(cells) != n_columns:
                check_length(table.place(line), cells, n_columns, n_columns)
            if plan.orders and cell_patterns.is_margin(cells[plan.orders[0]]):
                notes.append("skipped rows of totals")
                continue
            values = plan.others(cells[:n_columns]) if plan.orders else cells[:n_columns]
            if total is not None:
                del values[total]
            try:
                yield list(compress(labels, map(is_set, values)))
            except KeyError as error:
                raise ask(
                    table.place(line),
                    f"{quoted(error.args[0])} is not a number, TRUE or FALSE",
                    "layout",
                    "correct it, or pass layout='rows' or layout='long' if this is no matrix",
                ) from None

    entries = gather(table.path, subsets(), labels)
    return replace(entries, is_unnamed=plan.header is None), "0/1 matrix"


def _labels(sample: Sample, plan: Plan) -> list[str]:
    if plan.header is None:
        n_items = max(width(plan.others(row)) for row in sample.body(plan))
        sample.notes.append(f"the matrix has no header, so its items are called 1 to {n_items}")
        return [str(number) for number in range(1, n_items + 1)]
    labels: dict[str, None] = {}
    for at, label in enumerate(plan.header[: max(width(plan.header), *plan.orders, 0)]):
        if at not in plan.orders:
            if not label or label in labels:
                problem = f"repeats the name {listed([label])}" if label else "has no name"
                raise InputError(
                    f"{sample.place(plan)}: column {at + 1} of the matrix {problem}; give each "
                    "item a name of its own"
                )
            labels[label] = None
    return list(labels)


def _best_plan(sample: Sample) -> tuple[Plan, Sure]:
    rows, header = sample.rows, sample.options.header
    flags_at, amounts_at = _first_row_of_flags(rows, header), _first_row_of_amounts(rows, header)
    found = []
    if flags_at is not None:
        plan = _plan_from(sample, flags_at)
        found.append((plan, _of_flags(sample.body(plan), plan)))
    if amounts_at is not None:
        plan = _plan_from(sample, amounts_at)
        names = plan.others(plan.header or [])
        # The first rows may hold larger amounts, and only the later ones look like flags.
        is_above = amounts_at < (flags_at or 0) and len(filled(names)) == len(names) > 1
        if is_above and (sure := _of_amounts(sample.body(plan), plan)):
            return plan, sure
        if not found or found[0][1] not in (Sure.POSSIBLE, Sure.CERTAIN):
            found.append((plan, _of_amounts(sample.body(plan), plan)))
    if not found and sample.options.layout == "matrix":
        return _plan_from(sample, 1), Sure.NO
    return max(found, key=lambda each: each[1], default=(Plan(1), Sure.NO))


def _plan_from(sample: Sample, first_row: int) -> Plan:
    has_header = first_row > 0 and sample.options.header is not False
    plan = sample.plan_below(first_row - 1 if has_header else None)
    if plan.orders or not plan.header:
        return plan
    header, body = plan.header, sample.body(plan)
    keys = takewhile(lambda at: _is_key(header[at], at, body), range(len(header) - 1))
    later = (at for at, name in enumerate(header) if cell_patterns.names_order(name))
    orders = {*keys, *(at for at in later if _is_key(header[at], at, body))}
    return replace(plan, orders=tuple(sorted(orders)))


def _is_key(name: str, at: int, body: Rows) -> bool:
    """Whether a column says whose row this is."""
    cells = ["".join(row[at : at + 1]) for row in body]
    flags = sum(not cell or cell_patterns.is_flag(cell) for cell in cells)
    if cell_patterns.names_index(name) and (flags < len(body) or not (name or at)):
        # An item may be called "basket", but it is absent more than once.
        return not name or sum(cell_patterns.amount(cell) == 0 for cell in cells) <= 1
    amounts = list(map(cell_patterns.amount, cells))
    if at and amounts.count(None) == len(body):
        return True
    is_filled = all(amount is None or amount > 0 for amount in amounts)
    if (
        flags < len(body)
        and is_filled
        and (cell_patterns.names_who(name) or cell_patterns.names_time(name))
    ):
        return True
    if None not in amounts and (0 in amounts[1:] or any((a or 0) % 1 > 0 for a in amounts)):
        return False
    return at == 0 and 2 * flags < len(body) and is_distinct(body, 0)


def _first_row_of_flags(rows: Rows, header: bool | None) -> int | None:
    flagged = [_holds_flags(cells) for cells in rows[: TITLE_ROWS + 2]]
    # Items may be called "y" and "n"; the name before them gives such a header away.
    named = len(rows) > 1 and not cell_patterns.is_flag(rows[0][0]) and _all_flags(rows[1:])
    for at in range(int(named or bool(header)), min(len(rows), TITLE_ROWS + 1)):
        # A line of a title, such as "Week,1", is followed by a header.
        if flagged[at] and (len(rows[at]) == max(map(len, rows)) or all(flagged[at : at + 2])):
            return at
    return None


def _holds_flags(cells: list[str]) -> bool:
    values = filled(cells[1:]) or filled(cells)
    flags = sum(map(cell_patterns.is_flag, values))
    numbering = len(set(values)) == len(values) > flags  # a header such as 2,1,0,3
    return 2 * flags > len(values) and not numbering


def _all_flags(rows: Rows) -> bool:
    return all(cell_patterns.is_flag(cell) for row in rows for cell in filled(row))


def _first_row_of_amounts(rows: Rows, header: bool | None) -> int | None:
    """The first of the rows that end in numbers, unless those numbers name the items."""
    n_columns = len(rows[-1])
    ends = [
        len(row) == n_columns
        and None not in map(cell_patterns.amount, row[max(n_columns // 2, 1) :])
        for row in rows[: TITLE_ROWS + 3]
    ]
    at = next((k for k in range(len(ends)) if all(ends[k : k + 3])), None)
    if at is None or at > TITLE_ROWS:
        return None
    if header is not None:
        return max(at, int(header))
    return at + _are_item_numbers(rows[at], rows[at + 1 :], is_first=at == 0)


def _are_item_numbers(cells: list[str], below: Rows, is_first: bool) -> bool:
    names = cells[1:]
    if (
        not all(map(cell_patterns.is_digits, names))
        or len(set(cells)) < len(cells)
        or len(names) < 2
    ):
        return False
    if cell_patterns.names_index(cells[0]):
        return True
    numbers = list(map(float, names))
    largest = max(
        (cell_patterns.amount(cell) or 0 for row in below for cell in row[1:] if cell), default=0
    )
    is_counting = len(names) > 2 and numbers == sorted(numbers) and numbers[0] > 0
    is_apart = len(names) > 3 and all(len(set(row)) < len(row) for row in below)
    return is_first and ((max if is_apart else min)(numbers) > largest or is_counting)


def _of_flags(body: Rows, plan: Plan) -> Sure:
    """Telling a matrix from subsets whose items happen to be called 0 and 1."""
    header = plan.header
    if not body or (header and cell_patterns.is_long_header(header) and not _all_flags(body)):
        return Sure.NO
    n_columns = len(header or body[0])
    if n_columns < 2 or sum(len(row) >= n_columns for row in body) < _MOSTLY * len(body):
        return Sure.NO
    values = [filled(plan.others(row)) for row in body]
    if sum(map(len, values)) < 2 and not any(
        cell_patterns.is_number(c) for row in values for c in row
    ):
        return Sure.NO  # one "y" or "f" may well be an item
    flags = [list(filter(cell_patterns.is_flag, row)) for row in values]
    repeats = sum(len(set(row)) < len(row) for row in flags)  # a subset lists an item once
    if not _all_flags(values):
        share = sum(map(len, flags)) / sum(map(len, values))
        is_padded = all(
            row.count("0") == len(row) - width([c.strip("0") for c in row]) for row in values
        )
        return (
            Sure.LIKELY
            if share >= _MOSTLY and 2 * repeats >= len(body) and not is_padded
            else Sure.NO
        )
    spelled = any(cell.lower() in ("true", "false") for row in flags for cell in row)
    named = (
        header
        and not cell_patterns.is_rows_header(header)
        and not any(map(cell_patterns.is_number, header))
    )
    if spelled or named or (repeats and (header or n_columns > 2)):
        return Sure.CERTAIN
    are_full = len(body) > 1 and all(len(row) == n_columns - len(plan.orders) for row in values)
    are_numbers = all(cell_patterns.is_number(cell) for row in flags for cell in row)
    return Sure.POSSIBLE if are_full and are_numbers else Sure.NO


def _of_amounts(body: Rows, plan: Plan) -> Sure:
    header = plan.header or []
    n_items = width(plan.others(header)) or len(plan.others(body[0])) if body else 0
    n_whole = sum(len(plan.others(row)) >= n_items for row in body)
    if n_items < 2 or n_whole < _MOSTLY * len(body) or cell_patterns.is_long_header(header):
        return Sure.NO
    cells = [cell for row in body for cell in filled(plan.others(row))]
    n_texts = sum(cell_patterns.amount(cell) is None for cell in cells)
    if 20 * n_texts > len(cells) or not any(map(has_digit, cells)):
        return Sure.NO
    sure = are_amounts(_amounts(body, plan, n_items))
    is_named = (
        bool(header) and not cell_patterns.is_rows_header(header) and header[:2] != ["0", "1"]
    )
    return Sure.LIKELY if sure and is_named else sure if sure >= Sure.LIKELY else Sure.NO


def _amounts(body: Rows, plan: Plan, n_items: int) -> np.ndarray:
    amount = lru_cache(maxsize=None)(cell_patterns.amount)
    rows = [plan.others(row)[:n_items] for row in body]
    whole = [list(map(amount, row)) for row in rows if len(row) == n_items]
    return np.array(whole, dtype=np.float64).reshape(len(whole), n_items)
