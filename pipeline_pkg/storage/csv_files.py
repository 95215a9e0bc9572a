"""CSV files in which a spreadsheet cannot mistake a user's text for a formula."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline_pkg.storage.atomic import write_text

if TYPE_CHECKING:
    import pandas as pd

# A formula that already follows apostrophes gets one more, so that removing one is always right.
_FORMULA = re.compile(r"'*+([\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def guard_formula(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def unguard_formula(text: str) -> str:
    """Return the text that `guard_formula` turned into `text`."""
    return text[1:] if text.startswith("'") and guard_formula(text[1:]) == text else text


def csv_text(table: "pd.DataFrame") -> str:
    """Return a table as CSV, without its index and with formulas guarded."""
    safe = table.rename(columns=guard_formula)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(guard_formula)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write `csv_text(table)` to a file, atomically."""
    write_text(path, csv_text(table))
