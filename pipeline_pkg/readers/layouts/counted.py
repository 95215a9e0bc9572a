"""The layout `counted`: one subset a line, with the number of its items before or after them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

from pipeline_pkg.core.wording import quoted
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.entries import Entries, gather
from pipeline_pkg.readers.layouts.headers import Rows
from pipeline_pkg.readers.layouts.sample import Confidence, TableLayout, column_of
from pipeline_pkg.readers.table import MAX_TITLE_ROWS, Structure, cell_at, filled, width

_MAX_KEYS = 3  # IBM's generator puts a customer and a transaction before the count.
_MIN_SHARE = 0.9  # The count must be right on this share of the rows.


@dataclass(frozen=True)
class _Arrangement:
    """Where a row has its count and its items."""

    n_keys: int  # the leading columns that identify the subset
    is_count_last: bool = False
    end: int | None = None  # the column at which remarks begin, if there are any
    padding: str | None = None

    def split(self, cells: list[str]) -> tuple[str, list[str]]:
        """Return a row's count, and the cells of its items."""
        cells = cells[self.n_keys : self.end]
        if self.is_count_last:
            *items, count = cells[: width(cells)] or [""]
        else:
            count, items = cell_at(cells, 0), cells[1:]
        if self.padding:
            items = patterns.without_padding(items, self.padding)
        return count, items

    def first_remark(self, rows: Rows) -> int | None:
        """Return the first filled column that no count reaches, or the last if the count ends."""
        n_columns = max(map(len, rows), default=0)
        if self.is_count_last:
            return n_columns - 1
        counts = (_parse_count(cell) or 0 for cell in set(column_of(rows, self.n_keys)))
        for at in range(self.n_keys + 1 + max([2, *counts]), n_columns):
            if any(cell and not patterns.is_missing(cell) for cell in column_of(rows, at)):
                return at
        return None

    def may_be_right(self, rows: Rows) -> bool:
        """Tell whether most rows have a count, with at most padding beyond its reach."""
        n_wrong = 0
        for text, cells in map(self.split, rows):
            count, items = _parse_count(text), filled(cells)
            n_wrong += count is None or count > len(items) or len(set(items[count:])) > 1
            if 2 * n_wrong > len(rows):
                return False
        return True

    def is_right(self, cells: list[str]) -> bool:
        count, items = self.split(cells)
        return _parse_count(count) == len(filled(items))


class _Trial(NamedTuple):
    share: float  # of the rows whose count is right
    structure: Structure
    arrangement: _Arrangement


