"""Tables with one row an item, which starts with its label: names, features and relevance."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers.advice import FilePath
from pipeline_pkg.readers.cell_patterns import is_missing
from pipeline_pkg.readers.decoding import decode_text
from pipeline_pkg.readers.files import HDF5_MAGIC, ZIP_MAGIC, read_bytes
from pipeline_pkg.readers.formats.text import text_table
from pipeline_pkg.readers.formats.xlsx import sheet_table
from pipeline_pkg.readers.options import SEPARATORS
from pipeline_pkg.readers.table import Row, Table, filled, width
from pipeline_pkg.storage.csv_files import unguard_formula

_SCORE_NAME = re.compile(r"(relevance|score|weight|rating|value)[a-z_ ]*", re.IGNORECASE)
_REGISTRY_CATEGORY = re.compile(r"^( *[0-9]+) \w+: ", re.MULTILINE)


def open_table(path: FilePath, split: Callable[[str], Table] | None = None) -> Table:
    """Return a workbook's only sheet, or the table that `split` finds in a text.

    By default, the separator is the sign that stands before numbers.
    """
    raw = read_bytes(path)
    if raw.startswith(HDF5_MAGIC):
        raise InputError(f"{path} is an HDF5 file; a text table or xlsx is needed here")
    if raw.startswith(ZIP_MAGIC):
        return sheet_table(raw, path, None)
    text = decode_text(raw, path)
    return split(text) if split else text_table(text, path, _separator_before_numbers(text))


def _separator_before_numbers(text: str) -> str:
    """Return what precedes numbers on the last lines. A comma may be a decimal sign, so is last."""
    lines = [line for line in text[-800_000:].split("\n") if re.search(r"\d", line)][-2:]
    for sign in "\t;|,":
        between = re.compile(rf'(^|[^\s,;|])[ \xa0]*[{sign}][\s"]*([-+−.]*\d|(?i:-?inf|nan?))')
        if all(map(between.search, lines)):
            return sign
    return " "


def parse_number(cell: str, has_points: bool = False) -> float | None:
    """Return a cell as a number. A comma is a decimal sign unless the table also has points."""
    try:
        return float((cell if has_points else cell.replace(",", ".")).replace("−", "-"))
    except ValueError:
        return None


def _finite_numbers(table: Table, rows: dict[str, Row]) -> dict[str, list[float]]:
    """Return each item's cells as numbers, or refuse the first that is not a finite one."""
    has_points = any("." in cell for _, cells in rows.values() for cell in cells)

    def number(label: str, line: int, cell: str) -> float:
        value = parse_number(cell, has_points)
        if value is None or not math.isfinite(value):
            raise InputError(
                f"{table.place(line)}: {quoted(cell)} for {quoted(label)} is not a finite number; "
                "write each like -1.5 or 2e-3, with one decimal sign throughout"
            )
        return value

    return {label: [number(label, line, c) for c in cells] for label, (line, cells) in rows.items()}


def with_names(data: Subsets, path: FilePath, note: Callable[[str], None]) -> Subsets:
    """Return the subsets with `names` from a file. An item without a name keeps its label."""
    labels = set(data.labels)
    table = open_table(path, lambda text: _names_table(text, path, labels))
    rows = _rows_by_label(table, table.rows(), labels)
    names = {label: ", ".join(filled(cells)) for label, (_, cells) in rows.items() if cells}
    if not names:
        raise InputError(
            f"{path} names none of the items; each line should hold a label, such as "
            f"{listed(data.labels[:1])}, and then its name"
        )
    if missing := [label for label in data.labels if label not in names]:
        note(f"{path} has no name for {counted(len(missing), 'item')}: {listed(missing)}")
    described = [names.get(label, label) for label in data.labels]
    return Subsets(data.items, data.offsets, data.n_items, data.labels, described)


def _names_table(text: str, path: FilePath, labels: Collection[str]) -> Table:
    separator = _separator_after_labels(text, labels)
    if separator != " ":
        return text_table(text, path, separator)
    # The registries' form, "12 safety: Some name", has free text with stray quotes in it.
    without_categories, n_categories = _REGISTRY_CATEGORY.subn(r"\1 ", text)
    if n_categories == sum(bool(line.strip()) for line in text.split("\n")):
        text = without_categories
    rows = [(number, line.split(maxsplit=1)) for number, line in enumerate(text.split("\n"), 1)]
    return Table(path, rows.__iter__, len(rows), "a label and a name on each line")


