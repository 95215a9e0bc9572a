"""Finding the sign that separates the cells of a text file."""

import re
from collections.abc import Sequence

from pipeline_pkg.readers.advice import AmbiguityError, FilePath, line_at
from pipeline_pkg.readers.cell_patterns import has_digit, is_long_header, is_numbered
from pipeline_pkg.readers.options import SEPARATORS

_SIGNS = "\t;,|"
_SAMPLE_LENGTH = 200_000
_TITLE_LINES = 10
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_STRAY_TABS = re.compile(r"(?<=[,;|])[ \t]+|(?<![ \t])[ \t]++(?=[,;|])")
# In "std::map std::set" the colons belong to the names.
_DOUBLE_COLONS = re.compile(r"\d+(::[^:]*)+|(?!(\w+::\w+ +)+\w+::\w+$)[^\t,;|]+::[^\t,;|]*")
_NUMBERS = re.compile(r"[0-9\s,;|]+")


def separator_name(separator: str) -> str:
    return next((f"{n}s" for n, sign in SEPARATORS.items() if sign == separator), repr(separator))


def find_separator(text: str, path: FilePath) -> str:
    """Return the separator, or ask if the text does not settle it."""
    sample = _sample(text)
    lines = [line for line in _QUOTED.sub(_mask, sample).split("\n") if line.strip(" \t")]
    if 2 * sum("::" in line and bool(_DOUBLE_COLONS.fullmatch(line)) for line in lines) > len(
        lines
    ):
        return "::"
    for sign in _SIGNS:
        if any(_is_header(line.split(sign)) for line in lines[:_TITLE_LINES]):
            return sign
    if _has_decimal_commas(lines):
        return ";"
    lines = _below_title(lines)
    signs = _signs_in(lines)
    if len(signs) > 1:
        signs = _likeliest(signs, lines)
    spaced = [line for line in lines if " " in line.strip()]
    if not signs:
        return " " if spaced and not _is_one_column(lines, sample) else ","
    if len(signs) == 1 and _spaces_compete(signs[0], lines, spaced):
        signs.append(" ")
    if len(signs) == 1:
        return signs[0]
    rarest = min(signs, key=sample.count)
    place = line_at(path, text, text.find(rarest))
    raise AmbiguityError(
        f"{place}: {' or '.join(map(separator_name, signs))} could separate the items",
        *({"separator": name} for name, sign in SEPARATORS.items() if sign in signs),
    )


def _sample(text: str) -> str:
    """Return whole lines from the start, or from the first sign where single items come first."""
    first = min((text.find(sign) for sign in _SIGNS if sign in text), default=text.find(" "))
    begin = text.rfind("\n", 0, first) + 1 if first > _SAMPLE_LENGTH // 2 else 0
    sample = text[begin : begin + _SAMPLE_LENGTH]
    return sample if len(sample) < _SAMPLE_LENGTH else sample.rpartition("\n")[0] or sample


def _mask(quoted: re.Match[str]) -> str:
    """Return a quoted cell without the signs inside it."""
    return '"' + re.sub(r'[\s,;|"]', "", quoted[0]) + '"'


def _is_one_column(lines: Sequence[str], sample: str) -> bool:
    """Tell whether only whole lines are quoted, to guard a sign. Then spaces separate nothing."""
    are_whole = all(re.fullmatch('"[^"]*"', line.strip()) for line in lines if '"' in line)
    return are_whole and any(re.search("[,;|]", cell) for cell in _QUOTED.findall(sample))


def _is_header(cells: Sequence[str]) -> bool:
    numbered = sum(map(is_numbered, cells)) > 1 and not re.search("[,;|\t]", "".join(cells))
    return numbered or is_long_header(cells)


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    """Tell whether the header has only semicolons, and every line below has as many."""
    counts = {line.count(";") for line in lines}
    return len(counts) == 1 and min(counts) > 1 and not re.search("[,|\t]", lines[0])


def _below_title(lines: list[str]) -> list[str]:
    """Drop a title above lines of numbers, since its punctuation says nothing about them."""
    words = [at for at, line in enumerate(lines) if not _NUMBERS.fullmatch(line)]
    if words and words[-1] < min(_TITLE_LINES, len(lines) / 2):
        below = lines[words[-1] + 1 :]
        if any(re.search(r"[,;|]|\d\s+\d", line) for line in below):
            return below
    return lines


def _signs_in(lines: Sequence[str]) -> list[str]:
    """Return the signs that occur. A tab that only stands beside other signs is stray space."""
    text = "\n".join(lines)
    signs = [sign for sign in _SIGNS if sign in text]
    if "\t" in signs[:-1] and not any("\t" in _STRAY_TABS.sub("", line).strip() for line in lines):
        signs.remove("\t")
    return signs


def _likeliest(signs: list[str], lines: Sequence[str]) -> list[str]:
    """Narrow several signs by each kind of evidence in turn."""
    text = "\n".join(lines)
    even = [sign for sign in signs if len({line.count(sign) for line in lines}) == 1]
    for evidence in (
        lambda sign: any(sign in line for line in lines[1:]),
        lambda sign: re.search(rf'"{re.escape(sign)}|{re.escape(sign)}"', text),
        lambda sign: sign in even and _follows_keys(sign, lines),
        lambda sign: text.count(sign) > text.count(sign + " "),  # Prose puts a space after it.
    ):
        signs = list(filter(evidence, signs)) or signs
    padded = [sign for sign in signs if sign in even]  # A spreadsheet pads its rows to one width.
    return padded if len(padded) == 1 and lines[0].count(padded[0]) > 1 else signs


def _follows_keys(sign: str, lines: Sequence[str]) -> bool:
    """Tell whether each line has a key of its own before the sign, as in "17<tab>tea,jam"."""
    keys = {line.partition(sign)[0] for line in lines}
    are_keys = len(keys) == len(lines) > 2 and not re.search("[,;|\t]", "".join(keys))
    return are_keys and sum(map(has_digit, keys)) >= len(keys) - 1


def _spaces_compete(sign: str, lines: Sequence[str], spaced: Sequence[str]) -> bool:
    """Tell whether the sign is rare beside spaces, or leaves cells like "3 17 20"."""
    cells = (cell.strip() for line in lines for cell in line.split(sign))
    if all(map(_NUMBERS.fullmatch, lines)) and any(" " in cell for cell in cells):
        return True
    return len(spaced) > 20 * sum(sign in line for line in lines)
