"""One subset a line, each item in a cell of its own."""

import re
from collections.abc import Iterable
from dataclasses import replace
from operator import itemgetter

from pipeline_pkg.core.limits import MAX_SUBSETS
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import Entries, gather, relabelled, too_many
from pipeline_pkg.readers.layouts.plan import Plan, subset_rows
from pipeline_pkg.readers.layouts.sample import Rows, Sample, has_digit, is_distinct
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.padding import unpadded, unpadding_note
from pipeline_pkg.readers.source import Reading
from pipeline_pkg.readers.table import filled

MEANING = "a whole subset, with an item a cell"


def sureness(sample: Sample) -> Sure:
    return Sure.POSSIBLE


def plan(sample: Sample) -> Plan:
    usual, body = replace(sample.usual_plan, is_header_used=False), sample.usual_body
    if usual.orders:
        return usual
    if sample.is_keyed:
        return replace(usual, orders=(0,) if any(row[0] for row in body) else ())
    is_numbered = any(map(cell_patterns.is_numbered, usual.header or ()))
    if sample.options.layout is None and not is_numbered and _could_be_keyed(body):
        raise ask(
            sample.place(usual),
            f"the first column ({listed([row[0] for row in body], 3)}) could be orders or items",
            "order_column",
            "pass layout='rows' if they are items, or else order_column=1",
        )
    return usual


def read(sample: Sample, plan: Plan) -> Reading:
    table, notes, padding = sample.table, sample.notes, sample.padding
    if table.length - plan.start >= MAX_SUBSETS:
        raise too_many(table.path, f"{table.unit}s", MAX_SUBSETS)
    plan.note_orders(notes)
    rows = subset_rows(table, plan, sample.options.blank_lines, notes)
    subsets: Iterable[list[str]] = map(itemgetter(1), rows)
    if plan.orders:
        subsets = map(plan.others, subsets)
    if padding:
        notes.append(unpadding_note(padding))
        subsets = (unpadded(cells, padding) for cells in subsets)
    entries = gather(table.path, subsets)
    return _with_whole_numbers(entries, sample, plan), f"one subset a {table.unit}"


def _could_be_keyed(rows: Rows) -> bool:
    """Whether the first cell of each row might identify it rather than be an item."""
    others = [cell for row in rows for cell in filled(row[1:])]
    if len(rows) < 3 or not is_distinct(rows, 0) or len(set(others)) == len(others):
        return False
    firsts = [row[0] for row in rows]
    if firsts in ([str(start + at) for at in range(len(rows))] for start in (0, 1)):
        return len(rows) >= 5 or not any(map(cell_patterns.is_number, others))
    unlike = len(rows) >= 10 or not any(map(has_digit, others))
    return unlike and all(map(has_digit, firsts)) and set(firsts).isdisjoint(others)


def _with_whole_numbers(entries: Entries, sample: Sample, plan: Plan) -> Entries:
    """pandas writes 7 as 7.0 in just those columns that have a gap."""
    body = list(map(plan.others, sample.usual_body))
    if len(set(map(len, body))) > 1 or not all(
        map(re.compile(r"\d+(\.0)?").fullmatch, entries.labels)
    ):
        return entries
    kinds = [{"." in cell for cell in filled(column)} for column in zip(*body, strict=True)]
    if {True, False} in kinds or {True} not in kinds or {False} not in kinds:
        return entries
    sample.notes.append("some columns write whole numbers like 7.0; these were read like 7")
    return relabelled(entries, [label.removesuffix(".0") for label in entries.labels])
