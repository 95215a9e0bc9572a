"""What the text of a cell says: the usual column names, numbers, and yes or no."""

import re
from collections.abc import Sequence

_TAG = "(id|no|nr|num|number|code|key|ref|name|label|title|description)?"
_ORDER = re.compile(
    f"(order|basket|transaction|trans|txn|invoice|receipt|cart|subset|registry)s?{_TAG}|tid"
)
_ITEM = re.compile(f"(item|product|article|sku)s?{_TAG}|stockcode")
_INDEX = re.compile("(id|index|row|unnamed0|(customer|user)(id)?)?")
_NUMBERED = re.compile(r"(item|product|article|sku|column|col|field|var|v|x|unnamed)\d+")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOTAL = re.compile("(grand|sub)?(totals?|sum)")
_TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai"], True),
    **dict.fromkeys(["false", "f", "no", "n", "falsch", "faux"], False),
}
_ZERO_OR_ONE = re.compile(r"([01])([.,]0+)?(e[-+]?0+)?")


def names_order(cell: str) -> bool:
    return bool(_ORDER.fullmatch(_letters(cell)))


def names_item(cell: str) -> bool:
    return bool(_ITEM.fullmatch(_letters(cell)))


def names_index(cell: str) -> bool:
    """Whether a column of this name identifies its rows. pandas leaves the name empty."""
    return (
        cell in ("", "#")
        or names_order(cell)
        or _INDEX.fullmatch(_letters(cell) or "?") is not None
    )


def is_numbered(cell: str) -> bool:
    """Like "item1" or "Product 2"."""
    return bool(_NUMBERED.fullmatch(_letters(cell)))


def is_long_header(cells: Sequence[str]) -> bool:
    return any(map(names_order, cells)) and any(map(names_item, cells))


def is_rows_header(cells: Sequence[str]) -> bool:
    """Like "item1,item2" or "items", perhaps after a column of orders."""
    names = [cell for cell in cells if cell]
    if len(names) > 1 and names_index(names[0]):
        names = names[1:]
    if len(names) == 1 and names_order(names[0]):
        return True
    return bool(names) and all(is_numbered(name) or names_item(name) for name in names)


def is_digits(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def is_number(cell: str) -> bool:
    return bool(_DECIMAL.fullmatch(cell))


def is_flag(cell: str) -> bool:
    return flag(cell) is not None


def flag(cell: str) -> bool | None:
    """What a cell of a matrix says, if it says yes or no."""
    number = _ZERO_OR_ONE.fullmatch(cell.lower())
    return number[1] == "1" if number else _TRUTHS.get(cell.lower())


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(_letters(cell)))


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]+", "", cell).lower()
