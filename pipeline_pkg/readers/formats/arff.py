"""Weka's ARFF, dense or sparse. SciPy's reader takes neither sparse rows nor strings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.entries import Entries, check_size, gather, is_present
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.formats.text import numbered_lines
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Row, Table

DESCRIPTION = "an ARFF file"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "encoding")

_OPENING = re.compile(r"(?:\s*+%[^\n]*+)*+\s*+@(relation|attribute)\s", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s++({_QUOTED}|[^\s{{]++)\s*+(\{{.*\}}|\w++).*", re.I)
_VALUE = re.compile(rf"{_QUOTED}|[^\s,]++")
_COMMENT = re.compile(rf"""((?:{_QUOTED}|[^%'"])*+)%.*""")
_WEIGHT = re.compile(r",\s*+\{\s*+[\d.]++\s*+\}$")
_NUMERIC = ("numeric", "real", "integer")
_PRESENCE_WORDS = {"present": 1.0, "absent": 0.0, "?": 0.0}


@dataclass(frozen=True)
class _Attribute:
    name: str
    values: list[str]  # those declared, if it is nominal
    is_amount: bool  # whether it says if, or how much of, the item of its name is present


def matches(source: Source) -> bool:
    return bool(_OPENING.match(source.text))


def read(source: Source) -> Entries:
    attributes, start = _header(source)
    read_as = _as_table if _is_table(attributes, source.options) else _as_items
    return read_as(source, attributes, start)


def _is_table(attributes: list[_Attribute], options: ReadOptions) -> bool:
    """Tell whether the attributes are columns such as an order and an item, rather than items."""
    names_columns = options.item_column or options.order_column
    if names_columns or options.transpose or options.chosen_layout not in (None, "matrix"):
        return True
    if all(each.is_amount and each.values for each in attributes):
        return False  # Yes/no attributes are items, even if two are called "basket" and "item".
    names = [each.name for each in attributes]
    are_strings = not any(each.values or each.is_amount for each in attributes)
    return are_strings or patterns.is_long_header(names) or patterns.is_customer_header(names)


def _as_items(source: Source, attributes: list[_Attribute], start: int) -> Entries:
    """Read each attribute as an item. Where most are categories, each of their values is one."""
    amounts = {at for at, each in enumerate(attributes) if each.is_amount}
    categories = {at for at, each in enumerate(attributes) if each.values} - amounts
    used = amounts | categories if len(categories) > len(amounts) else amounts
    if others := [each.name for at, each in enumerate(attributes) if at not in used]:
        source.notes.add(f"left out the attributes that are not items: {listed(others)}")
    if used != amounts:
        source.notes.add("each value of a category is an item, called attribute=value")

    @lru_cache(maxsize=1 << 16)
    def item(at: int, value: str) -> str:
        name = attributes[at].name
        if value == "?" or at not in used:
            return ""
        if at not in amounts:
            return f"{name}={value}"
        amount = _amount(value)
        if amount is None and attributes[at].values != [value]:
            raise ValueError(f"{quoted(value)} is no value of {quoted(name)}")
        return name if amount is None or is_present(np.float64(amount), source.notes) else ""

    def subsets() -> Iterator[list[str]]:
        for line, values in _rows(source, attributes, start):
            try:
                yield list(map(item, values, values.values()))
            except ValueError as error:
                raise InputError(f"{source.path}, line {line}: {error}; correct it") from None

    labels = [attributes[at].name for at in sorted(amounts)]
    return gather(source.path, subsets(), "ARFF", labels)


def _as_table(source: Source, attributes: list[_Attribute], start: int) -> Entries:
    def rows() -> Iterator[Row]:
        yield start, [each.name for each in attributes]
        for line, values in _rows(source, attributes, start):
            cells = (values.get(at, "?") for at in range(len(attributes)))
            yield line, ["" if cell == "?" else cell for cell in cells]

    table = Table(source.path, rows, source.text.count("\n") + 1, "ARFF", has_header=True)
    return read_table(table, source.options, source.notes)


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    for number, line in numbered_lines(source.text, source.path):
        if "%" in line and (commented := _COMMENT.fullmatch(line)):
            line = commented[1].strip()
        if line:
            yield number, line


def _header(source: Source) -> tuple[list[_Attribute], int]:
    """Return the attributes, and the line of @data."""
    attributes: dict[str, _Attribute] = {}
    for number, line in _lines(source):
        if line.lower() == "@data" and attributes:
            return list(attributes.values()), number
        if line.lower().startswith("@relation"):
            continue
        found = _ATTRIBUTE.fullmatch(line)
        name = _unquoted(found[1]).strip() if found else ""
        if not found or not name or name in attributes or found[2].lower() == "relational":
            raise InputError(
                f"{source.path}, line {number}: a plain attribute with a name of its own is "
                "needed, like @attribute milk {t}, or else @data; correct it"
            )
        check_size(source.path, n_items=len(attributes) + 1)
        attributes[name] = _attribute(name, found[2], is_first=not attributes)
    raise InputError(f"{source.path}: there is no @data line; the file may be cut short")


def _attribute(name: str, kind: str, is_first: bool) -> _Attribute:
    values = _values(kind[1:-1]) if kind.startswith("{") else []
    amounts = list(map(_amount, values))
    # A yes/no attribute is declared like {t}, {0,1} or {?,t}.
    is_flag = len(values) == 1 or (0 in amounts and None not in amounts) or "?" in values[:2]
    is_key = is_first and patterns.names_index(name) and len(values) not in (1, 2)
    return _Attribute(name, values, (is_flag or kind.lower() in _NUMERIC) and not is_key)


def _rows(
    source: Source, attributes: list[_Attribute], start: int
) -> Iterator[tuple[int, dict[int, str]]]:
    """Yield each row's line, and its values by attribute."""
    omitted = _omitted_values(source, attributes)
    for number, line in _lines(source):
        if number <= start:
            continue
        line = _WEIGHT.sub("", line) if line.endswith("}") else line
        if not line.startswith("{"):
            if len(values := _values(line)) != len(attributes):
                raise InputError(
                    f"{source.path}, line {number} has {counted(len(values), 'value')} for "
                    f"{counted(len(attributes), 'attribute')}; write ? for a missing one"
                )
            yield number, dict(enumerate(values))
            continue
        values = _values(line[1:-1])
        places = [int(at) if patterns.is_digits(at) and len(at) < 9 else -1 for at in values[::2]]
        if line[-1] != "}" or len(values) % 2 or not all(0 <= p < len(attributes) for p in places):
            raise InputError(
                f"{source.path}, line {number}: a sparse row lists attributes from 0 to "
                f"{len(attributes) - 1} with their values, like {{0 t, 3 t}}; correct it"
            )
        yield number, omitted | dict(zip(places, values[1::2], strict=True))


def _omitted_values(source: Source, attributes: list[_Attribute]) -> dict[int, str]:
    """Return the values that a sparse row leaves out, by attribute.

    Weka leaves out an attribute's first value. A file that does write that value, like {3 t} under
    {t, f}, follows the other convention and leaves out what is absent.
    """
    firsts = {
        at: each.values[0]
        for at, each in enumerate(attributes)
        if len(each.values) > 1 and not (each.is_amount and not _amount(each.values[0]))
    }
    if not firsts or not (sparse := re.search(r"\n[ \t]*+\{", source.text)):
        return {}
    written = set(re.findall(r"[{,]\s*+(\d++)\s++['\"]?(\w++)", source.text[sparse.start() :]))
    if any(attributes[at].is_amount and (str(at), firsts[at]) in written for at in firsts):
        firsts = {at: value for at, value in firsts.items() if not attributes[at].is_amount}
    check_size(source.path, n_entries=len(firsts) * source.text.count("\n", sparse.start()))
    return firsts


def _amount(value: str) -> float | None:
    return _PRESENCE_WORDS.get(value.lower(), patterns.parse_amount(value))


def _values(text: str) -> list[str]:
    if "'" in text or '"' in text:
        return list(map(_unquoted, _VALUE.findall(text)))
    return text.replace(",", " ").split()


def _unquoted(text: str) -> str:
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        return text
    return re.sub(r"\\(.)", lambda m: {"n": "\n", "t": "\t"}.get(m[1], m[1]), text[1:-1])
