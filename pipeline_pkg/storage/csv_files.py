"""CSV that a spreadsheet reads as data."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline_pkg.storage.atomic import write_text

if TYPE_CHECKING:
    import pandas as pd

# Text that only looks guarded is guarded too, so that taking one apostrophe off undoes it.
_FORMULA = re.compile(r"'*+([\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def guard_formula(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def unguard_formula(text: str) -> str:
    """The text that `guard_formula` made this from."""
    return text[1:] if text.startswith("'") and guard_formula(text[1:]) == text else text


def csv_text(table: "pd.DataFrame") -> str:
    safe = table.rename(columns=guard_formula)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(guard_formula)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    write_text(path, csv_text(table))
