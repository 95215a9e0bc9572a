"""The options that settle how a file of subsets is read."""

import os
from dataclasses import dataclass
from numbers import Integral

from pipeline_pkg.dpp.limits import check_count
from pipeline_pkg.errors import InputError, unknown
from pipeline_pkg.readers.decoding import check_encoding
from pipeline_pkg.readers.messages import FilePath

LAYOUTS = ("rows", "long", "matrix")
BLANK_LINES = ("empty", "skip")
PARTS = ("train", "test", "all")
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword options of `read_subsets`, checked. None means: find out from the file."""

    layout: str | None = None
    separator: str | None = None
    header: bool | None = None
    order_column: str | int | None = None
    item_column: str | int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    blank_lines: str = "empty"
    names: FilePath | None = None
    min_count: int = 1
    part: str | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, *LAYOUTS):
            raise unknown("layout", self.layout, LAYOUTS)
        if self.blank_lines not in BLANK_LINES:
            raise unknown("blank_lines", self.blank_lines, BLANK_LINES)
        if self.part not in (None, *PARTS):
            raise unknown("part", self.part, PARTS)
        if not isinstance(self.header, bool | None):
            raise InputError(f"header must be true or false, not {self.header!r}")
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.item_column is not None and self.layout in ("rows", "matrix"):
            raise InputError(f"item_column is for long tables; drop it or layout={self.layout!r}")
        # Stored as plain values, so that equal options compare and serialise alike.
        plain = {
            "separator": _character(self.separator),
            "order_column": _name_or_number("order_column", self.order_column),
            "item_column": _name_or_number("item_column", self.item_column),
            "sheet": _name_or_number("sheet", self.sheet),
            "names": _path_text(self.names),
            "min_count": check_count("min_count", self.min_count, 0),
        }
        for option, value in plain.items():
            object.__setattr__(self, option, value)


def _character(separator: object) -> str | None:
    if separator is None:
        return None
    if isinstance(separator, str):
        character = {**SEPARATORS, "\\t": "\t"}.get(separator, separator)
        if len(character) == 1 and character not in '"\r\n\0' and not character.isalnum():
            return character
    raise InputError(
        f"separator must be one sign or one of {', '.join(SEPARATORS)}, not {separator!r}"
    )


def _name_or_number(option: str, value: object) -> str | int | None:
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"{option} must be a name or a number counted from 1, not {value!r}")


def _path_text(names: object) -> str | None:
    if names is None:
        return None
    if isinstance(names, str | os.PathLike):
        return os.fsdecode(names)
    raise InputError(f"names must be the path of a file, not a {type(names).__name__}")
