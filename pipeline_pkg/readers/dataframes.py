"""A pandas DataFrame as a table, so that it takes the same path as a file."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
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
from pipeline_pkg.readers.table import HEAD_CELLS, HEAD_ROWS, CodedColumn, Row, Structure, Table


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
    return type(cell) is list or (
        not isinstance(cell, str | bytes) and isinstance(cell, Collection)
    )


def _text(cell: Any) -> str:
    """Return a cell as text. A collection is shown as a list, which suffices for the layout."""
    if type(cell) is str:
        return cell
    if cell is None or (type(cell) is float and cell != cell):
        return ""
    return str(list(map(str, islice(cell, 50)))) if _is_collection(cell) else label_of(cell)


def _text_rows(frame: Any) -> Iterator[Row]:
    # A pivot table names its columns like ("quantity", "milk").
    yield 0, list(map(label_of, frame.columns.get_level_values(-1)))
    is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    text = lru_cache(maxsize=1 << 16, typed=True)(label_of) if is_numeric else _text
    step = min(HEAD_CELLS // frame.shape[1] + 30, HEAD_ROWS)
    for begin in range(0, len(frame), step):
        block = frame.iloc[begin : begin + step].to_numpy(dtype=object).tolist()
        yield from enumerate((list(map(text, row)) for row in block), begin + 1)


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
            cells = self.frame.iloc[:, at].tolist()
            is_item = at == structure.item
            columns[at] = [c if is_item and _is_collection(c) else label_of(c) for c in cells]
        return enumerate(map(list, zip(*columns, strict=False)), 1)

    def coded_columns(
        self, structure: Structure, columns: Sequence[int], n_columns: int, notes: Notes
    ) -> tuple[Ints, list[CodedColumn]]:
        return np.arange(1, self.length + 1), [_coded(self.frame.iloc[:, at]) for at in columns]

    def matrix(
        self, structure: Structure, is_item: Sequence[bool], notes: Notes
    ) -> tuple[Entries, list[str]]:
        frame, row_names = self.frame, []
        names = frame.iloc[:, structure.keys[0]] if structure.keys else frame.index
        if structure.keys or not (names.name is None and names.dtype.kind in "iu"):
            row_names = [_text(name).strip() for name in names.tolist()]
        is_kept = [not (name[:1].isalpha() and names_margin(name)) for name in row_names]
        if structure.keys and not all(is_kept):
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
