"""Finding the header of a table whose cells each hold one thing. What stands above is a title."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, compress

from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.table import MAX_TITLE_ROWS, Row, Table, filled, width

Rows = Sequence[list[str]]

_MIN_ROWS = 10  # With fewer rows, items that occur only once are no surprise.
_IDENTIFIER = re.compile(r"(?i:_(id|name|no|number))$|[a-z]I[dD]$")
_SIGNS_ALONE = re.compile(r"[-=_+$€£%#()/ ]+")
_SIGNS_OF_A_NAME = (
    r"(?i)\b(item|list|basket|produ[ck]t|goods|order|transaction|purchase|cart|artikel|waren)"
    r"(e?s|e|n|korb|list|line|name|set|data)?s?\b",
    "(?i)^(things|entries|contents?|data|names?|values?|einkauf|einkäufe|achats|compras)$",
    "[a-z][A-Z]",
    "_",
    "^[A-Z]",
)


def count_titles(head: Sequence[Row], options: ReadOptions) -> int:
    """Count the rows above a rectangular table that are clearly no part of it, in any layout.

    They are narrower than the table or stand above a header of baskets, and their words never occur
    again. They also have another length than the table's rows, or a blank line sets them apart.
    """
    if options.header is False or options.blank_lines == "all":
        return 0
    rows = [cells for _, cells in head]
    n_columns = max(map(width, rows[-5:]))
    n_titles = next((at for at, row in enumerate(rows) if _reaches(row, n_columns)), 0)
    gaps = gaps_in(head[: MAX_TITLE_ROWS + 1])
    for at in gaps:
        if any(map(patterns.names_baskets, rows[at])) and _cells(rows[at + 1 :]).isdisjoint(
            rows[at]
        ):
            n_titles = at
    titles, rest = rows[:n_titles], rows[n_titles:]
    if not 0 < n_titles <= MAX_TITLE_ROWS or len(rest) < 5 or len(set(map(len, rest))) > 1:
        return 0
    words = {cell for cell in _cells(titles) if not patterns.is_number(cell)}
    if any(words.isdisjoint(row) for row in titles) or not words.isdisjoint(_cells(rest)):
        return 0
    if options.header and not _cells(rest[:1]).isdisjoint(_cells(rest[1:])):
        return 0  # The title is what the user means by the header.
    last = titles[-1]
    is_short_header = patterns.names_index(last[0]) or patterns.is_rows_header(last)
    # R leaves the column of row names without a name.
    is_r_header = len(last) == n_columns - 1 and len({row[0] for row in rest}) == len(rest)
    if is_short_header or any(map(patterns.names_items_or_baskets, last)):
        return 0
    if n_titles in gaps or not (is_r_header or len(last) == len(rest[0])):
        return n_titles
    # A padded title looks like a short subset, unless every other row is full or a header follows.
    is_full = all(map(all, rest))
    is_above_header = all(rest[0]) and _cells(rest[1:]).isdisjoint(rest[0])
    signs = [is_full, is_above_header, any(map(patterns.suggests_title, last))]
    return n_titles if last[0] and len(last) == len(rest[0]) and sum(signs) >= 2 else 0


def _reaches(cells: list[str], n_columns: int) -> bool:
    """Tell whether a row is as wide as the table, and is not like "Details,,Values"."""
    if width(cells) < n_columns:
        return False
    return all(cells[:n_columns]) or not all(map(patterns.suggests_title, filled(cells)))


def line_of_signs(head: Sequence[Row]) -> int | None:
    """Return the line right below a header if it is a rule of dashes, or units such as $ and %."""
    if len(head) < 4 or not _SIGNS_ALONE.fullmatch("".join(head[1][1])):
        return None
    header, signs, *below = (cells for _, cells in head)
    is_apart = len(filled(header)) > 1 and _cells(below).isdisjoint(header + signs)
    return head[1][0] if is_apart else None


def starts_with_names(rows: Rows) -> bool:
    """Tell whether the first row names every column, and the second is not a header instead."""
    if len(rows) < 2 or not _spans(rows[0], rows) or any(map(patterns.is_number, rows[0])):
        return False
    second = filled(rows[1])
    is_data = any(map(patterns.is_number, second)) or not _cells(rows[2:]).isdisjoint(second)
    is_second_header = patterns.is_long_header(second) or patterns.names_index(rows[1][0] or "?")
    return is_data and not is_second_header


def find_header(table: Table, head: Sequence[Row], options: ReadOptions) -> int | None:
    """Return the header's position in `head`, or None. Ask if the first row could be either."""
    if options.header is False:
        return None
    rows = [cells for _, cells in head]
    for found in (
        _by_column_names(rows, options),
        _above_numbers(rows),
        _pandas_header(rows),
        _above_unlike_columns(rows),
    ):
        if found is not None:
            return found
    n_isolated = _count_isolated_rows(rows)
    if options.header:
        has_title = len(filled(rows[0])) == 1 and len(rows) > 1 and width(rows[1]) > 1
        is_long = options.layout == "long" or options.item_column is not None
        return 1 if has_title and (n_isolated > 1 or is_long) else 0
    if (found := _lone_name_below_titles(rows)) is not None:
        return found
    if _starts_with_lone_name(table, head):
        return 0
    line, first = head[0]
    is_wide = max(map(len, rows)) > 1 and any(_spans(row, rows) for row in rows[:n_isolated])
    # Above padded numbers, 0, 1, 2 may be pandas' header or a subset.
    counts_columns = _counts_columns(rows) and any("" in row for row in rows[1:])
    if is_wide or counts_columns:
        problem = f"{table.place(line)}: {listed(filled(first))} could be a header or data"
        raise AmbiguityError(problem, {"header": True}, {"header": False})
    return None


