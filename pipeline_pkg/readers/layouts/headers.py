"""Which row, if any, is the header. Whatever stands above it is a title."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, compress

from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import Row, Table, filled, width

TITLE_ROWS = 10

_MARKS_OF_NAMES = [
    re.compile(mark)
    for mark in (
        r"(?i)\b(item|list|basket|produ[ck]t|goods|order|transaction|purchase|cart|artikel|waren)"
        r"(e?s|e|n|korb|list|line|name|set|data)?s?\b",
        "(?i)^(things|entries|contents?|data|names?|values?|einkauf|einkäufe|achats|compras)$",
        "[a-z][A-Z]",
        "_",
        "^[A-Z]",
    )
]
_ENOUGH_ROWS = 10  # with fewer, items that occur only once are no surprise


def find_header(
    table: Table, head: Sequence[Row], options: ReadOptions, notes: list[str]
) -> int | None:
    """The header's position in `head`."""
    if options.header is False:
        return None
    rows = [cells for _, cells in head]
    for found in (_by_words(rows, options), _above_numbers(rows), _above_names(rows)):
        if found is not None:
            return found
    apart = _rows_apart(rows)
    if options.header:
        titled = len(filled(rows[0])) == 1 and len(rows) > 1 and width(rows[1]) > 1
        return int(titled and (apart > 1 or options.layout == "long" or bool(options.item_column)))
    line, first = head[0]
    if (found := _name_below_titles(rows)) is not None:
        return found
    if _is_name_above_padding(table, head):
        return 0
    wide = max(map(len, rows)) > 1 and any(_spans(cells, rows) for cells in rows[:apart])
    gaps = [at for at in range(1, len(head)) if head[at][0] > head[at - 1][0] + 1]
    if wide or (apart and gaps == [apart]) or _counts_columns(rows):
        raise ask(
            table.place(line),
            f"{listed(filled(first))} could be a header or data",
            "header",
            "pass header=True to skip it or header=False to keep it",
        )
    if apart:
        notes.append(
            f"{table.unit} {line} was read as data, though nothing in it occurs again nearby; if "
            "it is a title or a header, pass header=True"
        )
    return None


def is_lone_name(name: str, below: Sequence[list[str]]) -> bool:
    """Whether a cell on its own is spelled like a column's name, and unlike the items below it."""
    items = {cell for row in below for cell in filled(row)}
    if len(below) < 2 or name in items or cell_patterns.is_missing(name):
        return False
    return cell_patterns.names_baskets(name) or any(
        mark.search(name) and not any(map(mark.search, items)) for mark in _MARKS_OF_NAMES
    )


def _is_name_above_padding(table: Table, head: Sequence[Row]) -> bool:
    (line, first), below = head[0], [cells for _, cells in head[1:]]
    is_padded = len(first) > 1 and all(len(row) == len(first) for row in below)
    name = first[0]
    if width(first) != 1 or not (is_padded or cell_patterns.names_baskets(name)):
        return False
    # A rare item may come again far below.
    later = (cells for _, cells in table.rows_from(line + 1) if cells != first)
    return is_lone_name(name, below) and (
        cell_patterns.names_baskets(name)
        or not any(name in map(str.strip, cells) for cells in later)
    )


def _name_below_titles(rows: Sequence[list[str]]) -> int | None:
    for at, cells in enumerate(rows[1:TITLE_ROWS], 1):
        if (
            width(cells) == 1
            and cell_patterns.names_baskets(cells[0])
            and len(rows) > at + _ENOUGH_ROWS
        ):
            below = {cell for row in rows[at + 1 :] for cell in filled(row)}
            if below.isdisjoint(chain.from_iterable(rows[: at + 1])):
                return at
    return None


