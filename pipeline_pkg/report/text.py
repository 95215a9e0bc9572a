"""Numbers, lists and users' names as the report prints them."""

import math
import unicodedata
from collections.abc import Iterable

BLANK = "–"
THREE_FIGURES = ".3g"


def printable(text: str) -> str:
    """Return the text on one line, with each control character replaced by a space."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def display_width(text: str) -> int:
    """Return the columns that the text takes. A Chinese or Japanese character takes two."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def characters_within(text: str, width: int) -> int:
    """Return how many characters like those of the text fit into that many columns."""
    return width * len(text) // display_width(text) if text else width


def shortened(text: str, length: int) -> str:
    """Return the text cut in the middle, since similar names often differ only at the end."""
    text = printable(text)
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def joined(names: Iterable[str], conjunction: str = "and", most: int = 5) -> str:
    """Return names as a phrase such as "a, b and c". The end of a long list is only counted."""
    shown = list(names)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1:,} others"]
    if len(shown) == 1:
        return shown[0]
    return f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}"


def three_figures(value: float) -> str:
    """Return a number to three significant figures, or whole if it is in the thousands."""
    if 999.5 <= abs(value) < 1e7:
        return _with_signs(f"{value:,.0f}")
    return _with_signs(f"{value:.3g}")


def formatted(value: float, specification: str) -> str:
    """Return a number in the format that a column declares."""
    if specification == THREE_FIGURES:
        return three_figures(value)
    return _with_signs(format(value, specification))


def ratio(value: float) -> str:
    """Return a speed-up. One near 1 keeps its zeros, so that it does not read as exact."""
    return f"{value:.2f}" if 0.1 <= value < 10 else three_figures(value)


def duration(seconds: float) -> str:
    """Return a time with its unit."""
    if seconds < 0.9995:
        return f"{three_figures(1000 * seconds)} ms"
    return f"{three_figures(seconds)} s"


def p_value(value: float) -> str:
    """Return a p-value as journals print it."""
    if math.isnan(value):
        return BLANK
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def _with_signs(text: str) -> str:
    return text.replace("-", "−").replace("inf", "∞").replace("nan", BLANK)
