"""A table as CSV and as Markdown."""

import math
import re

import pandas as pd

from pipeline_pkg.report.tables.cells import Table
from pipeline_pkg.storage.csv_files import csv_text

# This matches markup, and what would turn plain text into a link. An underscore inside a word is
# neither.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~#$@]|(?<![^\W_])_|_(?![^\W_])|:(?=\w|//)|(?<=www)\.", re.I)


def as_csv(table: Table) -> str:
    """Return the table as CSV, with each number in a column of its own at full precision."""
    columns: dict[str, list[str] | list[float]] = {}
    for heading, cells in table.columns.items():
        parts = dict.fromkeys(part for cell in cells for part in cell.numbers)
        for part in parts:
            name = f"{heading}: {part}" if part else heading
            columns[name] = [cell.numbers.get(part, math.nan) for cell in cells]
        if not parts:
            columns[heading] = [cell.text for cell in cells]
    return csv_text(pd.DataFrame(columns))


def as_markdown(table: Table) -> str:
    """Return the table as Markdown, under its title and above its note."""
    lines = [
        [_escape(heading) for heading in table.headings],
        ["--:" if is_numeric else ":--" for is_numeric in table.is_numeric],
        *([_escape(cell.text) for cell in row] for row in table.rows),
    ]
    grid = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"### {_escape(table.title)}\n\n{grid}\n{_escape(table.note)}\n"


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)
