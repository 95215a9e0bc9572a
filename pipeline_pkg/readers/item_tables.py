"""Tables with one row an item, which starts with its label: names, features and relevance."""

import math
import re

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers import keyed
from pipeline_pkg.readers.cell_patterns import is_missing, is_number
from pipeline_pkg.readers.delimited import text_table
from pipeline_pkg.readers.features import read_features
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.table import width
from pipeline_pkg.storage.csv_files import unguard_formula

__all__ = ["read_features", "read_relevance"]


def read_relevance(path: FilePath) -> dict[str, float]:
    """Read a table of items and their relevance scores."""
    table = keyed.text_or_sheet(path)
    if isinstance(table, str):
        signs = [sign for sign in "\t;|," if re.search(f'[{sign}][ "]*[-+.]*\\d', table)]
        table = text_table(table, path, signs[0] if signs else " ")
    scores: dict[str, float] = {}
    for line, cells in table.rows():
        cells = [cell.strip() for cell in cells[: width(cells)]]
        text = cells[-1].replace(",", ".") if len(cells) == 2 else ""
        if not cells or (not scores and not is_number(text) and not is_missing(text)):
            continue
        label = unguard_formula(cells[0])
        if not is_number(text) or not math.isfinite(float(text)) or label in scores:
            raise InputError(f"{table.place(line)}: {quoted(label)} needs one finite score")
        scores[label] = float(text)
    return scores
