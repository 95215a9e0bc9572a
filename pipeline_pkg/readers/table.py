"""A table of text cells, whatever it came from, and the ways to walk its rows."""

from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress, islice, takewhile, zip_longest
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ITEMS
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers.advice import AmbiguityError, FilePath, Notes
from pipeline_pkg.readers.cell_patterns import is_flag, names_margin, parse_amount
from pipeline_pkg.readers.entries import Entries, LabelCodes, check_size, is_present

Row = tuple[int, list[str]]  # the line that it starts on, and its cells

HEAD_ROWS, HEAD_CELLS, MIN_HEAD_ROWS = 1_000, 200_000, 30
MAX_TITLE_ROWS = 10
_MAX_COLUMNS = 2 * MAX_ITEMS


@dataclass(frozen=True)
class Structure:
    """Where a table's data starts, and what its columns hold. Columns are counted from 0."""

    start: int  # the first line of data
    header: list[str] | None = None
    keys: tuple[int, ...] = ()  # the columns that identify or describe a subset, and hold no items
    item: int | None = None  # the one column of items, or None if all but the keys hold them

    def uses(self, column: int) -> bool:
        """Tell whether the subsets depend on the cells of a column."""
        return column not in self.keys if self.item is None else column in (*self.keys, self.item)

    def column_name(self, column: int) -> str:
        name = cell_at(self.header or [], column)
        return quoted(name) if name else f"column {column + 1}"

    def without_keys(self, cells: list[str]) -> list[str]:
        if self.keys in ((), (0,)):
            return cells[len(self.keys) :]
        return [cell for column, cell in enumerate(cells) if column not in self.keys]


class CodedColumn(NamedTuple):
    """A column's distinct labels in order of appearance, and each row's code; −1 is a blank."""

    labels: list[str]
    codes: Ints