def _by_words(rows: Sequence[list[str]], options: ReadOptions) -> int | None:
    """The last row near the top that names its columns as the user does, or as most people do."""
    named = [c for c in (*options.order_columns, options.item_column) if isinstance(c, str)]
    parts = (part.strip() for name in named for part in (name, *name.split(",")))
    given = {part.casefold() for part in parts if part and not part.isdigit()}
    found = None
    for at, cells in enumerate(rows[:TITLE_ROWS]):
        if found is not None and cells == rows[found]:
            break
        if given & {cell.casefold() for cell in cells}:
            found = at
        elif (
            cell_patterns.is_long_header(cells)
            or cell_patterns.is_rows_header(cells)
            or cell_patterns.is_visits_header(cells)
        ):
            below = {cell for row in rows[at + 1 :] if row != cells for cell in row}
            above = {cell for row in rows[:at] for cell in filled(row)}
            if _are_names(filled(cells), below, above) and not (above and above <= below):
                alone = len(filled(cells)) == 1
                if not (alone and (at > 1 or (at and len(filled(rows[0])) > 1))):
                    found = at
    return found


def _are_names(cells: Sequence[str], below: set[str], above: set[str]) -> bool:
    """Items can be called "basket" or "item1" too, but then they or their like occur again."""
    if not _stems(cells).isdisjoint(_stems(below | above)):
        return False
    if cell_patterns.is_long_header(cells):
        return not any(cell in below for cell in cells if cell_patterns.names_order(cell))
    return below.isdisjoint(cells)


def _stems(cells: Iterable[str]) -> set[str]:
    return {
        re.sub(r"[\W\d_]", "", cell).lower() for cell in filter(cell_patterns.is_numbered, cells)
    }


def _above_numbers(rows: Sequence[list[str]]) -> int | None:
    """The last row of text above rows that hold only numbers."""
    numeric = [all(map(cell_patterns.is_number, filled(row))) for row in rows]
    n_texts = numeric.index(True) if any(numeric) else 0
    if not 0 < n_texts <= min(TITLE_ROWS, sum(numeric)):
        return None
    names = filled(rows[n_texts - 1])
    texts_below = [filled(rows[at]) for at in range(n_texts, len(rows)) if not numeric[at]]
    if any(len(names) == 1 or row != names for row in texts_below):  # joined files repeat it
        return None
    # A subset with one odd item in it is no header.
    shared = not set(names).isdisjoint(chain.from_iterable(compress(rows, numeric)))
    return None if shared or "NA" in names or cell_patterns.is_number(names[0]) else n_texts - 1


def _above_names(rows: Sequence[list[str]]) -> int | None:
    """pandas calls columns 0, 1, 2, and leaves the name of its index empty."""
    if len(rows) < 3 or not _counts_up(rows[0]) or not _spans(rows[0], rows, 1):
        return None
    below = {cell for row in rows[1:] for cell in (row if rows[0][0] else row[1:])}
    is_indexed = not rows[0][0] and all(row[0] == str(at) for at, row in enumerate(rows[1:]))
    is_padded = any(cell_patterns.is_missing(row[-1]) for row in rows[1:])
    return 0 if is_indexed or is_padded or not any(map(cell_patterns.is_number, below)) else None


def _rows_apart(rows: Sequence[list[str]]) -> int:
    """How many rows at the top share no cell with any other, where that is unusual."""
    counts = Counter(cell for row in rows for cell in set(filled(row)))
    apart = [all(counts[cell] == 1 for cell in filled(row)) for row in rows]
    if len(rows) < _ENOUGH_ROWS or all(apart[:3]):
        return 0
    leading = apart.index(False)
    numeric = all(cell_patterns.is_number(cell) for row in rows[:leading] for cell in filled(row))
    return 0 if numeric or 50 * sum(apart[leading:]) > len(rows) else leading


def _spans(cells: Sequence[str], rows: Sequence[list[str]], filled_from: int = 0) -> bool:
    """Whether `cells` names every column of a table whose rows have one length."""
    return all(cells[filled_from:]) and all(len(row) == len(cells) for row in rows[2:])


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = filled(cells)
    return len(numbers) > 1 and numbers == [str(number) for number in range(len(numbers))]


def _counts_columns(rows: Sequence[list[str]]) -> bool:
    """Above padded numbers, 0, 1, 2 may be pandas' header or a subset."""
    padded = any("" in row for row in rows[1:])
    return padded and len(rows) > 2 and _counts_up(rows[0]) and _spans(rows[0], rows, 1)
