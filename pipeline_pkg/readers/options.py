"""The options of the readers, each declared once.

The keywords of `read_subsets` and `Subsets.from_baskets`, the flags of the command, the keys of a
config and the table in the manual all derive from the fields of `ReadOptions`.
"""
# `_option` returns a dataclass field, which the linter cannot see.
# ruff: noqa: RUF009

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.readers.decoding import check_encoding

LAYOUT_NAMES = ("rows", "long", "matrix", "packed", "counted", "libsvm")
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}

Column = str | int  # a name, or a number counted from 1
Check = Callable[[str, Any], Any]  # takes an option's name and value, and returns a plain value


def _one_of(*choices: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if value not in choices:
            raise unknown_name(name, value, choices)
        return value

    return check


def _at_least(least: int) -> Check:
    return lambda name, value: check_count(name, value, least)


def _boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def _text(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{name} must be text, not {value!r}")
    return str(value).strip()


def _separator(name: str, value: object) -> str:
    if isinstance(value, str):
        text = SEPARATORS.get(value, value).replace("\\t", "\t")
        if text and not text.isalnum() and set(text).isdisjoint('"\r\n\0'):
            return text
    names = ", ".join(SEPARATORS)
    raise InputError(f"{name} must be punctuation such as ::, or one of {names}, not {value!r}")


def _name_or_number(name: str, value: object) -> Column:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"{name} must be a name or a number counted from 1, not {value!r}")


def _columns(name: str, value: object) -> Column | tuple[Column, ...] | None:
    values = value if isinstance(value, list | tuple) else [value]
    columns = tuple(_name_or_number(name, each) for each in values if each is not None)
    return columns if len(columns) > 1 else next(iter(columns), None)


def _lines(name: str, value: Any) -> Any:
    found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", str(value))
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise InputError(f"{name} must be a line's number or a range such as 1-3, not {value!r}")
    return value if isinstance(value, str) else int(value)


def _encoding(name: str, value: Any) -> Any:
    check_encoding(value)
    return value


def _path(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file, not a {type(value).__name__}")
    return os.fsdecode(value)


def _option(check: Check, meaning: str, default: Any = None, files_only: bool = False) -> Any:
    metadata = {"check": check, "meaning": meaning, "files_only": files_only}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read subsets. An option that is left at None is inferred from the data."""

    layout: str | None = _option(
        _one_of(*LAYOUT_NAMES), f"How a table holds the subsets: {', '.join(LAYOUT_NAMES)}."
    )
    order_column: Column | tuple[Column, ...] | None = _option(
        _columns,
        "The column that identifies a subset, by name or by number from 1. Give several if they "
        "identify it together.",
    )
    item_column: Column | None = _option(
        _name_or_number, "The column, or the JSON key, that holds the items or whole subsets."
    )
    item_separator: str | None = _option(_separator, "What separates the items within one cell.")
    transpose: bool | None = _option(_boolean, "Whether the subsets are columns, not rows.")
    padding: str | None = _option(
        _text, "The text that fills out short rows, such as NA. Empty text means that none does."
    )
    min_count: int = _option(
        _at_least(0),
        "Drop the items that are in fewer subsets than this. 0 keeps a matrix's unused columns.",
        default=1,
    )
    max_size: int | None = _option(
        _at_least(1),
        "Drop the subsets that have more items than this, before rare items are dropped.",
    )
    separator: str | None = _option(
        _separator,
        "What separates the cells of a text file: characters such as ::, or one of "
        f"{', '.join(SEPARATORS)}.",
        files_only=True,
    )
    header: bool | None = _option(
        _boolean, "Whether a header or a title stands above the data.", files_only=True
    )
    ignore_lines: str | int | None = _option(
        _lines,
        "A line to leave out, such as a title or a row of units, or a range such as 1-3. Lines are "
        "counted from 1, and 0 says that there is none.",
        files_only=True,
    )
    sheet: str | int | None = _option(
        _name_or_number,
        "The sheet of a workbook, or the variable of a .mat or .npz file, by name or number.",
        files_only=True,
    )
    json_path: str | None = _option(
        _text,
        "The keys that lead to the subsets in a JSON file, joined by dots, such as data.train. "
        "An asterisk stands for every key.",
        files_only=True,
    )
    encoding: str | None = _option(
        _encoding,
        "The encoding of a text file, such as cp932, if it is not UTF-8, UTF-16 or Windows-1252.",
        files_only=True,
    )
    blank_lines: str = _option(
        _one_of("empty", "skip", "all"),
        "What a blank line between subsets is: empty (an empty subset), skip (nothing), or all "
        "(an empty subset, at the ends of the file too).",
        default="empty",
        files_only=True,
    )
    names: str | os.PathLike[str] | None = _option(
        _path, "A file that gives each item's label a description.", files_only=True
    )
    part: str | None = _option(
        _one_of("train", "validation", "test", "all"),
        "The part of a dppbench dataset file: train, validation, test or all.",
        files_only=True,
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, option.metadata["check"](option.name, value))
        if self.item_column is not None and self.layout not in (None, "long", "packed"):
            raise InputError(f"item_column does not apply to the layout {self.layout}; drop one")
        if self.item_separator is not None and self.layout not in (None, "packed"):
            raise InputError(f"item_separator does not apply to the layout {self.layout}; drop one")

    @property
    def chosen_layout(self) -> str | None:
        """The layout that the options name or imply."""
        return self.layout or ("packed" if self.item_separator else None)

    @property
    def order_columns(self) -> tuple[Column, ...]:
        """The order columns as a tuple, which is empty if none was given."""
        if self.order_column is None:
            return ()
        return self.order_column if isinstance(self.order_column, tuple) else (self.order_column,)

    @property
    def ignored_lines(self) -> range:
        """The lines that `ignore_lines` names."""
        first, _, last = str(self.ignore_lines or 0).partition("-")
        return range(int(first), int(last or first) + 1)

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        values = ((option, getattr(self, option.name)) for option in fields(self))
        return {option.name: value for option, value in values if value != option.default}


def markdown_table() -> str:
    """Return the manual's table of the options."""
    lines = ["| option | default | in `from_baskets` | meaning |", "|---|---|---|---|"]
    for option in fields(ReadOptions):
        default = "" if option.default is None else f"`{option.default}`"
        in_memory = "no" if option.metadata["files_only"] else "yes"
        lines.append(
            f"| `{option.name}` | {default} | {in_memory} | {option.metadata['meaning']} |"
        )
    return "\n".join(lines)
