"""The layout `rows`: one subset a line, with each item in a cell of its own."""

import re
from collections.abc import Iterable
from dataclasses import replace
from operator import itemgetter

from pipeline_pkg.core.limits import MAX_SUBSETS
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.entries import Entries, gather, too_many, unpadded
from pipeline_pkg.readers.layouts.headers import Rows
from pipeline_pkg.readers.layouts.sample import Confidence, TableLayout, column_of, is_distinct
from pipeline_pkg.readers.table import Structure, filled


class RowsLayout(TableLayout):
    meaning = "a whole subset, with an item a cell"
    uses_header = False

    def confidence(self) -> Confidence:
        return Confidence.POSSIBLE

    def structure(self) -> Structure:
        structure, body = self.sample.plain_structure, self.sample.plain_body
        header, keys = structure.header or [], structure.keys
        is_settled = keys or self.options.layout or any(map(patterns.is_numbered, header))
        if not keys and self.sample.has_index_column:
            keys = (0,) if any(column_of(body, 0)) else ()
        elif not is_settled and _could_have_keys(body, bool(header)):
            raise AmbiguityError(
                f"{self.sample.place(structure)}: the first column "
                f"({listed(column_of(body, 0), 3)}) could be orders or items",
                {"order_column": 1},
                {"layout": "rows"},
            )
        # Beside "item1,item2", any other name marks a column of remarks.
        is_remark = (
            _names_no_item if patterns.is_mostly_numbered(header) else patterns.names_remarks
        )
        keys += tuple(at for at, name in enumerate(header) if is_remark(name) and at not in keys)
        return replace(structure, keys=keys)

    def read(self, structure: Structure) -> Entries:
        table = self.table
        if table.length - structure.start >= MAX_SUBSETS:
            raise too_many(table.path, f"{table.unit}s", MAX_SUBSETS)
        self.note_keys(structure)
        rows = table.data_rows(structure, self.notes, self.options.blank_lines)
        subsets: Iterable[list[str]] = map(itemgetter(1), rows)
        if structure.keys:
            subsets = map(structure.without_keys, subsets)
        subsets = unpadded(subsets, self.sample.padding, self.notes)
        entries = gather(table.path, subsets, f"one subset a {table.unit}")
        are_whole = all(map(re.compile(r"\d+(\.0)?").fullmatch, entries.labels))
        if are_whole and _mixes_int_and_float(
            list(map(structure.without_keys, self.sample.plain_body))
        ):
            self.notes.add("some columns write whole numbers like 7.0; these were read like 7")
            return entries.relabelled([label.removesuffix(".0") for label in entries.labels])
        return entries


def _names_no_item(name: str) -> bool:
    return bool(name) and not patterns.is_numbered(name) and not patterns.names_item(name)


def _could_have_keys(rows: Rows, has_header: bool) -> bool:
    """Tell whether the first cell of each row might identify it, rather than be an item."""
    if not is_distinct(rows, 0):
        return False
    firsts, others = column_of(rows, 0), [cell for row in rows for cell in filled(row[1:])]
    if len(rows) < 3 or len(set(others)) == len(others):
        are_unlike = all(map(patterns.is_digits, firsts)) and not patterns.has_digit(
            "".join(others)
        )
        return has_header and bool(others) and are_unlike
    if firsts in ([str(start + at) for at in range(len(rows))] for start in (0, 1)):
        return len(rows) >= 5 or not any(map(patterns.is_number, others))
    has_evidence = len(rows) >= 10 or not any(map(patterns.has_digit, others))
    return has_evidence and all(map(patterns.has_digit, firsts)) and set(firsts).isdisjoint(others)


def _mixes_int_and_float(rows: Rows) -> bool:
    """Tell whether only some columns write 7 as 7.0, as pandas does in columns with a gap."""
    if len(set(map(len, rows))) > 1:
        return False
    kinds = [{"." in cell for cell in filled(column)} for column in zip(*rows, strict=True)]
    return {True} in kinds and {False} in kinds and {True, False} not in kinds
