"""Baskets in a pandas DataFrame: long, a matrix, a column of baskets, or padded rows."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers import cell_patterns, columns
from pipeline_pkg.readers.amounts import are_amounts, present_in, totals_column
from pipeline_pkg.readers.arrays import array_entries, is_matrix
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import (
    Entries,
    check_size,
    gather,
    label_of,
    labels_in,
    merged,
)
from pipeline_pkg.readers.messages import FilePath, ask
from pipeline_pkg.readers.packing import Packing, are_numbers, column_of_baskets, packing_of
from pipeline_pkg.readers.table_options import TableOptions

_SAMPLE_ROWS, _SAMPLE_CELLS = 1_000, 200_000
_FORMS = {
    "rows": "one subset a row",
    "long": "long table",
    "matrix": "matrix",
    "packed": "one subset a cell",
}


def frame_entries(
    path: FilePath, data: Any, choices: TableOptions, notes: list[str]
) -> tuple[Entries, str]:
    """The entries of a DataFrame or a Series, and the form that it had."""
    try:
        table = _without_totals(pd.DataFrame(data), notes)
        frame = _Frame(path, _with_orders_as_columns(table, choices), choices, notes)
        layout = choices.chosen_layout or frame.layout()
        if layout not in _FORMS:
            raise ask(path, f"this cannot be read as {layout!r}", "layout", "drop layout=...")
        return getattr(frame, layout)(), _FORMS[layout]
    except TypeError as error:
        raise InputError(f"{path}: a cell holds something that is no label ({error})") from None
    except InputError as error:
        raise error if str(path) in str(error) else InputError(f"{path}: {error}") from None


def _without_totals(frame: Any, notes: list[str]) -> Any:
    """As a pivot table with margins has them."""
    if (
        min(frame.shape) > 1
        and isinstance(name := frame.index[-1], str)
        and cell_patterns.is_margin(name)
    ):
        notes.append("skipped the row of totals")
        return frame.iloc[:-1]
    return frame


def _with_orders_as_columns(frame: Any, choices: TableOptions) -> Any:
    """An index matters only where it groups the rows, as after `set_index` or `explode`."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    wanted = {*choices.order_columns, choices.item_column}
    if levels and (
        not frame.index.is_unique
        or any(n in wanted or cell_patterns.names_item(str(n)) for n in levels)
    ):
        return frame.reset_index(levels)
    if frame.shape[1] == 1 and not frame.index.is_unique and not frame.empty:
        cells = frame.iloc[:_SAMPLE_ROWS, 0].tolist()
        if not any(map(_is_basket, cells)) and not _packing(cells, "", True, choices).sure:
            return pd.DataFrame({"order": frame.index.tolist(), "item": frame.iloc[:, 0].tolist()})
    return frame


def _is_basket(cell: object) -> bool:
    return isinstance(cell, Collection) and not isinstance(cell, str | bytes)


def _packing(
    cells: Sequence[object], name: str, is_expected: bool, choices: TableOptions
) -> Packing:
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    return packing_of(texts, name, is_expected, choices.item_separator)


