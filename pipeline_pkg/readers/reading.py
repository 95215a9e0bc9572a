"""Reading a file of subsets, and saying how it was read."""

import logging
from collections.abc import Iterable

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted
from pipeline_pkg.readers.advice import Spelling
from pipeline_pkg.readers.files import read_bytes
from pipeline_pkg.readers.formats import read_source
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.names import with_names
from pipeline_pkg.readers.numbering import number_items
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.source import Source
from pipeline_pkg.readers.table_options import Column, Columns

logger = logging.getLogger("pipeline_pkg")


def read_subsets(
    path: FilePath,
    *,
    layout: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    order_column: Columns | None = None,
    item_column: Column | None = None,
    item_separator: str | None = None,
    padding: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    blank_lines: str = "empty",
    names: FilePath | None = None,
    min_count: int = 1,
    max_size: int | None = None,
    part: str | None = None,
    labels: Iterable[object] | None = None,
    drop_unknown: bool = False,
) -> Subsets:
    """Read subsets from a file in any of the formats that docs/own-data.md lists.

    Items are numbered in the sorted order of their labels. Options left at None are found from the
    file, and an `InputError` asks for one where two readings are plausible. How the file was read
    goes to the logger "pipeline_pkg".

    Args:
        layout: "rows" (a subset a line), "long" (an order and an item a line), "matrix" (a column
            an item), "packed" (a subset in one cell) or "counted" (a count, then the items).
        separator: one sign, or "comma", "semicolon", "tab", "pipe" or "space".
        header: whether the data has a header above it.
        order_column: the column that identifies a subset, by name or by number from 1, or a list
            of columns that do so together.
        item_column: the column of items in a long table, or of whole subsets.
        item_separator: what separates the items within one cell.
        padding: the text that fills out short rows; "" if no text does.
        sheet: the sheet of a workbook or the variable of a .mat or .npz file, by name or number.
        encoding: the encoding of text without a byte-order mark.
        blank_lines: a blank line between subsets is an "empty" subset, or to "skip"; with "all",
            those at the file's ends are empty subsets too.
        names: a file that maps labels to descriptions, for `Subsets.names`.
        min_count: drop the items that occur in fewer subsets.
        max_size: drop the subsets that have more items.
        part: "train", "test" or "all" of a dataset file.
        labels: number the items as in this list, such as a model's `labels`.
        drop_unknown: leave out the items that `labels` lacks, rather than refuse them.
    """
    options = ReadOptions(
        layout=layout,
        separator=separator,
        header=header,
        order_column=order_column,
        item_column=item_column,
        item_separator=item_separator,
        padding=padding,
        sheet=sheet,
        encoding=encoding,
        blank_lines=blank_lines,
        names=names,
        min_count=min_count,
        max_size=max_size,
        part=part,
    )
    data, (summary, *rules) = read_with_notes(path, options, labels, drop_unknown)
    logger.info("%s", summary)
    for rule in rules:
        logger.warning("%s", rule)
    return data


def read_with_notes(
    path: FilePath,
    options: ReadOptions,
    labels: Iterable[object] | None = None,
    drop_unknown: bool = False,
    spelling: Spelling | None = None,
) -> tuple[Subsets, list[str]]:
    """The subsets, and notes for the user: a summary, then each rule that was applied."""
    notes: list[str] = []
    entries, how = read_source(Source(path, read_bytes(path), options, notes))
    read = number_items(entries, path, options, notes, labels, drop_unknown)
    data = Subsets(read.items, read.offsets, len(read.labels), read.labels, read.names)
    if options.names is not None:
        data = with_names(data, options.names, notes)
    sizes = data.sizes
    summary = (
        f"{how}; {counted(len(data), 'subset')} of {counted(data.n_items, 'item')}, sizes "
        f"{sizes.min()} to {sizes.max()} (mean {sizes.mean():.2f})"
    )
    return data, [f"{path}: {note}" for note in dict.fromkeys([summary, *notes])]