@dataclass(frozen=True)
class Table:
    """Rows of text cells, which are produced anew for each walk so that none need be kept.

    `dataframes.FrameTable` overrides the walks with faster ones that work on whole columns.
    """

    path: FilePath
    rows: Callable[[], Iterator[Row]]
    length: int
    summary: str  # such as "separated by commas"
    unit: str = "line"  # what messages call a row
    has_header: bool = False  # whether the format guarantees that the first row is the header
    index_name: str = ""  # the name of row labels that are kept outside the columns
    cell_errors: Mapping[tuple[int, int], str] = field(default_factory=dict)  # by line and column

    def place(self, line: int) -> str:
        return f"{self.path}, {self.unit} {line}" if line else str(self.path)

    def head(self) -> list[Row]:
        """Return the first rows that are not blank, trimmed. They decide the layout."""
        head: list[Row] = []
        n_cells = 0
        for line, cells in self.rows():
            if len(cells) > _MAX_COLUMNS:
                raise InputError(
                    f"{self.place(line)} has more cells than the limit of {_MAX_COLUMNS:,}; put "
                    f"one subset on each {self.unit}"
                )
            if width(cells) or self.has_header:
                head.append((line, list(map(str.strip, cells))))
                n_cells += len(cells)
                if len(head) == HEAD_ROWS or (n_cells > HEAD_CELLS and len(head) >= MIN_HEAD_ROWS):
                    break
        # Some programs end every line with a separator, which adds no column.
        n_columns = max((width(cells) for _, cells in head), default=0)
        if n_columns > 2 and all(len(cells) > n_columns for _, cells in head[-MIN_HEAD_ROWS:]):
            return [(line, cells[:n_columns]) for line, cells in head]
        return head

    def check_cells(self, start: int = 0, is_used: Callable[[int], bool] | None = None) -> None:
        """Refuse a spreadsheet's error value, but only in a column that is read."""
        for (line, column), problem in self.cell_errors.items():
            if line >= start and (is_used is None or is_used(column)):
                raise InputError(f"{self.path}, {problem}")

    def check_length(self, row: Row, n_needed: int, n_columns: int) -> None:
        """Refuse a row that lacks a needed cell, or has cells beyond the table's columns."""
        line, cells = row
        if len(cells) < n_needed or width(cells) > n_columns:
            is_long = len(cells) > n_columns
            cure = "put quotes round a name that holds the separator" if is_long else "complete it"
            raise InputError(
                f"{self.place(line)} has {counted(len(cells), 'cell')}, but the table has "
                f"{n_columns} columns; {cure}"
            )

    def without_lines(self, lines: range, notes: Notes) -> "Table":
        """Return the table without some lines, and say what they held. No line is renumbered."""
        above_end = takewhile(lambda row: row[0] < lines.stop, self.rows())
        if cells := next(
            (cells for line, cells in above_end if line in lines and any(cells)), None
        ):
            span = f"{self.unit} {lines[0]}" + (f" to {lines[-1]}" if len(lines) > 1 else "")
            notes.add(f"left out {span}: {listed(filled(cells))}")
        errors = {at: problem for at, problem in self.cell_errors.items() if at[0] not in lines}
        return replace(
            self,
            rows=lambda: (row for row in self.rows() if row[0] not in lines),
            cell_errors=errors,
        )

    def count_lines(self, lines: Sequence[int] | Ints) -> str:
        """Return a text such as "3 lines (first: line 7)"."""
        return f"{counted(len(lines), self.unit)} (first: {self.unit} {lines[0]})"

    def transposed(self) -> "Table":
        """Return the table whose rows are this one's columns."""
        self.check_cells()
        rows = [cells for _, cells in self.rows() if width(cells)]
        columns = list(enumerate(map(list, zip_longest(*rows, fillvalue="")), 1))
        summary = f"{self.summary}, transposed"
        return Table(self.path, columns.__iter__, len(columns), summary, "column")

    def data_rows(
        self, structure: Structure, notes: Notes, blank_lines: str = "skip"
    ) -> Iterator[Row]:
        """Yield the rows below the header. A blank row that is an empty subset has no cells."""
        keeps_ends, header, start = blank_lines == "all", structure.header, structure.start
        if keeps_ends and header is None:
            yield from ((line, []) for line in range(1, start))
        if header and all(map(is_flag, header)):
            header = None  # A row of data may equal such a header.
        n_pending, n_blank, first_blank, has_begun = 0, 0, 0, keeps_ends
        for row in self.rows():
            line, cells = row
            if line < start:
                continue
            if not (cells and cells[0].strip()) and not width(cells):
                n_pending += has_begun
            elif cells == header:
                notes.add("skipped repeats of the header")
            else:
                if n_pending:
                    if blank_lines != "skip":
                        yield from [(line, [])] * n_pending
                    first_blank = first_blank or line - n_pending
                    n_blank, n_pending = n_blank + n_pending, 0
                has_begun = True
                yield row
        if keeps_ends:
            yield from [(self.length, [])] * n_pending
        elif n_blank:
            blanks = f"{counted(n_blank, f'blank {self.unit}')} (first: {self.unit} {first_blank})"
            cure = f"{notes.as_options(blank_lines='skip')} drops them"
            is_skipped = blank_lines == "skip"
            notes.add(
                f"skipped {blanks}" if is_skipped else f"read {blanks} as empty subsets; {cure}"
            )

    def coded_columns(
        self, structure: Structure, columns: Sequence[int], n_columns: int, notes: Notes
    ) -> tuple[Ints, list[CodedColumn]]:
        """Return the lines of the data rows, and the given columns as codes."""
        codings = [LabelCodes(self.path, are_items=at == structure.item) for at in columns]
        lines, codes = array("i"), [array("i") for _ in columns]
        n_needed = max(filter(structure.uses, columns), default=0) + 1
        rows = self.data_rows(structure, notes)
        while batch := list(islice(rows, 256)):
            lines.fromlist(list(map(itemgetter(0), batch)))
            cells = list(map(itemgetter(1), batch))
            lengths = set(map(len, cells))
            # Cells beyond the table's columns are only the blanks of a final separator.
            extra = (cell for each in cells for cell in each[n_columns:])
            if min(lengths) < n_columns or (max(lengths) > n_columns and any(extra)):
                for row in batch:
                    self.check_length(row, n_needed, n_columns)
                cells = [each + [""] * (n_columns - len(each)) for each in cells]
            for at, coding, found in zip(columns, codings, codes, strict=True):
                found.fromlist(list(map(coding.__getitem__, map(itemgetter(at), cells))))
        pairs = zip(codings, map(np.asarray, codes), strict=True)
        return np.asarray(lines), [CodedColumn(coding.labels, found) for coding, found in pairs]

    def matrix(
        self, structure: Structure, is_item: Sequence[bool], notes: Notes, margin: str | None
    ) -> tuple[Entries, list[str]]:
        """Return the cells above zero in the item columns, and the rows' names if they have any.

        The entries have no labels yet. A row of totals, which may be called `margin`, is left out.
        """

        @lru_cache(maxsize=1 << 16)
        def is_set(cell: str) -> bool:
            if (amount := parse_amount(cell.strip())) is None:
                raise KeyError(cell)
            return bool(is_present(np.float64(amount), notes))

        numbers, keys = list(range(sum(is_item))), structure.keys
        n_needed = max(compress(range(len(is_item)), is_item), default=0) + 1
        codes, sizes, row_names = array("i"), array("i"), []
        for line, cells in self.data_rows(structure, notes):
            if len(cells) != len(is_item):
                self.check_length((line, cells), n_needed, len(is_item))
            if keys:
                if (name := cell_at(cells, keys[0]).strip()) == margin or names_margin(name):
                    notes.add("skipped rows of totals")
                    continue
                row_names.append(name)
            try:
                found = list(compress(numbers, map(is_set, compress(cells, is_item))))
            except KeyError as error:
                raise self.not_an_amount(line, error.args[0]) from None
            codes.extend(found)
            sizes.append(len(found))
            if len(sizes) % 1024 == 0:
                check_size(self.path, len(sizes), n_entries=len(codes))
        rows = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        return Entries([], np.asarray(codes), rows, len(sizes)), row_names

    def not_an_amount(self, line: int, cell: str) -> InputError:
        return self.bad_line(
            line,
            f"{quoted(cell.strip())} is not a number, TRUE or FALSE; correct it, remove its "
            "column, or name another layout if the table is not a matrix",
        )

    def bad_line(self, line: int, problem: str) -> InputError:
        """Return the refusal of a line. Near the top it may be a title, which can be left out."""
        may_be_title = line <= MAX_TITLE_ROWS and not self.has_header
        candidates = [{"ignore_lines": line}] if may_be_title else []
        return AmbiguityError(f"{self.place(line)}: {problem}", *candidates)


def cell_at(cells: Sequence[str], column: int) -> str:
    """Return a row's cell, which is blank if the row is too short."""
    return cells[column] if column < len(cells) else ""


def filled(cells: Sequence[str]) -> list[str]:
    return list(filter(None, cells))


def width(cells: Sequence[str]) -> int:
    """Return the number of cells up to the last one that holds something."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return end
