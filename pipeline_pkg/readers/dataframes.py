"""A pandas DataFrame as a table, so that it takes the same path as a file."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, islice, repeat
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.advice import FilePath, Notes
from pipeline_pkg.readers.cell_patterns import names_item, names_margin, parse_amount
from pipeline_pkg.readers.entries import Entries, is_present, label_of
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.layouts.basket_cells import find_packing
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import (
    HEAD_CELLS,
    HEAD_ROWS,
    MIN_HEAD_ROWS,
    CodedColumn,
    Row,
    Structure,
    Table,
)


def read_frame(
    path: FilePath, data: Any, summary: str, options: ReadOptions, notes: Notes
) -> Entries:
    """Read a DataFrame or a Series. Its column names are the header."""
    frame = pd.DataFrame(data)
    if frame.empty:
        raise InputError(f"{path}: the table is empty")
    last_name = np.ravel(np.array(frame.index[-1], object))[0]
    if min(frame.shape) > 1 and isinstance(last_name, str) and names_margin(last_name):
        notes.add("skipped rows of totals")
        frame = frame.iloc[:-1]
    frame = _with_index_as_columns(frame, options)
    table = FrameTable(
        path,
        partial(_text_rows, frame),
        len(frame),
        summary,
        unit="row",
        has_header=True,
        index_name=label_of(frame.index.name),
        frame=frame,
    )
    try:
        return read_table(table, options, notes)
    except TypeError as error:
        raise InputError(f"{path}: a cell holds something that is not a label ({error})") from None
    except InputError as error:
        raise error if str(path) in str(error) else InputError(f"{path}: {error}") from None


def _with_index_as_columns(frame: Any, options: ReadOptions) -> Any:
    """Turn the index into columns where it groups the rows, as after `set_index` or `explode`."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    wanted = {*options.order_columns, options.item_column}
    is_grouped = not frame.index.is_unique
    if levels and (is_grouped or any(name in wanted or names_item(str(name)) for name in levels)):
        return frame.reset_index(levels)
    if is_grouped and frame.shape[1] == 1:
        cells = [_text(cell).strip() for cell in frame.iloc[:HEAD_ROWS, 0].tolist()]
        if not find_packing(cells, "", True, options.item_separator).confidence:
            return pd.DataFrame({"order": frame.index.tolist(), "item": frame.iloc[:, 0].tolist()})
    return frame


def _is_collection(cell: object) -> bool:
    return not isinstance(cell, str | bytes) and isinstance(cell, Collection)


def _text(cell: Any) -> str:
    """Return a cell as text. A collection is shown as a list, which suffices for the layout."""
    return str(list(map(str, islice(cell, 50)))) if _is_collection(cell) else label_of(cell)


