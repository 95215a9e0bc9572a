"""What the text of a cell means: the usual names of columns, numbers, yes or no, and padding."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

_SUFFIX = "(id|no|nr|num|number|code|key|ref|name|label|title|description)?"
_ORDER = re.compile(
    f"(order|basket|transaction|trans|txn|invoice|receipt|cart|subset|registry)s?{_SUFFIX}|tid"
)
_ITEM = re.compile(f"(item|product|article|sku)s?{_SUFFIX}|stockcode")
_TAXON = re.compile(f"(otu|asv|species|taxon|taxa|taxonomy|genus|gene|feature|term)s?{_SUFFIX}")
_CUSTOMER = re.compile(
    f"(member|customer|cust|client|user|shopper|buyer|household|card|account){_SUFFIX}"
)
_TIME = re.compile(r".*(date|time|day|datum|timestamp)|date.*|week|month|when|visit")
_INDEX = re.compile("(id|index|row|unnamed0|(customer|user)(id)?)?")
_NUMBERED = re.compile(r"(item|product|article|sku|column|col|field|var|v|x|unnamed)\d+")
_COUNT = re.compile(
    "(item|product|basket)?(count|size|length|len)|(n|no|num|number)(of)?(items|products)?|items"
)
_TOTAL = re.compile("(grand|sub|row|column)?(totals?|sum)|totalgénéral|gesamt(ergebnis)?|summe")
_BASKET_WORD = re.compile(
    "(item|itemset|product|article|sku|basket|cart|transaction|order|purchase|receipt|subset|list)"
    "s?|goods|groceries|shopping|(item|goods|product)list|artikel|produkte|warenkorb|produits"
    "|panier|productos"
)
_FILLER_WORD = re.compile(
    "(code|content|description|id|name|set)s?|all|bought|customer|data|in|market|my|of|ordered|our"
    "|purchased|s|sold|the"
)
_NUMBER = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([-/.])\d\d?\1\d{4}|\d\d?/\d\d?/\d\d\b")
_TRUE = re.compile(r"true|t|yes|y|wahr|vrai|1([.,]0+)?(e[-+]?0+)?")
_FALSE = re.compile(r"false|f|no|n|falsch|faux|0([.,]0+)?(e[-+]?0+)?")
_MISSING = ("na", "n/a", "nan", "null", "<na>", "#n/a", "\\n", "nat")
_RARER_PADDING = ("0", "0.0", "-1.0", "-", "--", "?", ".", "none", "nil", "missing", "empty")

# A table repeats few texts many times, so the tests of single cells are cached.
_cached = lru_cache(maxsize=1 << 12)


def _letters(cell: str) -> str:
    """Return a name in lower case, without punctuation or a RecBole type such as ":token"."""
    return re.sub(r":(token|float)(_seq)?$|[\W_]", "", cell.lower())


def names_order(cell: str) -> bool:
    return bool(_ORDER.fullmatch(_letters(cell)))


def names_item(cell: str) -> bool:
    return bool(_ITEM.fullmatch(_letters(cell)))


def names_taxon(cell: str) -> bool:
    """Tell whether a cell is what biologists call a column of items, such as "#OTU ID"."""
    return bool(_TAXON.fullmatch(_letters(cell)))


def names_customer(cell: str) -> bool:
    return bool(_CUSTOMER.fullmatch(_letters(cell)))


def names_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(_letters(cell)))


def names_count(cell: str) -> bool:
    return bool(_COUNT.fullmatch(_letters(cell)))


def names_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(_letters(cell)))


def names_margin(cell: str) -> bool:
    """Tell whether a cell is what a pivot table calls its totals."""
    return cell.strip().lower() == "all" or names_total(cell)


def names_index(cell: str) -> bool:
    """Tell whether a column of this name identifies its rows. pandas leaves the name empty."""
    return cell in ("", "#") or names_order(cell) or bool(_INDEX.fullmatch(_letters(cell) or "?"))


def names_baskets(cell: str) -> bool:
    """Tell whether a cell names a column with several items a row, such as "goodsList"."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    is_one_item = names_item(cell) and not _letters(cell).endswith("s")
    is_order_key = names_order(cell) and len(words) > 1
    if is_one_item or is_order_key or not any(map(_BASKET_WORD.fullmatch, words)):
        return False
    return all(_BASKET_WORD.fullmatch(word) or _FILLER_WORD.fullmatch(word) for word in words)