def is_lone_name(cell: str, below: Rows) -> bool:
    """Tell whether a cell on its own is spelled like a column's name, unlike the items below."""
    items = _cells(below)
    if len(below) < 2 or cell in items or patterns.is_missing(cell):
        return False
    return patterns.names_baskets(cell) or any(
        re.search(sign, cell) and not any(re.search(sign, item) for item in items)
        for sign in _SIGNS_OF_A_NAME
    )


def gaps_in(head: Sequence[Row]) -> list[int]:
    """Return the positions of the rows that follow a blank line."""
    return [at for at in range(1, len(head)) if head[at][0] > head[at - 1][0] + 1]


def _cells(rows: Iterable[list[str]]) -> set[str]:
    return set(chain.from_iterable(rows)) - {""}


def _by_column_names(rows: Rows, options: ReadOptions) -> int | None:
    """Find the last row near the top that names columns as the user does, or as most people do."""
    named = [c for c in (*options.order_columns, options.item_column) if isinstance(c, str)]
    parts = (part.strip() for name in named for part in (name, *name.split(",")))
    given = {part.casefold() for part in parts if part and not part.isdigit()}
    usual_headers = (
        patterns.is_long_header,
        patterns.is_customer_header,
        patterns.is_rows_header,
        patterns.is_mostly_numbered,
    )
    found = None
    for at, cells in enumerate(rows[:MAX_TITLE_ROWS]):
        if found is not None and cells == rows[found]:
            break
        if given & {cell.casefold() for cell in cells}:
            found = at
        elif any(is_usual(cells) for is_usual in usual_headers):
            above, below = _cells(rows[:at]), _cells(row for row in rows[at:] if row != cells)
            follows_data = bool(above) and above <= below
            if len(filled(cells)) == 1 and (at > 1 or (at == 1 and len(filled(rows[0])) > 1)):
                follows_data = True
            if not follows_data and _are_names(filled(cells), below, above):
                found = at
    return found


def _are_names(cells: Sequence[str], below: set[str], above: set[str]) -> bool:
    """Tell names from items called "basket" or "item1", which occur again or have siblings."""
    if (stems := _stems(cells)) and not stems.isdisjoint(_stems(below | above)):
        return False
    if patterns.is_long_header(cells):
        return not any(cell in below and patterns.names_order(cell) for cell in cells)
    return below.isdisjoint(cells)


def _stems(cells: Iterable[str]) -> set[str]:
    return {re.sub(r"[\W\d_]", "", cell).lower() for cell in filter(patterns.is_numbered, cells)}


def _above_numbers(rows: Rows) -> int | None:
    """Find the last row of text above rows that hold only numbers."""
    is_numeric = [all(map(patterns.is_number, filled(row))) for row in rows]
    n_texts = is_numeric.index(True) if any(is_numeric) else 0
    if not 0 < n_texts <= min(MAX_TITLE_ROWS, sum(is_numeric)):
        return None
    names = filled(rows[n_texts - 1])
    # Joined files repeat their header, but no other text may stand among the numbers.
    texts_below = [filled(rows[at]) for at in range(n_texts, len(rows)) if not is_numeric[at]]
    if any(len(names) == 1 or row != names for row in texts_below):
        return None
    is_subset_with_odd_item = not _cells(compress(rows, is_numeric)).isdisjoint(names)
    if is_subset_with_odd_item or "NA" in names or patterns.is_number(names[0]):
        return None
    return n_texts - 1


