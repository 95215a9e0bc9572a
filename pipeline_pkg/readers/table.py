"""Rows of text cells, whatever kind of file they came from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_ITEMS
from pipeline_pkg.readers.messages import FilePath

Row = tuple[int, list[str]]  # the line it starts on, and its cells

_MOST_COLUMNS = 2 * MAX_ITEMS
_HEAD_ROWS = 1_000
_HEAD_CELLS = 200_000
_LEAST_HEAD_ROWS = 30


@dataclass(frozen=True)
class Table:
    path: FilePath
    rows: Callable[[], Iterator[Row]]  # each call starts again, so no rows need be kept
    length: int
    form: str  # for the summary, such as "separated by commas"
    unit: str = "line"
    flaws: Mapping[tuple[int, int], str] = field(default_factory=dict)  # by line and column

    def place(self, line: int) -> str:
        return f"{self.path}, {self.unit} {line}"

    def refuse_flaws(self, start: int = 0, is_used: Callable[[int], bool] | None = None) -> None:
        """A cell without a proper value matters only in a column that is read."""
        for (line, column), problem in self.flaws.items():
            if line >= start and (is_used is None or is_used(column)):
                raise InputError(f"{self.path}, {problem}")

    def rows_from(self, line: int) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] < line, self.rows())

    def head(self) -> list[Row]:
        """The first rows that are not blank, trimmed: the evidence for the layout."""
        head: list[Row] = []
        n_cells = 0
        for line, cells in self.rows():
            if len(cells) > _MOST_COLUMNS:
                raise InputError(
                    f"{self.place(line)} has more cells than the limit of {_MOST_COLUMNS:,}; put "
                    f"one subset on each {self.unit}"
                )
            if not is_blank(cells):
                head.append((line, [cell.strip() for cell in cells]))
                n_cells += len(cells)
                enough = n_cells > _HEAD_CELLS and len(head) >= _LEAST_HEAD_ROWS
                if enough or len(head) == _HEAD_ROWS:
                    break
        return head


def is_blank(cells: Sequence[str]) -> bool:
    return not any(map(str.strip, cells))


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell]


def width(cells: Sequence[str]) -> int:
    """The number of cells up to the last one that holds something."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return end
