"""The options that settle how a file of subsets is read."""

import os
from dataclasses import dataclass

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.readers.decoding import check_encoding
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.table_options import TableOptions, name_or_number, sign

BLANK_LINES = ("empty", "skip", "all")
PARTS = ("train", "test", "all")
COLUMN_OPTIONS = ("layout", "order_column", "item_column", "item_separator", "padding")
TABLE_OPTIONS = (*COLUMN_OPTIONS, "header")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(TableOptions):
    """The keyword options of `read_subsets` that a config can give, checked."""

    separator: str | None = None
    header: bool | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    blank_lines: str = "empty"
    names: FilePath | None = None
    part: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.blank_lines not in BLANK_LINES:
            raise unknown_name("blank_lines", self.blank_lines, BLANK_LINES)
        if self.part not in (None, *PARTS):
            raise unknown_name("part", self.part, PARTS)
        if not isinstance(self.header, bool | None):
            raise InputError(f"header must be true or false, not {self.header!r}")
        if self.encoding is not None:
            check_encoding(self.encoding)
        vars(self).update(
            separator=sign("separator", self.separator),
            sheet=name_or_number("sheet", self.sheet),
            names=_path_text(self.names),
        )


def _path_text(names: object) -> str | None:
    if names is None:
        return None
    if isinstance(names, str | os.PathLike):
        return os.fsdecode(names)
    raise InputError(f"names must be the path of a file, not a {type(names).__name__}")