class _Frame:
    def __init__(self, path: FilePath, frame: Any, choices: TableOptions, notes: list[str]) -> None:
        if frame.empty:
            raise InputError(f"{path}: the table is empty")
        self.path, self.frame, self.choices, self.notes = path, frame, choices, notes
        # A pivot table names its columns ("quantity", "milk").
        self.names = [label_of(name).strip() for name in frame.columns.get_level_values(-1)]
        self.columns = [column for _, column in frame.items()]
        self.n_sampled = min(max(_SAMPLE_CELLS // len(self.names), 30), _SAMPLE_ROWS)
        self.orders = columns.given_orders(path, self.names, choices)
        self.item = columns.given_item(path, self.names, choices)

    def layout(self) -> str:
        names = self.names
        named = [at for at, name in enumerate(names) if cell_patterns.names_order(name)]
        orders = [at for at in self.orders or named[:1] if at not in self.baskets]
        repeats = bool(orders) and self.frame.iloc[:, orders].duplicated().any()
        sure = max((packing.sure for packing in self.baskets.values()), default=Sure.NO)
        if sure == Sure.CERTAIN or (sure == Sure.LIKELY and not repeats):
            return "packed"
        if self.item is not None:
            return "long"
        is_numbered = all(cell_patterns.is_numbered(names[at]) or not names[at] for at in self.free)
        is_counting = [names[at] for at in self.free] == list(map(str, range(len(self.free))))
        texts = [at for at in self.free if self._amounts(at, self.n_sampled) is None]
        if self.free and not texts:
            sample = np.array([self._amounts(at, self.n_sampled) for at in self.free], float).T
            is_named = not (is_numbered or is_counting or cell_patterns.is_long_header(names))
            if not repeats and (is_matrix(sample) or (is_named and are_amounts(sample))):
                return "matrix"
        if sure == Sure.NO:
            if repeats or (sum(map(cell_patterns.names_item, names)) == 1 and len(names) > 1):
                return "long"
            first, last = self.columns[0], self.columns[-1]
            if len(names) == 2 and last.notna().all() and not is_numbered:
                if not first.is_unique and not last.astype(object).isin(first.unique()).any():
                    return "long"
            elif is_numbered or (texts and (is_counting or last.isna().any())):
                return "rows"
        raise ask(
            self.path,
            f"it is unclear how the columns {listed(names, 12)} hold the subsets",
            "layout",
            "pass layout='long' (an order and an item a row), 'matrix' (a column an item), "
            "'rows' (a subset a row) or 'packed' (a subset in one cell)",
        )

    @cached_property
    def free(self) -> list[int]:
        """The columns other than those that identify a row."""
        skipped = set(self.orders)
        if not skipped and len(self.names) > 1 and cell_patterns.names_index(self.names[0]):
            amounts = self._amounts(0, self.n_sampled)
            skipped = {0} if amounts is None or (amounts > 1).any() else set()
        return [at for at in range(len(self.names)) if at not in skipped]

    @cached_property
    def baskets(self) -> dict[int, Packing]:
        """The columns whose cells may be whole baskets."""
        texts = [at for at, column in enumerate(self.columns) if column.dtype.kind in "OU"]
        found = {}
        for at in texts if self.item is None else [self.item]:
            cells, name = self.columns[at].iloc[: self.n_sampled].tolist(), self.names[at]
            if any(map(_is_basket, cells)):
                found[at] = Packing(Sure.CERTAIN)
            elif at not in self.orders:
                is_expected = len(texts) == 1 or at == self.item or cell_patterns.names_item(name)
                found[at] = _packing(cells, name, is_expected, self.choices)
        best = max((packing.sure for packing in found.values()), default=Sure.NO)
        is_wanted = best or self.choices.chosen_layout == "packed"
        return {at: each for at, each in found.items() if is_wanted and each.sure == best}

    def packed(self) -> Entries:
        def subsets(at: int, n_rows: int | None = None) -> Iterable[Iterable[str]]:
            split = self.baskets[at].split
            for cell in self.columns[at].iloc[:n_rows].tolist():
                yield labels_in(cell) if _is_basket(cell) else split(label_of(cell))

        numeric = {at: all(map(are_numbers, subsets(at, 100))) for at in self.baskets}
        entries = gather(self.path, subsets(column_of_baskets(self.path, self.names, numeric)))
        return merged(entries, self._owners(self.orders)) if self.orders else entries

    def long(self) -> Entries:
        orders, item = columns.long_columns(self.path, self.names, self.choices)
        owners = self._owners(orders)
        codes, labels = self._coded(item)
        check_size(self.path, int(owners.max()) + 1, len(labels), len(codes))
        if n_missing := int((codes < 0).sum()):
            self.notes.append(
                f"found no item on {counted(n_missing, 'row')}; an order without any item is an "
                "empty subset"
            )
        return Entries(labels, codes[codes >= 0], owners[codes >= 0], int(owners.max()) + 1)

    def matrix(self) -> Entries:
        if len(self.free) > 2:
            ends = [self._amounts(at, 30) for at in self.free]
            if not any(each is None for each in ends):
                names = [self.names[at] for at in self.free]
                if (total := totals_column(names, np.array(ends).T, self.notes)) is not None:
                    del self.free[total]
        labels = [self.names[at] for at in self.free]
        check_size(self.path, len(self.frame), len(labels))
        if not labels or not all(labels) or len(set(labels)) < len(labels):
            raise InputError(f"{self.path}: give each column of the matrix a name of its own")
        rows = [self._rows_holding(at) for at in self.free]
        codes = np.repeat(np.arange(len(rows), dtype=np.int32), list(map(len, rows)))
        return Entries(labels, codes, np.concatenate(rows), len(self.frame))

    def rows(self) -> Entries:
        cells = self.frame.iloc[:, self.free].to_numpy(dtype=object)
        return array_entries(self.path, cells, replace(self.choices, layout="rows"), 0, self.notes)

    def _rows_holding(self, at: int) -> Ints:
        stored = self.columns[at].array
        if isinstance(stored, pd.arrays.SparseArray) and not stored.fill_value > 0:
            values = np.asarray(stored.sp_values, dtype=np.float64)
            return np.asarray(stored.sp_index.indices[present_in(values, self.notes)])
        if (amounts := self._amounts(at)) is None:
            problem = f"the column {quoted(self.names[at])} holds more than numbers or yes and no"
            raise ask(self.path, problem, "order_column", "drop it, or name it in order_column=...")
        return np.flatnonzero(present_in(amounts, self.notes))

    def _amounts(self, at: int, n_rows: int | None = None) -> Any:
        """The column as numbers, or None if it holds other things."""
        column = self.columns[at].iloc[:n_rows]
        if column.dtype.kind in "biuf":
            return column.to_numpy(dtype=np.float64, na_value=np.nan)
        if any(map(_is_basket, column.iloc[:_SAMPLE_ROWS].tolist())):
            return None
        codes, values = pd.factorize(column)
        amounts = [cell_patterns.amount(label_of(value).strip()) for value in values]
        return None if None in amounts else np.array([*amounts, np.nan])[codes]

    def _coded(self, at: int) -> tuple[Ints, list[str]]:
        """The column's labels, and each row's among them; −1 where it has none."""
        codes, values = pd.factorize(self.columns[at])
        texts = [label_of(value).strip() for value in values.tolist()]
        position = {text: code for code, text in enumerate(dict.fromkeys(filter(None, texts)))}
        return np.array([*(position.get(text, -1) for text in texts), -1])[codes], list(position)

    def _owners(self, orders: Sequence[int]) -> Ints:
        """Each row's subset, in the order of their first rows."""
        owners = np.zeros(len(self.frame), dtype=np.int64)
        for at in orders:
            codes, labels = self._coded(at)
            if (codes < 0).any():
                raise InputError(
                    f"{self.path}, row {np.argmax(codes < 0) + 1}: the order "
                    f"({quoted(self.names[at])}) is missing; fill it in on every row"
                )
            owners = pd.factorize(owners * len(labels) + codes)[0]
        return owners