def read_features(path: FilePath, labels: Sequence[str]) -> Floats:
    """Return the d×N features of the items `labels`, from rows of a label and d numbers."""
    known = set(labels)
    table = open_table(
        path, lambda text: text_table(text, path, _separator_after_labels(text, known))
    )
    rows = _rows_by_label(table, table.rows(), known)
    if missing := [label for label in labels if label not in rows]:
        raise InputError(
            f"{path} has no row for {counted(len(missing), 'item')}: {listed(missing)}; each item "
            "needs a row with its label and then its numbers"
        )
    lengths = Counter(len(cells) for _, cells in rows.values() if cells)
    if not lengths:
        raise InputError(f"{path} has no numbers; each label should be followed by its features")
    _check_lengths(table, rows.values(), lengths.most_common(1)[0][0])
    numbers = _finite_numbers(table, rows)
    return np.array([numbers[label] for label in labels]).T.copy()


def read_relevance(path: FilePath) -> dict[str, float]:
    """Return each item's score, from rows of a label and a number below any title or header."""
    table = open_table(path)
    rows = [(line, cells) for line, cells in table.rows() if width(cells)]
    # A title or a header has no score. pandas calls the scores of an unnamed Series 0.
    has_score = [
        bool(cells[0].strip())
        and any(parse_number(c) is not None or is_missing(c) for c in cells[1:])
        for _, cells in rows
    ]
    if not any(has_score):
        raise InputError(f"{path} has no scores; each line should hold an item and then a number")
    first = has_score.index(True)
    for at, (_, cells) in enumerate(rows[:10]):
        if width(cells) == 2 and _SCORE_NAME.fullmatch(cells[1].strip()):
            first = at + 1  # A title above this header may hold a number too.
    if first == 1 and rows[0][1][1:] == [""] and rows[1][0] == rows[0][0] + 1:
        first = 0  # A lone label right above the others is an item that lacks its score.
    by_label = _rows_by_label(table, rows[first:], None)
    if "" in by_label:
        raise InputError(f"{table.place(by_label[''][0])}: the item is missing; fill it in")
    _check_lengths(table, by_label.values(), 1)
    return {label: score for label, [score] in _finite_numbers(table, by_label).items()}


def _check_lengths(table: Table, rows: Iterable[Row], length: int) -> None:
    for line, cells in rows:
        if len(cells) != length:
            raise InputError(
                f"{table.place(line)} has {counted(len(cells), 'number')} after the item, and "
                f"should have {length}; correct it, and quote a label that holds the separator"
            )


def _separator_after_labels(text: str, labels: Collection[str]) -> str:
    """Return the separator that most often follows a known label at the start of a line."""

    def n_labels_before(sign: str) -> int:
        first_cell = rf'^ *+(?:"((?:[^"\n]|"")*+)" *|([^\n{sign}]*+))[{sign}]'
        found = re.findall(first_cell, text, re.MULTILINE)
        cells = (in_quotes.replace('""', '"') or bare for in_quotes, bare in found)
        return sum(unguard_formula(cell.strip()) in labels for cell in cells)

    return max(SEPARATORS.values(), key=n_labels_before)


def _rows_by_label(
    table: Table, rows: Iterable[Row], labels: Collection[str] | None
) -> dict[str, Row]:
    """Return the cells after each label. If `labels` are given, all other rows are ignored."""
    found: dict[str, Row] = {}
    errors = {line: problem for (line, _), problem in reversed(list(table.cell_errors.items()))}
    for line, cells in rows:
        label = unguard_formula(cells[0].strip()) if cells else ""
        if labels is not None and label not in labels:
            continue
        if line in errors:
            raise InputError(f"{table.path}, {errors[line]}")
        if label in found:
            raise InputError(
                f"{table.place(line)}: the item {quoted(label)} is already on {table.unit} "
                f"{found[label][0]}; keep one of the two"
            )
        found[label] = line, [cell.strip() for cell in cells[1 : width(cells)]]
    return found
