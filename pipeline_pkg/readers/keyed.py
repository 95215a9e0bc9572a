"""Tables with one row an item, which starts with its label: names and features."""

import re
from collections.abc import Collection

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers.decoding import decode_text
from pipeline_pkg.readers.files import HDF5_MAGIC, ZIP_MAGIC, read_bytes
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.table import Row, Table, width
from pipeline_pkg.readers.table_options import SEPARATORS
from pipeline_pkg.readers.workbook import sheet_table
from pipeline_pkg.storage.csv_files import unguard_formula


def text_or_sheet(path: FilePath) -> str | Table:
    raw = read_bytes(path)
    if raw.startswith(HDF5_MAGIC):
        raise InputError(f"{path} is an HDF5 file; a text table or xlsx is needed here")
    if raw.startswith(ZIP_MAGIC):
        return sheet_table(raw, path, None, can_ask=False)
    return decode_text(raw, path)


def separator_after_labels(text: str, labels: Collection[str]) -> str:
    """The separator that most often follows a known label at the start of a line."""

    def labels_found(sign: str) -> int:
        starts = rf'^ *+(?:"((?:[^"\n]|"")*+)" *|([^\n{sign}]*+))[{sign}]'
        cells = (a.replace('""', '"') or b for a, b in re.findall(starts, text, re.MULTILINE))
        return sum(unguard_formula(cell.strip()) in labels for cell in cells)

    return max(SEPARATORS.values(), key=labels_found)


def rows_by_label(table: Table, labels: Collection[str]) -> dict[str, Row]:
    """The cells after each known label. Other rows, the header among them, are ignored."""
    found: dict[str, Row] = {}
    flaws = {line: problem for (line, _), problem in reversed(list(table.flaws.items()))}
    for line, cells in table.rows():
        if cells and (label := unguard_formula(cells[0].strip())) in labels:
            if line in flaws:
                raise InputError(f"{table.path}, {flaws[line]}")
            if label in found:
                raise InputError(
                    f"{table.place(line)}: the item {quoted(label)} is already on {table.unit} "
                    f"{found[label][0]}; keep one of the two"
                )
            found[label] = line, [cell.strip() for cell in cells[1 : width(cells)]]
    return found
