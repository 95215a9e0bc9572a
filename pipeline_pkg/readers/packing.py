"""A whole basket in one cell: a,b or {a,b} or ['a', 'b'], and telling it from a name."""

import ast
import json
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.messages import FilePath, ask

# As Python, NumPy, R and SQL print their collections.
_CALL = re.compile(r"(?:frozenset|set|list|array)\(([\[{].*[\]}])(?:,\s*dtype=[^()]*)?\)", re.S)
_BRACKETS = re.compile(
    r"\[(.*)\]|\{(.*)\}|(?:c|list|set|frozenset)?\((.*)\)|(?:character|integer|numeric)\(0\)()",
    re.S,
)
_QUOTED = r"""(?<!\\)(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_SCALAR = re.compile(r"np\.\w+\((.*)\)")
_DECIMALS = re.compile(r"\D{0,3}(\d+([.,]\d{3})*([.,]\d\d?)?)\D{0,3}")
_COMMA_OF_A_NAME = re.compile(r", |(?<![^\s])\d+,\d+ ?[^\d\s,]")  # milk, whole; 1,5l
_NOTHING = ("nan", "None", "null", "NULL")
_MISSING_CELLS = ("nan", "NaN", "NULL")
_SIGNS = ";|\t\n,"
_QUANTITY = re.compile(rf"({_QUOTED}|\d+): *(-?\d+\.?\d*|True|False|true|false)")


@dataclass(frozen=True)
class Packing:
    """How the cells of one column come apart."""

    sure: Sure
    sign: str | None = None  # None if no cell holds several
    bracketed: bool = False

    def split(self, cell: str) -> list[str]:
        sign, cell = self.sign or ",", cell.strip()
        inner = inside_brackets(cell) if self.bracketed else None
        text = cell if inner is None else inner
        if "'" in text or '"' in text or "np." in text:
            pieces = _pieces(sign).findall(text)
        else:
            pieces = text.split(sign)
        if inner is None and not ("'" in text or '"' in text):
            return [] if len(pieces) == 1 and cell in _MISSING_CELLS else pieces
        return list(map(_label, pieces))


def inside_brackets(cell: str) -> str | None:
    if call := _CALL.fullmatch(cell):
        cell = call[1]
    found = _BRACKETS.fullmatch(cell)
    return found[found.lastindex or 0] if found else None


def packing_of(cells: Sequence[str], name: str, is_expected: bool, sign: str | None) -> Packing:
    """From the first cells of a column. `is_expected`: no other column could hold the items."""
    cells = [cell for cell in cells if cell and not cell_patterns.is_missing(cell)]
    inner = [text for text in map(inside_brackets, cells) if text is not None]
    if inner:
        bare = [re.sub(_QUOTED, "'", text) for text in inner]
        found = sign or next((s for s in ",;|\t" if any(s in text for text in bare)), None)
        if not found and (
            re.search(r"'\s+'", "|".join(bare)) or _by_sign(bare, " ", True, True).sure
        ):
            found = " "
        quoted = any(text.startswith("'") for text in bare)
        # R prints a basket of one item without its c(...).
        is_usual = 2 * len(inner) > len(cells) or any(cell.startswith("c(") for cell in cells)
        if is_usual and (found or quoted):
            # Names such as (1,2) have one shape, and baskets seldom do.
            are_names = not quoted and len({text.count(found or ",") for text in bare}) == 1
            return Packing(Sure.LIKELY if are_names else Sure.CERTAIN, found or ",", bracketed=True)
    if sign:
        return Packing(Sure.LIKELY if any(sign in cell for cell in cells) else Sure.NO, sign)
    if not (is_expected or cell_patterns.names_baskets(name)) and all(
        map(_DECIMALS.fullmatch, cells)
    ):
        return Packing(Sure.NO)
    is_plural = cell_patterns.names_baskets(name)
    counts = {each: sum(each in cell for cell in cells) for each in (*_SIGNS, " ")}
    tried = [_by_sign(cells, each, is_expected, is_plural) for each in counts if counts[each]]
    # Names hold spaces often, commas at times, and the other signs hardly ever.
    weights = {" ": 0, ",": 1}
    return max(
        tried,
        key=lambda each: (each.sure, weights.get(each.sign or "", 4) * counts[each.sign or ","]),
        default=Packing(Sure.NO),
    )


def column_of_baskets(place: FilePath, names: Sequence[str], found: Mapping[int, bool]) -> int:
    """Of several columns of lists, that of the items. `found` says which hold only numbers."""
    left = list(found)
    for fits in (
        lambda at: cell_patterns.names_item(names[at]) or cell_patterns.names_baskets(names[at]),
        lambda at: not found[at],
    ):
        left = list(filter(fits, left)) or left
    if len(left) != 1:
        problem = (
            f"it is unclear which column holds the baskets: {listed([names[a] for a in left])}"
        )
        cure = "pass item_column=... with its name, or its number counted from 1"
        raise ask(place, problem, "item_column", cure)
    return left[0]


def are_numbers(labels: Iterable[str]) -> bool:
    return all(cell_patterns.is_number(label.strip()) for label in labels if label.strip())


def _by_sign(cells: Sequence[str], sign: str, is_expected: bool, is_plural: bool) -> Packing:
    baskets = [[piece.strip() for piece in cell.split(sign) if piece.strip()] for cell in cells]
    several = [basket for basket in baskets if len(basket) > 1]
    if not several:
        return Packing(Sure.NO)
    # In "milk, whole" and "Smith, Ann" each part keeps to its place. Items do not.
    firsts = {basket[0] for basket in baskets if basket}
    laters = {piece for basket in several for piece in basket[1:]}
    moving = len(firsts & laters) / min(len(firsts), len(laters))
    is_varied = len(set(map(tuple, several))) > 1 and 10 * len(several) >= len(cells)
    is_common = 2 * len(several) >= len(cells)
    if sign == " " and not all(map(cell_patterns.is_digits, firsts | laters)):
        if not is_plural:
            return Packing(Sure.NO)
        return Packing(Sure.LIKELY if is_varied and moving >= 0.5 else Sure.NO, sign)
    is_tight = sign != "," or not any(map(_COMMA_OF_A_NAME.search, cells))
    is_mixed = (
        moving >= 0.1 if is_expected or is_plural else moving >= 0.3 and len(firsts & laters) > 1
    )
    is_ragged = is_common and len(set(map(len, several))) > 2
    is_listing = is_plural or is_ragged or (is_expected and is_common)
    if (is_varied and is_mixed) or (is_tight and is_listing) or (is_ragged and is_plural):
        return Packing(Sure.LIKELY, sign)
    return Packing(Sure.POSSIBLE if is_ragged and is_expected else Sure.NO, sign)


@cache
def _pieces(sign: str) -> re.Pattern[str]:
    sign = re.escape(sign)
    return re.compile(rf"(?:np\.\w+\(|[ub])?(?:{_QUOTED})\)?(?![^\s{sign}])|[^\s{sign}][^{sign}]*+")


@lru_cache(maxsize=1 << 16)
def _label(piece: str) -> str:
    piece = piece.strip()
    if counted := _QUANTITY.fullmatch(piece):
        piece = counted[1] if (cell_patterns.amount(counted[2]) or 0) > 0 else ""
    if scalar := _SCALAR.fullmatch(piece):
        piece = scalar[1]
    if not (found := re.fullmatch(f"[ub]?({_QUOTED})", piece)):
        return "" if piece in _NOTHING else piece
    if "\\" in piece:
        try:
            with warnings.catch_warnings(action="ignore"):
                text: str = (json.loads if found[1][0] == '"' else ast.literal_eval)(found[1])
            text.encode()  # an escape can name half a character
            return text
        except (ValueError, SyntaxError):
            pass
    return found[1][1:-1]
