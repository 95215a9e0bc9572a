"""The table of numbers that describe each item."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers import keyed
from pipeline_pkg.readers.cell_patterns import is_number
from pipeline_pkg.readers.delimited import text_table
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.table import Row, Table


def read_features(path: FilePath, labels: Sequence[str]) -> Floats:
    """The d×N features of the items `labels`, from a table with a label and d numbers a row."""
    known = set(labels)
    table = keyed.text_or_sheet(path)
    if isinstance(table, str):
        table = text_table(table, path, keyed.separator_after_labels(table, known))
    rows = keyed.rows_by_label(table, known)
    if missing := [label for label in labels if label not in rows]:
        raise InputError(
            f"{path} has no row for {counted(len(missing), 'item')}: {listed(missing)}; each item "
            "needs a row with its label and then its numbers"
        )
    lengths = Counter(len(cells) for _, cells in rows.values() if cells)
    if not lengths:
        raise InputError(f"{path} has no numbers; each label should be followed by its features")
    [(n_features, _)] = lengths.most_common(1)
    # With points about, a comma might group thousands, so it is not taken for a decimal sign.
    points = any("." in cell for _, cells in rows.values() for cell in cells)
    numbers = {label: _numbers(table, row, n_features, points) for label, row in rows.items()}
    return np.array([numbers[label] for label in labels], dtype=np.float64).T.copy()


def _numbers(table: Table, row: Row, n_features: int, points: bool) -> list[float]:
    line, cells = row
    if len(cells) != n_features:
        raise InputError(
            f"{table.place(line)} has {counted(len(cells), 'number')}, but other items have "
            f"{n_features}; give every item the same features"
        )
    numbers = []
    for cell in cells:
        text = (cell if points else cell.replace(",", ".")).replace("−", "-")
        if not is_number(text) or not math.isfinite(float(text)):
            raise InputError(
                f"{table.place(line)}: {quoted(cell)} is not a finite number; write every feature "
                "like -1.5 or 2e-3, with one decimal sign throughout"
            )
        numbers.append(float(text))
    return numbers
