"""What the text of a cell says: the usual column names, numbers, and yes or no."""

import re
from collections.abc import Sequence

_TAG = "(id|no|nr|num|number|code|key|ref|name|label|title|description)?"
_ORDER = re.compile(
    f"(order|basket|transaction|trans|txn|invoice|receipt|cart|subset|registry)s?{_TAG}|tid"
)
_ITEM = re.compile(f"(item|product|article|sku)s?{_TAG}|stockcode")
_WHO = re.compile(f"(member|customer|cust|client|user|shopper|household|card|account){_TAG}")
_TIME = re.compile(r".*(date|time|day|datum|timestamp)|date.*|week|month|when|visit")
_BASKET_WORDS = frozenset(
    [
        "item",
        "items",
        "itemset",
        "itemsets",
        "product",
        "products",
        "goods",
        "article",
        "articles",
        "sku",
        "skus",
        "basket",
        "baskets",
        "cart",
        "carts",
        "transaction",
        "transactions",
        "order",
        "orders",
        "purchase",
        "purchases",
        "receipt",
        "receipts",
        "subset",
        "subsets",
        "groceries",
        "shopping",
        "list",
        "lists",
        "itemlist",
        "goodslist",
        "productlist",
        "artikel",
        "produkte",
        "warenkorb",
        "produits",
        "panier",
        "productos",
    ]
)
_FILLER_WORDS = frozenset(
    [
        "all",
        "bought",
        "code",
        "codes",
        "content",
        "contents",
        "customer",
        "data",
        "description",
        "descriptions",
        "id",
        "ids",
        "in",
        "market",
        "my",
        "name",
        "names",
        "of",
        "ordered",
        "our",
        "purchased",
        "s",
        "set",
        "sets",
        "sold",
        "the",
    ]
)
_MISSING = frozenset(["na", "n/a", "nan", "null", "<na>", "#n/a", "\\n", "nat"])
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|NAME\?|(NULL|NUM|REF|VALUE|SPILL|CALC)!)")
_INDEX = re.compile("(id|index|row|unnamed0|(customer|user)(id)?)?")
_NUMBERED = re.compile(r"(item|product|article|sku|column|col|field|var|v|x|unnamed)\d+")
_DECIMAL = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([-/.])\d\d?\1\d{4}|\d\d?/\d\d?/\d\d\b")
_COUNT = re.compile(
    "(item|product|basket)?(count|size|length|len)|(n|no|num|number)(of)?(items|products)?|items"
)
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


def names_baskets(cell: str) -> bool:
    """Like "items", "basket" or "goodsList": a column with several items a row."""
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    is_known = all(part in _BASKET_WORDS or part in _FILLER_WORDS for part in parts)
    is_one = names_item(cell) and not _letters(cell).endswith("s")
    is_key = names_order(cell) and len(parts) > 1
    return is_known and not (_BASKET_WORDS.isdisjoint(parts) or is_one or is_key)


def could_name_column(cell: str) -> bool:
    """Whether a lone cell is what people or programs call a column of items."""
    return names_baskets(cell) or names_item(cell) or cell in ("x", "V1", "Column1")


def names_count(cell: str) -> bool:
    return bool(_COUNT.fullmatch(_letters(cell)))


def names_who(cell: str) -> bool:
    return bool(_WHO.fullmatch(_letters(cell)))


def names_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(_letters(cell)))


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


def is_visits_header(cells: Sequence[str]) -> bool:
    """Like "member,date,item", where no one column is the order."""
    return all(any(map(fits, cells)) for fits in (names_who, names_time, names_item))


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


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def is_flag(cell: str) -> bool:
    return flag(cell) is not None


def flag(cell: str) -> bool | None:
    """What a cell of a matrix says, if it says yes or no."""
    number = _ZERO_OR_ONE.fullmatch(cell.lower())
    return number[1] == "1" if number else _TRUTHS.get(cell.lower())


def amount(cell: str) -> float | None:
    """What a cell of a matrix says as a number; NaN if it is empty, and None for other text."""
    if (value := flag(cell)) is not None:
        return float(value)
    if not cell or cell in ("-", "?", ".") or is_missing(cell):
        return float("nan")
    text = cell.replace(",", "" if "." in cell else ".")
    return float(text) if is_number(text) else None


def is_missing(cell: str) -> bool:
    """Whether this is how some program writes a missing value."""
    return cell == "None" or (cell.lower() in _MISSING and cell not in ("Na", "Nan", "Nat", "nat"))


def is_error(cell: str) -> bool:
    """Whether this is one of a spreadsheet's error values."""
    return bool(_ERROR.fullmatch(cell))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(_letters(cell)))


def is_margin(cell: str) -> bool:
    """What a pivot table calls its totals."""
    return cell.strip() == "All" or is_total(cell)


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]+", "", cell).lower()