def _text_rows(frame: Any) -> Iterator[Row]:
    # A pivot table names its columns like ("quantity", "milk").
    yield 0, list(map(label_of, frame.columns.get_level_values(-1)))
    step = min(HEAD_CELLS // frame.shape[1] + MIN_HEAD_ROWS, HEAD_ROWS)
    for begin in range(0, len(frame), step):
        yield from enumerate(_texts(frame.iloc[begin : begin + step]), begin + 1)


def _texts(block: Any) -> list[list[str]]:
    """Return the cells of some rows as text."""
    by_kind = defaultdict(list)  # Kinds are kept apart, since True and 1 count as equal.
    for at, dtype in enumerate(block.dtypes):
        by_kind[dtype.kind if isinstance(dtype, np.dtype) else "O"].append(at)
    texts = np.empty(block.shape, dtype=object)
    for kind, columns in by_kind.items():
        values = block.iloc[:, columns].to_numpy(dtype=None if kind in "biu" else object)
        try:
            # A table repeats few values, so each is turned into text once. Missing ones get −1.
            codes, distinct = pd.factorize(values.ravel())
        except TypeError:  # Lists cannot be hashed.
            codes, distinct = np.arange(values.size), values.ravel()
        distinct_texts = np.array([*map(_text, distinct.tolist()), ""], dtype=object)
        texts[:, columns] = distinct_texts[codes].reshape(values.shape)
    return list(texts.tolist())


def _coded(column: Any) -> CodedColumn:
    codes, values = pd.factorize(column)
    if column.dtype.kind in "iu":
        return CodedColumn(list(map(str, values.tolist())), codes)
    texts = [label_of(value).strip() for value in values.tolist()]
    position = {text: code for code, text in enumerate(dict.fromkeys(filter(None, texts)))}
    recoded = np.array([*(position.get(text, -1) for text in texts), -1])
    return CodedColumn(list(position), recoded[codes])


@dataclass(frozen=True)
class FrameTable(Table):
    """A table whose walks work on the columns of `frame`. Rows are counted from 1.

    A DataFrame has no blank lines, so a row without values is an empty subset wherever it stands.
    """

    frame: Any = field(kw_only=True)

    def data_rows(
        self, structure: Structure, notes: Notes, blank_lines: str = "skip"
    ) -> Iterator[Row]:
        """Yield the rows. In the one column of items, a cell that is a collection stays one."""
        if structure.item is None:
            return islice(self.rows(), 1, None)
        columns: list[Any] = [repeat("")] * self.frame.shape[1]
        for at in (*structure.keys, structure.item):
            columns[at] = cells = self.frame.iloc[:, at].tolist()
            if at != structure.item:
                columns[at] = map(label_of, cells)
            elif not {str, list, np.ndarray}.issuperset(map(type, cells)):
                columns[at] = (cell if _is_collection(cell) else label_of(cell) for cell in cells)
        return enumerate(map(list, zip(*columns, strict=False)), 1)

    def coded_columns(
        self, structure: Structure, columns: Sequence[int], n_columns: int, notes: Notes
    ) -> tuple[Ints, list[CodedColumn]]:
        return np.arange(1, self.length + 1), [_coded(self.frame.iloc[:, at]) for at in columns]

    def matrix(
        self, structure: Structure, is_item: Sequence[bool], notes: Notes, margin: str | None
    ) -> tuple[Entries, list[str]]:
        frame, keys, row_names = self.frame, structure.keys, []
        has_own_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
        if 0 in keys or (keys and not has_own_index):
            row_names = [_text(name).strip() for name in frame.iloc[:, keys[0]].tolist()]
        elif has_own_index:
            row_names = [_text(name).strip() for name in frame.index.tolist()]
        is_kept = [name != margin and not names_margin(name) for name in row_names]
        if not all(is_kept):
            notes.add("skipped rows of totals")
            frame, row_names = frame.loc[is_kept], list(compress(row_names, is_kept))
        rows = [self._rows_holding(column, notes) for _, column in compress(frame.items(), is_item)]
        codes = np.repeat(np.arange(len(rows), dtype=np.int32), list(map(len, rows)))
        return Entries([], codes, np.concatenate(rows), len(frame)), row_names

    def _rows_holding(self, column: Any, notes: Notes) -> Ints:
        """Return the rows in which a column is above zero. A sparse column is never made dense."""
        stored = column.array
        if isinstance(stored, pd.arrays.SparseArray) and not stored.fill_value > 0:
            amounts = np.asarray(stored.sp_values, dtype=np.float64)
            return np.asarray(stored.sp_index.indices[is_present(amounts, notes)])
        if column.dtype.kind in "biuf":
            amounts = column.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            labels, codes = _coded(column)
            parsed = list(map(parse_amount, labels))
            if None in parsed:
                code = parsed.index(None)
                raise self.not_an_amount(int(np.argmax(codes == code)) + 1, labels[code])
            amounts = np.array([*parsed, np.nan])[codes]
        return np.flatnonzero(is_present(amounts, notes))