def names_items_or_baskets(cell: str) -> bool:
    return names_item(cell) or names_baskets(cell)


@_cached
def is_numbered(cell: str) -> bool:
    """Tell whether a cell is a name such as "item1" or "Product 2"."""
    return bool(_NUMBERED.fullmatch(_letters(cell)))


def is_long_header(cells: Sequence[str]) -> bool:
    """Tell whether a row names both an order and an item."""
    return any(map(names_order, cells)) and any(map(names_item, cells))


def is_customer_header(cells: Sequence[str]) -> bool:
    """Tell whether a row names both a customer and an item."""
    return any(map(names_customer, cells)) and any(map(names_item, cells))


def is_rows_header(cells: Sequence[str]) -> bool:
    """Tell whether a row is like "item1,item2" or "items", perhaps after a column of orders."""
    names = [cell for cell in cells if cell]
    if len(names) > 1 and names_index(names[0]):
        names = names[1:]
    if len(names) == 1 and names_order(names[0]):
        return True
    return bool(names) and all(is_numbered(name) or names_item(name) for name in names)


def is_mostly_numbered(cells: Sequence[str]) -> bool:
    """Tell whether a row is like "item1,item2,remarks"."""
    names = [cell for cell in cells if cell and not cell.startswith("Unnamed")]
    return sum(map(is_numbered, names)) > max(len(names) / 2, 1)


def is_column_count(cells: Sequence[str]) -> bool:
    """Tell whether a row is 0, 1, 2 and so on, as pandas names columns."""
    numbers = [cell for cell in cells if cell]
    return len(numbers) > 1 and numbers == list(map(str, range(len(numbers))))


def is_digits(cell: str) -> bool:
    return cell.isascii() and cell.isdigit()


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


@_cached
def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


@_cached
def is_flag(cell: str) -> bool:
    """Tell whether a cell says yes or no."""
    return bool(_TRUE.fullmatch(cell.lower()) or _FALSE.fullmatch(cell.lower()))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is how some program writes a missing value, and not a name like Nat."""
    return cell == "None" or (cell.lower() in _MISSING and cell not in ("Na", "Nan", "Nat", "nat"))


@_cached
def parse_amount(cell: str) -> float | None:
    """Return a cell of a matrix as a number: NaN if it is empty, and None if it is other text."""
    if is_flag(cell):
        return 1.0 if _TRUE.fullmatch(cell.lower()) else 0.0
    if cell in ("", "-", "?", ".") or is_missing(cell):
        return float("nan")
    text = cell.replace(",", "" if "." in cell else ".")
    return float(text) if is_number(text) else None


def find_padding(rows: Sequence[list[str]], given: str | None) -> str | None:
    """Return the text, such as NA, that fills out these rows to one length, if any does."""
    if given is not None:
        return given or None
    lengths = set(map(len, rows))
    if len(lengths) != 1 or lengths == {1}:
        return None
    filled = [list(filter(None, row)) for row in rows]
    are_full = {len(row) for row in filled} == {max(len(filled[0]), 2)}
    for text, n_rows_ending in Counter(row[-1] for row in filled if row).most_common():
        is_usual = is_missing(text) or text == "-1"
        if not is_usual and text.lower() not in (*_RARER_PADDING, *_MISSING):
            continue
        # A subset lists an item once, and anywhere. Padding repeats, and only at a row's end.
        repeats = any(row[-2:] == [text, text] for row in filled)
        is_inner = any(text in without_padding(row, text) for row in filled)
        if repeats and not (is_inner and is_number(text)):
            return text
        if is_usual and not is_inner and are_full and n_rows_ending < len(rows):
            return text
    return None


def without_padding(cells: list[str], padding: str) -> list[str]:
    """Return a row with the padding at its end blanked."""
    end = len(cells)
    while end and cells[end - 1].strip() in (padding, ""):
        end -= 1
    return cells[:end] + [""] * (len(cells) - end)