class CountedLayout(TableLayout):
    meaning = "a count and the items"
    uses_header = False

    def confidence(self) -> Confidence:
        numbers = map(_parse_count, self.sample.cells)
        if self.options.item_column is not None or not any(n and n > 1 for n in numbers):
            return Confidence.NO
        share, structure, arrangement = self._best
        if share < _MIN_SHARE:
            return Confidence.NO
        body = self.sample.body(structure)
        if arrangement.end is not None:  # Any constant is right if the rest counts as remarks.
            body = list(filter(arrangement.is_right, body))
        rows = list(map(arrangement.split, body))
        counts = {_parse_count(count) or 0 for count, _ in rows}
        cells = {cell for _, items in rows for cell in items if cell}
        if max(counts) < 2 or all(map(patterns.is_flag, cells)):
            return Confidence.NO
        if arrangement.is_count_last and any("" in items[: width(items)] for _, items in rows):
            return Confidence.NO  # Gaps between the cells show a matrix with a column of totals.
        # Small numbers as items fit by chance, so they need more rows than names do.
        is_text = not any(map(patterns.is_digits, cells))
        is_named = patterns.names_count(arrangement.split(structure.header or [])[0])
        is_varied = len(counts) > 1 and len(rows) >= (2 if is_text else 5)
        has_more = arrangement.n_keys or arrangement.end or structure.header
        is_bare = is_text and len(rows) >= 3 and not has_more
        return Confidence.LIKELY if is_named or is_varied or is_bare else Confidence.NO

    def structure(self) -> Structure:
        return self._best.structure

    def read(self, structure: Structure) -> Entries:
        table, notes, arrangement = self.table, self.notes, self._best.arrangement
        as_rows = notes.as_options(layout="rows")
        wrong_lines: list[int] = []

        def subsets() -> Iterator[list[str]]:
            for line, cells in table.data_rows(structure, notes, self.options.blank_lines):
                count, items = arrangement.split(cells)
                items = list(filter(str.strip, items))
                if count != str(len(items)) and width(cells) and _parse_count(count) != len(items):
                    if patterns.names_total(cells[0]):
                        notes.add("skipped rows of totals")
                        continue
                    if _parse_count(count) is None:
                        problem = f"{quoted(count)} in {where} is not a count of items"
                        raise table.bad_line(line, f"{problem}; correct it, or use {as_rows}")
                    wrong_lines.append(line)
                yield items

        where = "the last cell" if arrangement.is_count_last else f"column {arrangement.n_keys + 1}"
        entries = gather(table.path, subsets(), f"one subset a {table.unit}, with its count")
        notes.add(f"{where} counts the items; if it holds items, use {as_rows}")
        if arrangement.end is not None:
            notes.add(f"the cells from {structure.column_name(arrangement.end)} on are not items")
        if wrong_lines:
            lines = table.count_lines(wrong_lines)
            notes.add(f"the count is wrong on {lines}; the items were read as they stand")
        return entries

    @cached_property
    def _best(self) -> _Trial:
        """The arrangement whose count is right on most rows."""
        trials: list[_Trial] = []
        for is_count_last, n_keys in product((False, True), range(_MAX_KEYS + 1)):
            trials += self._trials(_Arrangement(n_keys, is_count_last))
            if any(trial.share == 1 for trial in trials):
                break
        return max(trials, key=lambda trial: trial.share)

    def _trials(self, arrangement: _Arrangement) -> Iterator[_Trial]:
        """Try an arrangement as it is, and then with the last columns taken for remarks."""
        first = self._first_row(arrangement)
        line, header = self.sample.head[max(first - 1, 0)]
        keys = tuple(range(arrangement.n_keys + (not arrangement.is_count_last)))
        structure = Structure(line + 1, header, keys) if first else Structure(line, None, keys)
        body = self.sample.body(structure)
        for end in dict.fromkeys([None, arrangement.first_remark(body)]):
            trial, share = replace(arrangement, end=end), 0.0
            # Most tables fail on a few rows already, which saves checking the rest.
            if self.options.layout or trial.may_be_right(body[:20]):
                items = [trial.split(row)[1] for row in body]
                trial = replace(trial, padding=patterns.find_padding(items, self.options.padding))
                # The first columns of a matrix would pass for a count, items and zeros as padding.
                if end is None or not patterns.is_number(trial.padding or ""):
                    share = sum(map(trial.is_right, body)) / max(len(body), 1)
            yield _Trial(share, structure, trial)

    def _first_row(self, arrangement: _Arrangement) -> int:
        """Return the position of the first row of data in the sample."""
        rows, has_header = self.sample.rows, self.options.header
        if self.sample.has_header or has_header is False:
            return int(self.sample.has_header)
        if (
            has_header is None
            and len(rows[0]) > 2
            and rows[0][0]
            and patterns.is_column_count(rows[0])
        ):
            return 1
        top = range(int(bool(has_header)), min(len(rows), MAX_TITLE_ROWS + 1))
        with_count = (at for at in top if _parse_count(arrangement.split(rows[at])[0]) is not None)
        if arrangement.is_count_last:  # A title such as "Week,12" ends in a number too.
            with_count = (at for at in with_count if arrangement.is_right(rows[at]))
        first = next(with_count, top.start)
        if has_header is None and first:
            # A row whose count is spoilt is not a header if its items occur again.
            below = {cell for row in rows[first:] for cell in arrangement.split(row)[1] if cell}
            while first and not below.isdisjoint(arrangement.split(rows[first - 1])[1]):
                first -= 1
        return first


@lru_cache(maxsize=1 << 12)
def _parse_count(cell: str) -> int | None:
    text = cell.strip().removesuffix(":")
    value = float(text) if patterns.is_number(text) else -1.0
    return int(value) if value >= 0 and value.is_integer() else None
