"""One subset a line, after the count of its items. Whatever precedes the count identifies it."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, quoted
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import gather
from pipeline_pkg.readers.layouts.headers import TITLE_ROWS
from pipeline_pkg.readers.layouts.plan import Plan, subset_rows
from pipeline_pkg.readers.layouts.sample import Sample
from pipeline_pkg.readers.padding import padding_of, unpadded
from pipeline_pkg.readers.source import Reading
from pipeline_pkg.readers.table import filled

MEANING = "a count and then the items"

_KEY_COLUMNS = 3  # IBM's generator puts a customer and a transaction before the count
_MOSTLY = 0.9


def sureness(sample: Sample) -> Sure:
    if sample.options.item_column is not None:
        return Sure.NO
    plan, share = sample.once(_best_plan)
    if share < _MOSTLY:
        return Sure.NO
    at, body = max(plan.orders), sample.body(plan)
    counts, cells = {_count(row, at) or 0 for row in body}, [c for r in body for c in r[at + 1 :]]
    if max(counts) < 2 or all(map(cell_patterns.is_flag, filled(cells))):
        return Sure.NO
    # Small numbers as items fit by chance.
    is_text = not any(map(cell_patterns.is_digits, cells))
    is_named = any(map(cell_patterns.names_count, (plan.header or [])[at : at + 1]))
    is_varied = len(counts) > 1 and len(body) >= (2 if is_text else 5)
    is_bare = is_text and at == 0 and len(body) >= 3 and not plan.header
    return Sure.LIKELY if is_named or is_varied or is_bare else Sure.NO


def plan(sample: Sample) -> Plan:
    return sample.once(_best_plan)[0]


def read(sample: Sample, plan: Plan) -> Reading:
    table, notes, at = sample.table, sample.notes, max(plan.orders)
    padding = _padding(sample, plan)
    wrong: list[int] = []

    def subsets() -> Iterator[list[str]]:
        for line, cells in subset_rows(table, plan, sample.options.blank_lines, notes):
            items = _items(cells, at, padding)
            if cells and (count := _count(cells, at)) != len(items):
                if count is None:
                    raise InputError(
                        f"{table.place(line)}: {quoted(''.join(cells[at : at + 1]))} in column "
                        f"{at + 1} is not a count of items; correct it, or pass layout='rows'"
                    )
                wrong.append(line)
            yield items

    entries = gather(table.path, subsets())
    notes.append(f"column {at + 1} counts the items; if it holds items, pass layout='rows'")
    if wrong:
        notes.append(
            f"the count is wrong on {counted(len(wrong), table.unit)} (first: {table.unit} "
            f"{wrong[0]}); the items were read as they stand"
        )
    return entries, f"one subset a {table.unit}, after its count"


def _best_plan(sample: Sample) -> tuple[Plan, float]:
    """The plan whose last order column is the count, and the share of rows that it fits."""
    return max((_plan_with(sample, at) for at in range(_KEY_COLUMNS + 1)), key=lambda p: p[1])


def _plan_with(sample: Sample, at: int) -> tuple[Plan, float]:
    rows, header = sample.rows, sample.options.header
    top = range(int(bool(header)), min(len(rows), TITLE_ROWS + 1) * (header is not False))
    first = next((k for k in top if _count(rows[k], at) is not None), int(bool(header)))
    if header is None and first:
        # A row whose count is spoilt is no header: its items come again.
        below = {cell for row in rows[first:] for cell in filled(row[at + 1 :])}
        while first and not below.isdisjoint(rows[first - 1][at + 1 :]):
            first -= 1
    # pandas calls its columns 0, 1, 2.
    if header is None and len(rows[0]) > 2 and rows[0] == list(map(str, range(len(rows[0])))):
        first = 1
    line, cells = sample.head[max(first - 1, 0)]
    plan = Plan(line + 1, cells) if first else Plan(line)
    plan = replace(plan, orders=tuple(range(at + 1)), is_header_used=False)
    body, padding = sample.body(plan), _padding(sample, plan)
    n_right = sum(_count(row, at) == len(_items(row, at, padding)) for row in body)
    return plan, n_right / max(len(body), 1)


def _padding(sample: Sample, plan: Plan) -> str | None:
    at = max(plan.orders)
    return padding_of([row[at + 1 :] for row in sample.body(plan)], sample.options.padding)


def _items(cells: list[str], at: int, padding: str | None) -> list[str]:
    items = unpadded(cells[at + 1 :], padding) if padding else cells[at + 1 :]
    return list(filter(str.strip, items))


def _count(cells: list[str], at: int) -> int | None:
    text = cells[at].strip().removesuffix(":") if at < len(cells) else ""
    value = float(text) if cell_patterns.is_number(text) else -1.0
    return int(value) if value >= 0 and value.is_integer() else None
