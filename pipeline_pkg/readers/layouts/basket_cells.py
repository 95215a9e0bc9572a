"""Cells that hold a whole basket, like a,b or {a,b} or ['a', 'b'], and telling them from names."""

import ast
import json
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache

from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.layouts.sample import Confidence

# These match collections and their elements as Python, NumPy, R and SQL print them.
_CALL = re.compile(r"(?:frozenset|set|list|array)\(([\[{].*[\]}])(?:,\s*dtype=[^()]*)?\)", re.S)
_BRACKETS = re.compile(
    r"\[(.*)\]|\{(.*)\}|(?:c|list|set|frozenset)?\((.*)\)|(?:character|integer|numeric)\(0\)()",
    re.S,
)
_QUOTED = r"""(?<!\\)(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_NUMPY_SCALAR = re.compile(r"np\.\w+\((.*)\)")
_WITH_QUANTITY = re.compile(rf"({_QUOTED}|\d+): *(-?\d+\.?\d*|True|False|true|false)")

_ANY_SIGN = re.compile(r"[\s,;|\[{(]")
_PRICE = re.compile(r"\D{0,3}(\d+([.,]\d{3})*([.,]\d\d?)?)\D{0,3}")
_COMMA_IN_A_NAME = re.compile(r", |(?<![^\s])\d+,\d+ ?[^\d\s,]")  # "milk, whole" or "1,5l"
# Names often hold spaces, sometimes commas, and hardly ever the other signs.
_SEPARATOR_WEIGHTS = {";": 4, "|": 4, "\t": 4, "\n": 4, ",": 1, " ": 0}


@dataclass(frozen=True)
class Packing:
    """How the cells of a column split into items, and how likely it is that they do."""

    confidence: Confidence
    separator: str = ","
    has_brackets: bool = False

    def split(self, cell: str) -> list[str]:
        """Return the items of one cell."""
        text = cell.strip()
        if self.has_brackets and (inner := inside_brackets(text)) is not None:
            text = inner
        elif "'" not in text and '"' not in text:
            return [] if text in {"nan", "NaN", "NULL"} else text.split(self.separator)
        if "'" in text or '"' in text or "np." in text:
            return list(map(_label, _piece_pattern(self.separator).findall(text)))
        return list(map(_label, text.split(self.separator)))


def inside_brackets(cell: str) -> str | None:
    """Return what a printed collection lists, or None if the cell is not one."""
    if cell[:1] == "[" and cell[-1] == "]":
        return cell[1:-1]
    if call := _CALL.fullmatch(cell):
        cell = call[1]
    found = _BRACKETS.fullmatch(cell)
    return found[found.lastindex or 0] if found else None


def find_packing(
    cells: Sequence[str], name: str, is_expected: bool, separator: str | None
) -> Packing:
    """Return the packing of a column from its first cells, its name and the user's separator.

    `is_expected` says that no other column could hold the items, so less evidence is needed.
    """
    if not separator and not _ANY_SIGN.search("".join(cells)):
        return Packing(Confidence.NO)
    cells = [cell for cell in cells if cell and not patterns.is_missing(cell)]
    if packing := _bracket_packing(cells, separator):
        return packing
    if separator:
        is_used = any(separator in cell for cell in cells)
        return Packing(Confidence.LIKELY if is_used else Confidence.NO, separator)
    is_named = patterns.names_baskets(name)
    if not (is_expected or is_named) and all(map(_PRICE.fullmatch, cells)):
        return Packing(Confidence.NO)
    trials = [
        (_separator_confidence(cells, sign, is_expected, is_named), weight * count, sign)
        for sign, weight in _SEPARATOR_WEIGHTS.items()
        if (count := sum(sign in cell for cell in cells))
    ]
    confidence, _, sign = max(trials, key=lambda trial: trial[:2], default=(Confidence.NO, 0, ","))
    # Ordinary names are split at spaces only if the column's name says that it lists several.
    return Packing(confidence, sign if sign != " " or confidence or is_named else ",")


def _bracket_packing(cells: Sequence[str], separator: str | None) -> Packing | None:
    inners = [
        re.sub(_QUOTED, "'", text) for text in map(inside_brackets, cells) if text is not None
    ]
    # R prints a basket of one item without its c(…).
    if 2 * len(inners) <= len(cells) and not any(cell.startswith("c(") for cell in cells):
        return None
    joined = "\n".join(inners)
    separator = separator or next((sign for sign in ",;|\t" if sign in joined), None)
    if not separator and (
        re.search("' +'", joined) or _separator_confidence(inners, " ", True, True)
    ):
        separator = " "
    has_quotes = any(text.startswith("'") for text in inners)
    if not inners or not (separator or has_quotes):
        return None
    # Names such as (1,2) all have one length, and baskets seldom do.
    may_be_names = not has_quotes and len({text.count(separator or ",") for text in inners}) == 1
    return Packing(
        Confidence.LIKELY if may_be_names else Confidence.CERTAIN, separator or ",", True
    )


def _separator_confidence(
    cells: Sequence[str], sign: str, is_expected: bool, is_named: bool
) -> Confidence:
    """Return how likely it is that a sign separates items, and not the parts of a name."""
    baskets = [[piece.strip() for piece in cell.split(sign) if piece.strip()] for cell in cells]
    several = [basket for basket in baskets if len(basket) > 1]
    if not several:
        return Confidence.NO
    # In "milk, whole" and "Smith, Ann" each part keeps its position, whereas items move about.
    firsts = {basket[0] for basket in baskets if basket}
    laters = {piece for basket in several for piece in basket[1:]}
    share_moving = len(firsts & laters) / min(len(firsts), len(laters))
    is_varied = len(set(map(tuple, several))) > 1 and 10 * len(several) >= len(cells)
    if sign == " " and not all(map(patterns.is_digits, firsts | laters)):
        is_likely = is_named and is_varied and share_moving >= 0.5
        return Confidence.LIKELY if is_likely else Confidence.NO
    if is_expected or is_named:
        parts_move = share_moving >= 0.1
    else:
        parts_move = share_moving >= 0.3 and len(firsts & laters) > 1
    is_common = 2 * len(several) >= len(cells)
    is_ragged = is_common and len(set(map(len, several))) > 2
    is_prose = sign == "," and any(map(_COMMA_IN_A_NAME.search, cells))
    is_list = is_named or is_ragged or (is_expected and is_common)
    if (is_varied and parts_move) or (is_list and not is_prose) or (is_ragged and is_named):
        return Confidence.LIKELY
    return Confidence.POSSIBLE if is_ragged and is_expected else Confidence.NO


@cache
def _piece_pattern(separator: str) -> re.Pattern[str]:
    """Return the pattern of one element of a list: quoted, or else up to the next separator."""
    sign = re.escape(separator)
    quoted = rf"(?:np\.\w+\(|[ub])?(?:{_QUOTED})\)?(?=\s|{sign}|\Z)"
    if len(separator) == 1:  # This common case has a faster pattern.
        return re.compile(rf"{quoted}|[^\s{sign}][^{sign}]*+")
    return re.compile(rf"(?:{sign}|\s)*+({quoted}|(?:(?!{sign})[\s\S])*+)")


@lru_cache(maxsize=1 << 16)
def _label(piece: str) -> str:
    """Return the label in one element of a printed collection, or "" if it is no item."""
    piece = piece.strip()
    if pair := _WITH_QUANTITY.fullmatch(piece):
        piece = pair[1] if (patterns.parse_amount(pair[2]) or 0) > 0 else ""
    if scalar := _NUMPY_SCALAR.fullmatch(piece):
        piece = scalar[1]
    if not (found := re.fullmatch(f"[ub]?({_QUOTED})", piece)):
        return "" if piece in ("nan", "None", "null", "NULL") else piece
    if "\\" in piece:
        with suppress(ValueError, SyntaxError), warnings.catch_warnings(action="ignore"):
            text: str = (json.loads if found[1][0] == '"' else ast.literal_eval)(found[1])
            text.encode()  # This refuses an escape that names half a character.
            return text
    return found[1][1:-1]
