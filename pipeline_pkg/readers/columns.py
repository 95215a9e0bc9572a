"""Which columns of a table hold the orders and the items."""

from collections.abc import Callable, Sequence
from itertools import groupby

from pipeline_pkg.readers import words
from pipeline_pkg.readers.messages import ask, listed
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import filled, width

Rows = Sequence[list[str]]


def given_column(place: str, option: str, wanted: str | int | None, first: list[str]) -> int | None:
    """The position of the column that an option gives by name or number."""
    if wanted is None:
        return None
    if isinstance(wanted, str):
        for spelling in (str.strip, lambda name: name.strip().casefold()):
            found = [at for at, name in enumerate(first) if spelling(name) == spelling(wanted)]
            if len(found) == 1:
                return found[0]
    numbers = {str(at + 1): at for at in range(len(first))}
    if str(wanted) in numbers:
        return numbers[str(wanted)]
    problem = f"no single column is {wanted!r} among {listed(first, 12)}"
    raise ask(place, problem, option, f"pass {option}=... with a name or a number counted from 1")


def long_columns(place: str, first: list[str], options: ReadOptions) -> tuple[int, int]:
    """The order and item columns of a long table whose header, or else first row, is `first`."""
    order = given_column(place, "order_column", options.order_column, first)
    item = given_column(place, "item_column", options.item_column, first)
    if order is None:
        order = _usual(place, "order", words.names_order, first, item)
    if item is None:
        item = _usual(place, "item", words.names_item, first, order)
    if order == item:
        problem = "the orders and the items are given the same column"
        raise ask(place, problem, "item_column", "pass another item_column=...")
    return order, item


def _usual(
    place: str, role: str, fits: Callable[[str], bool], first: list[str], taken: int | None
) -> int:
    free = [at for at in range(width(first)) if at != taken]
    found = [at for at in free if fits(first[at])]
    if not found and width(first) == 2:
        others = [at for at in free if not words.names_item(first[at])]
        found = (others or free)[:1]
    if len(found) == 1:
        return found[0]
    choices = listed([first[at] for at in found or free], 12) or "(none)"
    raise ask(
        place,
        f"it is unclear which column holds the {role}s: {choices}",
        f"{role}_column",
        f"pass {role}_column=... with its name, or its number counted from 1",
    )


def is_distinct(rows: Rows, column: int) -> bool:
    cells = [row[column] for row in rows if len(row) > column]
    return len(set(filled(cells))) == len(rows)


def could_be_long(rows: Rows) -> bool:
    """Whether rows of one length might be (order, item, ...) rather than subsets of one size."""
    if len(rows) < 3 or len({len(row) for row in rows}) > 1 or min(map(width, rows)) < 2:
        return False
    firsts = [row[0] for row in rows]
    if len(set(firsts)) == len(rows):
        return False
    if set(firsts).isdisjoint(cell for row in rows for cell in row[1:]):
        return len(rows) >= 20 or sum(map(_has_digit, firsts)) >= len(rows) - 1
    if not all(map(words.is_digits, firsts[1:])):
        return False
    grouped = len(list(groupby(firsts))) == len(set(firsts))
    return grouped or max(map(width, rows)) == 2 or any(row[0] in row[1:] for row in rows)


def could_be_keyed(rows: Rows) -> bool:
    """Whether the first cell of each row might identify it rather than be an item."""
    others = [cell for row in rows for cell in filled(row[1:])]
    if len(rows) < 3 or not is_distinct(rows, 0) or len(set(others)) == len(others):
        return False
    firsts = [row[0] for row in rows]
    if firsts in ([str(start + at) for at in range(len(rows))] for start in (0, 1)):
        return len(rows) >= 5 or not any(map(words.is_number, others))
    unlike = len(rows) >= 10 or not any(map(_has_digit, others))
    return unlike and all(map(_has_digit, firsts)) and set(firsts).isdisjoint(others)


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
