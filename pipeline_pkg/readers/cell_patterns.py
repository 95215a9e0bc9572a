"""What the text of a cell means: the usual names of columns, numbers, yes or no, and padding."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

_BASKET_WORD = re.compile(
    "(item|itemset|product|article|sku|basket|cart|transaction|order|purchase|receipt|subset|list)"
    "s?|goods|groceries|shopping|(item|goods|product)list|artikel|produkte|warenkorb|produits"
    "|panier|productos"
)
_FILLER_WORD = re.compile(
    "(code|content|description|id|name|set)s?|all|bought|customer|data|in|market|my|of|ordered|our"
    "|purchased|s|sold|the"
)
_DECORATION = re.compile(r":(token|float)(_seq)?$|[\W_]")
_NUMBER = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([-/.])\d\d?\1\d{4}|\d\d?/\d\d?/\d\d\b")
_TRUE = re.compile(r"true|t|yes|y|wahr|vrai|1([.,]0+)?(e[-+]?0+)?")
_FALSE = re.compile(r"false|f|no|n|falsch|faux|0([.,]0+)?(e[-+]?0+)?")
_MISSING = ("na", "n/a", "nan", "null", "<na>", "#n/a", "\\n", "nat")
_RARER_PADDING = ("0", "0.0", "-1.0", "-", "--", "?", ".", "none", "nil", "missing", "empty")

# A table repeats few texts many times, so the tests of single cells are cached.
_cached = lru_cache(maxsize=1 << 12)


@_cached
def _letters(cell: str) -> str:
    """Return a name in lower case, without punctuation or a RecBole type such as ":token"."""
    return _DECORATION.sub("", cell.lower())


def _named(pattern: str) -> Callable[[str], bool]:
    """Return the test of whether a cell is one of these names, whatever its case or punctuation."""
    fullmatch = re.compile(pattern).fullmatch
    return lambda cell: fullmatch(_letters(cell)) is not None


def _hinted(pattern: str) -> Callable[[str], bool]:
    """Return the test of whether a cell contains one of these words. That is weaker evidence."""
    search = re.compile(pattern, re.IGNORECASE).search
    return lambda cell: search(cell) is not None


_SUFFIX = "(id|no|nr|num|number|code|key|ref|name|label|title|description)?"

names_order = _named(
    f"(order|basket|transaction|trans|txn|invoice|receipt|cart|subset|registry)s?{_SUFFIX}|tid"
)
names_item = _named(f"(item|product|article|sku)s?{_SUFFIX}|stockcode")
# Biologists put their items in rows, below such a name, and their samples in columns.
names_taxon = _named(
    "(z?otu|[ae]sv|species|spp?|taxon|taxa|taxonomy|genus|phylum|clade|organism|gene|feature|term)"
    f"s?({_SUFFIX}|symbol)|(scientific|common|latin)name"
)
names_sample = _named(r"(sample|site|plot|station|quadrat|transect|order|basket|transaction)\d+")
names_customer = _named(
    f"(member|customer|cust|client|user|shopper|buyer|household|card|account){_SUFFIX}"
)
names_time = _named(".*(date|time|day|datum|timestamp)|date.*|week|month|when|visit")
names_count = _named(
    "(item|product|basket)?(count|size|length|len)|(n|no|num|number)(of)?(items|products)?|items"
)
names_remarks = _named("(remark|comment|note|memo)s?")
names_total = _named(
    "(grand|sub|row|column)?(totals?|sum)|total(e|général|general|geral|result)|totaal|summe"
    "|gesamt(ergebnis|summe)?"
)
_names_row_key = _named("id|index|row|unnamed0|(customer|user)(id)?")
is_numbered = _named(r"(item|product|article|sku|column|col|field|var|v|x|unnamed)\d+")

suggests_order = _hinted("order|basket|list|session|visit|trip|ticket|receipt")
suggests_item = _hinted("item|product|article|sku|track|song|movie|film|book|title|tag|what")
suggests_measure = _hinted("quantity|qty|price|total|amount|rating|weight|count$|status")
_suggests_owner = _hinted("person|patient|guest|student|mail|^uid$|store|shop|branch|till")
suggests_title = _hinted(
    r"\b(report|export(ed)?|sales|data(set)?|values|details|baskets|transactions|orders|purchases)\b"
)


def suggests_owner(cell: str) -> bool:
    """Tell whether a column may say whose an order is, or where it was placed."""
    return names_customer(cell) or _suggests_owner(cell)


def names_margin(cell: str) -> bool:
    """Tell whether a cell is what a pivot table calls its totals."""
    # Most row names end in a digit, and testing that first saves time on every row.
    return not cell[-1:].isdigit() and (cell.strip().lower() == "all" or names_total(cell))


def names_index(cell: str) -> bool:
    """Tell whether a column of this name identifies its rows. pandas leaves the name empty."""
    return cell in ("", "#") or names_order(cell) or _names_row_key(cell)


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
