"""The first rows of a table, and the interface of the layouts that examine them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import chain

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers.advice import AmbiguityError, Notes, Options
from pipeline_pkg.readers.cell_patterns import find_padding, names_index, without_padding
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.layouts.headers import (
    Rows,
    count_titles,
    find_header,
    line_of_signs,
    starts_with_names,
)
from pipeline_pkg.readers.options import Column, ReadOptions
from pipeline_pkg.readers.table import Structure, Table, width


class Confidence(IntEnum):
    """How well data fits a layout."""

    NO = 0
    POSSIBLE = 1
    LIKELY = 2
    CERTAIN = 3


class Sample:
    """The first filled rows below a table's `titles`, as cells (`rows`) and with lines (`head`)."""

    def __init__(self, table: Table, options: ReadOptions, notes: Notes) -> None:
        if options.ignore_lines is not None:
            table = table.without_lines(options.ignored_lines, notes)
        head = table.head()
        if not head:
            table.check_cells()
            raise InputError(f"{table.path} is empty; it should hold one subset a line")
        n_titles = 0 if table.has_header else count_titles(head, options)
        self.titles, self.head = head[:n_titles], head[n_titles:]
        may_skip = not table.has_header and options.header is not False
        if may_skip and options.ignore_lines is None and (line := line_of_signs(self.head)):
            table = table.without_lines(range(line, line + 1), notes)
            del self.head[1]
        self.table, self.options, self.notes = table, options, notes
        self.rows = [cells for _, cells in self.head]
        # Whether `rows[0]` is surely the header. A file and a DataFrame are then read alike.
        self.has_header = table.has_header or (
            bool(options.header) and starts_with_names(self.rows)
        )

    @cached_property
    def cells(self) -> set[str]:
        """The distinct texts. They are few in a matrix, so they settle many questions quickly."""
        return set(chain.from_iterable(self.rows))

    def structure_below(self, header_at: int | None) -> Structure:
        """Return the structure with that row as the header, and the user's order columns."""
        line, cells = self.head[header_at or 0]
        if header_at is None:
            return Structure(line, None, self.order_columns(cells, is_header=False))
        return Structure(line + 1, cells, self.order_columns(cells, is_header=True))

    def body(self, structure: Structure) -> Rows:
        """Return the sample's rows of data."""
        return [cells for line, cells in self.head if line >= structure.start]

    def place(self, structure: Structure) -> str:
        """Return the place of the header, or else of the first row of data."""
        return self.table.place(structure.start - (structure.header is not None))

    @cached_property
    def plain_structure(self) -> Structure:
        """The structure of the table if each of its cells holds one thing."""
        if self.has_header:
            return self.structure_below(0)
        return self.structure_below(find_header(self.table, self.head, self.options))

    @cached_property
    def padding(self) -> str | None:
        return find_padding(self.body(self.plain_structure), self.options.padding)

    @cached_property
    def plain_body(self) -> Rows:
        """The rows of data under `plain_structure`, without their padding."""
        body, padding = self.body(self.plain_structure), self.padding
        return [without_padding(row, padding) for row in body] if padding else body

    @cached_property
    def has_index_column(self) -> bool:
        """Whether the header says that the first column identifies the rows."""
        header = self.plain_structure.header
        return header is not None and width(header) > 1 and names_index(header[0])

    def repeats(self, structure: Structure, column: int) -> bool:
        """Tell whether a column repeats a value, looking beyond the sample if it shows none."""
        if not is_distinct(self.body(structure), column):
            return True
        if self.head[-1][0] >= self.table.length:
            return False
        n_columns, notes = max(map(len, self.rows)), Notes(self.notes.spelling)
        _, [(labels, codes)] = self.table.coded_columns(structure, [column], n_columns, notes)
        return len(labels) < len(codes)

    def order_columns(self, names: Sequence[str], is_header: bool) -> tuple[int, ...]:
        """Return the columns that `order_column` names. The text "member,date" names two."""
        wanted: list[Column] = []
        for each in self.options.order_columns:
            is_several = isinstance(each, str) and find_column(each, names, is_header) is None
            wanted += [part.strip() for part in str(each).split(",")] if is_several else [each]
        found = (self.column("order_column", each, names, is_header) for each in wanted)
        return tuple(dict.fromkeys(found))

    def column(self, option: str, wanted: Column, names: Sequence[str], is_header: bool) -> int:
        """Return the column that the value of an option names, or refuse the option."""
        if (found := find_column(wanted, names, is_header)) is not None:
            return found
        raise AmbiguityError(
            f"{self.table.path}: {option} is {wanted!r}, which is not the name or the number of "
            f"one of the columns {listed(names, 12)}",
            {option: None},
        )


class TableLayout(ABC):
    """One way in which a table can hold subsets, applied to one sample."""

    meaning: str  # completes "each line could be …"
    uses_header = True  # If it does not, the user is told that the header was skipped.

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.table, self.options, self.notes = sample.table, sample.options, sample.notes

    @abstractmethod
    def confidence(self) -> Confidence:
        """Return how well the sample fits this layout."""

    @abstractmethod
    def structure(self) -> Structure:
        """Return where the data starts and what the columns hold, or ask the user."""

    @abstractmethod
    def read(self, structure: Structure) -> Entries:
        """Read the whole table."""

    def candidates(self) -> list[Options]:
        """Return the plausible options, best first, if naming the layout is not enough."""
        return []

    def note_itemless(self, lines: Sequence[int] | Ints) -> None:
        where = self.table.count_lines(lines)
        self.notes.add(f"found no item on {where}; an order without any item is an empty subset")

    def note_keys(self, structure: Structure) -> None:
        for key in structure.keys:
            self.notes.add(f"{structure.column_name(key)} was not read as items")


def find_column(wanted: Column, names: Sequence[str], is_header: bool) -> int | None:
    """Return the column with this name or number. Digits are a name only in a header."""
    if isinstance(wanted, str) and (is_header or not wanted.isdigit()):
        for spelling in (str.strip, lambda name: name.strip().casefold()):
            found = [at for at, name in enumerate(names) if spelling(name) == spelling(wanted)]
            if len(found) == 1:
                return found[0]
    return {str(at + 1): at for at in range(len(names))}.get(str(wanted))


def column_of(rows: Rows, column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in rows]


def is_distinct(rows: Rows, *columns: int) -> bool:
    """Tell whether these columns give every row a key of its own."""
    keys = set(zip(*(column_of(rows, at) for at in columns), strict=True))
    return len(keys - {("",) * len(columns)}) == len(rows)