def _pandas_header(rows: Rows) -> int | None:
    """Find a first row of 0, 1, 2 where the rows below show that it is not a subset."""
    if not _counts_columns(rows):
        return None
    has_index = not rows[0][0]
    is_indexed = has_index and all(row[0] == str(at) for at, row in enumerate(rows[1:]))
    is_padded = any(patterns.is_missing(row[-1]) for row in rows[1:])
    has_numbers = any(map(patterns.is_number, _cells(row[has_index:] for row in rows[1:])))
    return 0 if is_indexed or is_padded or not has_numbers else None


def _above_unlike_columns(rows: Rows) -> int | None:
    """Find a row of texts that never occur again, above numbers or spelled like "track_name"."""
    n_columns = max(map(width, rows))
    at = next((k for k, row in enumerate(rows) if len(filled(row)) == n_columns), len(rows))
    below = rows[at + 1 :]
    if at > MAX_TITLE_ROWS or n_columns < 2 or len(below) < 2:
        return None
    names, cells = rows[at], _cells(below)
    if len(set(map(len, below))) > 1 or any(map(patterns.is_number, names)):
        return None
    if not all(map(patterns.names_total, cells & _cells(rows[: at + 1]))):
        return None
    columns = zip(*(below[1:] if len(below) > 5 else below), strict=True)  # Units may come first.
    has_numbers = any(all(map(patterns.is_number, column)) for column in columns)
    return (
        at if has_numbers or (_has_column_names(names) and not _has_column_names(cells)) else None
    )


def _has_column_names(cells: Collection[str]) -> bool:
    """Tell whether some cells are spelled like "track_name", or are like "Playlist" and "Song"."""
    if any(map(_IDENTIFIER.search, cells)):
        return True
    words = [cell for cell in cells if cell.isalpha()]
    return any(map(patterns.suggests_order, words)) and any(map(patterns.suggests_item, words))


def _lone_name_below_titles(rows: Rows) -> int | None:
    for at, cells in enumerate(rows[1:MAX_TITLE_ROWS], 1):
        is_name = width(cells) == 1 and patterns.names_baskets(cells[0])
        has_evidence = len(rows) > at + 5
        if is_name and has_evidence and _cells(rows[at + 1 :]).isdisjoint(_cells(rows[: at + 1])):
            return at
    return None


def _starts_with_lone_name(table: Table, head: Sequence[Row]) -> bool:
    (_, first), below = head[0], [cells for _, cells in head[1:]]
    name = first[0]
    is_alone = all(map(patterns.names_remarks, filled(first[1:])))
    if not name or not is_alone or not is_lone_name(name, below):
        return False
    if patterns.names_baskets(name):
        return True
    if len(first) == 1 or any(len(row) != len(first) for row in below):
        return False
    # A rare item may come again far below the sample.
    later = (cells for line, cells in table.rows() if line > head[0][0] and cells != first)
    return not any(name in map(str.strip, cells) for cells in later)


def _count_isolated_rows(rows: Rows) -> int:
    """Count the rows at the top that share no cell with any other, where that is unusual."""
    counts = Counter(cell for row in rows for cell in set(filled(row)))
    is_isolated = [all(counts[cell] == 1 for cell in filled(row)) for row in rows]
    if len(rows) < _MIN_ROWS or all(is_isolated[:3]):
        return 0
    n_leading = is_isolated.index(False)
    are_numbers = all(map(patterns.is_number, _cells(rows[:n_leading])))
    return 0 if are_numbers or 50 * sum(is_isolated[n_leading:]) > len(rows) else n_leading


def _spans(cells: Sequence[str], rows: Rows, first_column: int = 0) -> bool:
    """Tell whether `cells` names every column of a table whose rows have one length."""
    return all(cells[first_column:]) and all(len(row) == len(cells) for row in rows[2:])


def _counts_columns(rows: Rows) -> bool:
    return len(rows) > 2 and patterns.is_column_count(rows[0]) and _spans(rows[0], rows, 1)
