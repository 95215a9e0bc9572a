"""Counts and lists as messages print them."""

from collections.abc import Sequence

_LONGEST_QUOTE = 40


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Return a number with its noun, such as "1 fit" or "1,200 fits"."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + 's'}"


def quoted(text: str) -> str:
    """Return a user's text in quotes, shortened if it is long."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 1] + "…"
    return repr(text)


def listed(texts: Sequence[str], most: int = 5) -> str:
    """Return the first `most` texts in quotes, with an ellipsis if there are more."""
    shown = [quoted(text) for text in texts[:most]]
    if len(texts) > most:
        shown.append("…")
    return ", ".join(shown)
