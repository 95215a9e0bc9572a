"""Reading a file of subsets, and saying how it was read."""

import logging
from dataclasses import replace
from pathlib import Path

from pipeline_pkg.dpp.subsets import Subsets
from pipeline_pkg.readers import layouts
from pipeline_pkg.readers.decoding import FALLBACK, decode_and_name
from pipeline_pkg.readers.delimited import text_table
from pipeline_pkg.readers.detection import plan_for
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.files import HDF5_MAGIC, ZIP_MAGIC, read_bytes
from pipeline_pkg.readers.json_subsets import is_json, read_json
from pipeline_pkg.readers.messages import FilePath, ask, counted, quoted
from pipeline_pkg.readers.names import with_names
from pipeline_pkg.readers.numbering import drop_rare, number_items
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Table
from pipeline_pkg.readers.workbook import sheet_table
from pipeline_pkg.readers.wrapping import unwrap

logger = logging.getLogger("pipeline_pkg")

_TABLE_OPTIONS = ("layout", "separator", "header", "order_column", "item_column", "encoding")


def read_subsets(
    path: FilePath,
    *,
    layout: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    order_column: str | int | None = None,
    item_column: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    blank_lines: str = "empty",
    names: FilePath | None = None,
    min_count: int = 1,
    part: str | None = None,
) -> Subsets:
    """Read subsets from separated text, JSON, JSON Lines (or their gzip), xlsx or a dataset file.

    Items are numbered in the sorted order of their labels. Options left at None are found from the
    file, and an `InputError` asks for one where two readings are plausible. How the file was read
    goes to the logger "pipeline_pkg".

    Args:
        layout: "rows" (a subset a line), "long" (an order and an item a line) or "matrix" (0/1).
        separator: one sign, or "comma", "semicolon", "tab", "pipe" or "space".
        header: whether the data has a header above it.
        order_column: the column that identifies a subset, by name or by number from 1.
        item_column: the column of items in a long table, likewise.
        sheet: the sheet of a workbook, likewise.
        encoding: the encoding of text without a byte-order mark.
        blank_lines: whether a blank line between subsets is an "empty" subset, or to "skip".
        names: a file that maps labels to descriptions, for `Subsets.names`.
        min_count: drop the items that occur in fewer subsets.
        part: "train", "test" or "all" of a dataset file.
    """
    options = ReadOptions(
        layout=layout,
        separator=separator,
        header=header,
        order_column=order_column,
        item_column=item_column,
        sheet=sheet,
        encoding=encoding,
        blank_lines=blank_lines,
        names=names,
        min_count=min_count,
        part=part,
    )
    data, (summary, *rules) = read_with_notes(path, options)
    logger.info("%s", summary)
    for rule in rules:
        logger.warning("%s", rule)
    return data


def read_with_notes(path: FilePath, options: ReadOptions) -> tuple[Subsets, list[str]]:
    """The subsets, and notes for the user: a summary, then each rule that was applied."""
    notes: list[str] = []
    raw = read_bytes(path)
    if raw.startswith(HDF5_MAGIC):
        data, how = _read_dataset(path, options, notes)
    else:
        entries, how = _read_entries(raw, path, options, notes)
        data = drop_rare(number_items(entries, path, notes), options.min_count, path, notes)
    if options.names is not None:
        data = with_names(data, options.names, notes)
    sizes = data.sizes
    summary = (
        f"{how}; {counted(len(data), 'subset')} of {counted(data.n_items, 'item')}, sizes "
        f"{sizes.min()} to {sizes.max()} (mean {sizes.mean():.2f})"
    )
    return data, [f"{path}: {note}" for note in dict.fromkeys([summary, *notes])]


def _read_dataset(path: FilePath, options: ReadOptions, notes: list[str]) -> tuple[Subsets, str]:
    from pipeline_pkg.storage.datasets import read_part

    _refuse_options(path, options, "a dataset file", "sheet", *_TABLE_OPTIONS)
    part = options.part or "all"
    data = read_part(Path(path), part)
    # Unseen items stay by default, so that the parts and their kernels share one numbering.
    if options.min_count > 1:
        data = drop_rare(data, options.min_count, path, notes)
    return data, f"dataset file (HDF5), part {part!r}"


def _read_entries(
    raw: bytes, path: FilePath, options: ReadOptions, notes: list[str]
) -> tuple[Entries, str]:
    if options.part != "all":
        _refuse_options(path, options, "not a dataset file", "part")
    if raw.startswith(ZIP_MAGIC):
        _refuse_options(path, options, "a workbook", "separator", "encoding")
        return _read_table(sheet_table(raw, path, options.sheet), options, notes)
    _refuse_options(path, options, "not a workbook", "sheet")
    text, encoding = decode_and_name(raw, path, options.encoding)
    if encoding == FALLBACK and options.encoding is None:
        notes.append(f"not UTF-8, so read as {FALLBACK}; if names look wrong, pass encoding=...")
    text = unwrap(text, notes)
    if options.separator is not None or not is_json(text, path):
        table = text_table(text, path, options.separator)
        entries, how = _read_table(table, options, notes)
    else:
        content, form = read_json(text, path, options)
        if isinstance(content, Table):
            entries, how = _read_table(content, replace(options, header=True), notes)
        else:
            entries, how = content, f"one subset a list, {form}"
    return entries, f"{how}, {encoding}"


def _read_table(table: Table, options: ReadOptions, notes: list[str]) -> tuple[Entries, str]:
    plan = plan_for(table, options, notes)
    if plan.layout == "rows":
        entries = layouts.read_rows(table, plan, options.blank_lines, notes)
        return entries, f"one subset a {table.unit}, {table.form}"
    if plan.layout == "matrix":
        return layouts.read_matrix(table, plan, notes), f"0/1 matrix, {table.form}"
    order, item = (
        quoted(plan.header[at]) if plan.header else f"column {at + 1}"
        for at in (plan.order or 0, plan.item or 0)
    )
    how = f"long table (orders in {order}, items in {item}), {table.form}"
    return layouts.read_long(table, plan, notes), how


def _refuse_options(path: FilePath, options: ReadOptions, kind: str, *unusable: str) -> None:
    for option in unusable:
        if getattr(options, option) is not None:
            raise ask(path, f"this is {kind}", option, f"drop {option}=...")
