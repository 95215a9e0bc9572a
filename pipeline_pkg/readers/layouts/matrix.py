"""The layout `matrix`: one subset a line and one item a column, with flags or quantities.

A flag is a cell that says yes or no, such as 1, 0 or TRUE. Any amount above zero means present.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, compress, takewhile, zip_longest

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.cell_patterns import is_flag, parse_amount
from pipeline_pkg.readers.entries import Entries, check_size
from pipeline_pkg.readers.layouts.basket_cells import find_packing
from pipeline_pkg.readers.layouts.headers import Rows
from pipeline_pkg.readers.layouts.sample import Confidence, TableLayout, column_of, is_distinct
from pipeline_pkg.readers.table import (
    MAX_TITLE_ROWS,
    MIN_HEAD_ROWS,
    Structure,
    cell_at,
    filled,
    width,
)

# This share is below 1 so that a matrix with bad cells is refused, and not read as lists of items.
_MOSTLY = 0.75


class MatrixLayout(TableLayout):
    meaning = "a row of a matrix, with a column an item"

    def confidence(self) -> Confidence:
        return Confidence.NO if self.options.item_column is not None else self._best[1]

    def structure(self) -> Structure:
        structure = self._best[0]
        if structure.header:
            self.table.check_cells(structure.start - 1, structure.uses)
        if self.options.transpose is None and (sign := self._sign_of_items_in_rows(structure)):
            raise AmbiguityError(
                f"{self.sample.place(structure)}: {quoted(sign)} suggests that the rows are items "
                "and the columns are subsets",
                {"transpose": True},
                {"transpose": False},
            )
        return structure

    def _sign_of_items_in_rows(self, structure: Structure) -> str | None:
        """Return a name in the header that says that the matrix is the other way round."""
        corner, names = self._row_title(structure), structure.without_keys(structure.header or [])
        if patterns.names_taxon(corner) or patterns.names_item(corner):
            return corner
        is_key = corner and (patterns.names_index(corner) or patterns.suggests_owner(corner))
        row_names = column_of(self.sample.body(structure), 0) if 0 in structure.keys else []
        has_words = bool(row_names) and not any(map(patterns.has_digit, row_names))
        are_samples = len(names) > 2 and all(map(patterns.names_sample, names))
        return names[0] if are_samples and has_words and not is_key else None

    def _row_title(self, structure: Structure) -> str:
        """Return the name of the column that names the rows."""
        keys, index_name = structure.keys, self.table.index_name
        if structure.header and (0 in keys or (keys and not index_name)):
            return cell_at(structure.header, keys[0])
        return index_name

    def read(self, structure: Structure) -> Entries:
        body = self.sample.body(structure)
        n_columns = max(map(width, [structure.header] if structure.header else body))
        n_columns = max([n_columns, *(key + 1 for key in structure.keys)])
        is_item = [at not in structure.keys for at in range(n_columns)]
        check_size(self.table.path, n_items=sum(is_item))
        if not any(is_item):
            raise InputError(f"{self.table.path}: the matrix has no columns of items")
        margin = None
        if (total := _totals_column(structure, is_item, body)) is not None:
            margin = cell_at(structure.header or [], total) or None
            self.notes.add(f"{structure.column_name(total)} holds totals, and is not an item")
            is_item[total] = False
        if self.options.transpose:
            entries, names = self.table.matrix(structure, is_item, self.notes, margin)
            return self._transposed(entries, names, sum(is_item))
        self.note_keys(structure)
        labels = self._labels(structure, is_item)
        entries, _ = self.table.matrix(structure, is_item, self.notes, margin)
        return replace(
            entries, labels=labels, summary="0/1 matrix", is_unnamed=not structure.header
        )

    def _labels(self, structure: Structure, is_item: list[bool]) -> list[str]:
        if structure.header is None:
            return self._numbered_labels(sum(is_item))
        labels: dict[str, None] = {}
        for at, label in compress(enumerate(structure.header), is_item):
            if not label or label in labels:
                problem = f"repeats the name {listed([label])}" if label else "has no name"
                # A row of units may have been taken for the header above it.
                line, is_second = structure.start - 1, structure.start - 1 > self.sample.head[0][0]
                raise AmbiguityError(
                    f"{self.sample.place(structure)}: column {at + 1} of the matrix {problem}; "
                    "give each item a name of its own",
                    *([{"ignore_lines": line}] if is_second else []),
                )
            labels[label] = None
        return list(labels)

    def _numbered_labels(self, n_items: int) -> list[str]:
        self.notes.add(f"the matrix does not name its items, so they are called 1 to {n_items}")
        return [str(number) for number in range(1, n_items + 1)]

    def _transposed(self, entries: Entries, names: list[str], n_columns: int) -> Entries:
        if not all(names):
            raise InputError(f"{self.table.path}: a row of the matrix has no name; name each item")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            self.notes.add(f"rows of the same name are one item: {listed(repeated)}")
        labels = names or self._numbered_labels(entries.n_subsets)
        turned = Entries(labels, entries.rows, entries.codes, n_columns, "0/1 matrix, transposed")
        return replace(turned.relabelled(labels), is_unnamed=not names)

    @cached_property
    def _best(self) -> tuple[Structure, Confidence]:
        """The likelier of two readings, as flags and as quantities, and the confidence in it."""
        rows, header = self.sample.rows, self.options.header
        flags_at: int | None = 1
        amounts_at: int | None = 1
        if not self.sample.has_header:
            # Remarks would hide where the numbers begin.
            if remarks := self._text_columns(rows[len(rows) // 2 :], rows[0]):
                rows = [Structure(0, keys=remarks).without_keys(row) or [""] for row in rows]
            flags_at, amounts_at = _first_flags(rows, header), _first_amounts(rows, header)
        found = []
        if flags_at is not None:
            structure = self._structure_from(flags_at)
            found.append((structure, _flags_confidence(self.sample.body(structure), structure)))
        is_settled = bool(found) and found[0][1] in (Confidence.POSSIBLE, Confidence.CERTAIN)
        # The first rows may hold larger amounts, so that only the later ones look like flags.
        if amounts_at is not None and (not is_settled or amounts_at < (flags_at or 0)):
            structure = self._structure_from(amounts_at)
            confidence = _quantities_confidence(self.sample.body(structure), structure)
            names = structure.without_keys(structure.header or [])
            if confidence and amounts_at < (flags_at or 0) and all(names) and len(names) > 1:
                found = [(structure, confidence)]
            elif not is_settled:
                found.append((structure, confidence))
        if not found:
            is_asked = self.options.layout == "matrix"
            return self._structure_from(1) if is_asked else Structure(1), Confidence.NO
        structure, confidence = max(found, key=lambda pair: pair[1])
        is_contradicted = confidence and (
            self._has_basket_column(structure) or self._has_data_as_header(structure)
        )
        return structure, Confidence.NO if is_contradicted else confidence

    def _structure_from(self, first_row: int) -> Structure:
        """Return the structure whose data starts at this row of the sample, with its keys."""
        has_header = first_row > 0 and self.options.header is not False
        structure = self.sample.structure_below(first_row - 1 if has_header else None)
        header, body, keys = structure.header, self.sample.body(structure), structure.keys
        if header and body and all(width(row) == len(header) + 1 for row in body):
            header = ["", *header]  # R leaves the column of row names without a name.
        if header and not keys:
            leading = takewhile(lambda at: _is_key(header[at], at, body), range(len(header) - 1))
            named = (at for at, name in enumerate(header) if patterns.names_order(name))
            keys = tuple(sorted({*leading, *(at for at in named if _is_key(header[at], at, body))}))
        may_name_rows = self.options.transpose or len(header or []) > 3
        if may_name_rows and not keys and _is_text(column_of(body, 0)):
            keys = (0,)
        texts = self._text_columns(body, header or [])
        are_items = any(patterns.names_items_or_baskets(cell_at(header or [], at)) for at in texts)
        remarks = [] if are_items else [at for at in texts if at not in keys]
        return replace(structure, header=header, keys=(*keys, *remarks))

    def _text_columns(self, body: Rows, header: list[str]) -> tuple[int, ...]:
        """Return the columns of text after the first, if they are few beside those of numbers."""
        n_columns = max(map(len, body), default=0)
        if min(n_columns, len(self.sample.rows) - 1) < 3 or 4 * sum(
            len(row) == n_columns for row in body
        ) < len(body):
            return ()
        columns = enumerate(zip_longest(*body, fillvalue=""))
        texts = [at for at, cells in columns if at and _is_text(cells, cell_at(header, at))]
        return () if 3 * len(texts) > n_columns else tuple(texts)

    def _has_data_as_header(self, structure: Structure) -> bool:
        """Tell whether the rows that were taken for titles and a header are really data."""
        header, body = structure.header or [], self.sample.body(structure)
        titles = [cells for line, cells in self.sample.head if line < structure.start - 1]
        words = {
            c for c in chain(*titles) if parse_amount(c) is None and not patterns.names_margin(c)
        }
        if not words.isdisjoint(chain.from_iterable(row for row in body if row not in titles)):
            return True
        has_names_above = any(
            len(filled(row)) == len(header) > 2 and not any(map(patterns.is_number, row))
            for row in titles
        )
        # Names such as NA and 007 read as amounts, but a header of real items has no missing one.
        has_gap = bool(titles) and any(map(patterns.is_missing, header)) and "NA" in chain(*body)
        return has_gap or (has_names_above and any(map(is_flag, header)))

    def _has_basket_column(self, structure: Structure) -> bool:
        """Tell whether a column lists the subsets itself, so that the numbers are a side matter."""
        body, header = self.sample.body(structure), structure.header or []
        if patterns.names_taxon(self._row_title(structure)):
            return False  # A lineage, such as "Bacteria; Firmicutes", only looks like a basket.
        if None not in map(parse_amount, set(chain.from_iterable(body))):
            return False
        n_leading_keys = len(list(takewhile(structure.keys.__contains__, range(len(body[0])))))
        columns = dict(enumerate(zip_longest(*body, fillvalue="")))
        texts = [at for at, cells in columns.items() if None in map(parse_amount, set(cells))]
        return any(
            find_packing(columns[at], cell_at(header, at), len(texts) == 1, None).confidence
            for at in texts
            if at >= n_leading_keys
        )


def _is_text(cells: Sequence[str], name: str = "") -> bool:
    """Tell whether a column holds more words than numbers. A lone letter may be a mark like x."""
    if patterns.names_remarks(name):
        return None in map(parse_amount, set(cells))
    words = {text for text in set(cells) if len(text) > 1 and parse_amount(text) is None}
    return bool(words) and sum(map(words.__contains__, cells)) > sum(map(patterns.is_number, cells))


def _is_key(name: str, at: int, body: Rows) -> bool:
    """Tell whether a column says whose row this is."""
    cells = column_of(body, at)
    amounts = list(map(parse_amount, cells))
    n_flags = sum(not cell or is_flag(cell) for cell in cells)
    if patterns.names_index(name) and (n_flags < len(body) or not (name or at)):
        # An item may be called "basket", but then it is absent more than once.
        return not name or amounts.count(0) <= 1
    if at and amounts.count(None) == len(body):
        return True
    if at == 0 and cells and patterns.names_margin(cells[-1]):
        return True
    if patterns.names_taxon(name) and n_flags < len(body) and is_distinct(body, at):
        return True
    is_filled = all(amount is None or amount > 0 for amount in amounts)
    is_visit = patterns.names_customer(name) or patterns.names_time(name)
    if is_visit and is_filled and n_flags < len(body):
        return True
    if None not in amounts and (0 in amounts[1:] or any((each or 0) % 1 > 0 for each in amounts)):
        return False
    numbers = [amount for amount in amounts if amount is not None]
    # An item's few small quantities may be distinct by chance.
    is_by_chance = len(numbers) <= 5 and max(numbers, default=0) < 10 and numbers != sorted(numbers)
    if None not in amounts and (is_by_chance or patterns.is_digits(name)):
        return False
    return at == 0 and 2 * n_flags < len(body) and is_distinct(body, 0)


def _totals_column(structure: Structure, is_item: list[bool], body: Rows) -> int | None:
    """Return the first or last column of numbers if it only sums up the others."""
    columns = list(compress(range(len(is_item)), is_item))
    for end in (0, -1) if structure.header and len(columns) > 2 else ():
        name = cell_at(structure.header or [], columns[end])
        is_named = patterns.names_margin(name) or patterns.names_count(name)
        if not is_named and all(map(is_flag, set(column_of(body, columns[end])) - {""})):
            continue
        rows = body if is_named else body[:MIN_HEAD_ROWS]
        amounts = np.nan_to_num(_amounts(rows, structure, len(columns)), posinf=0, neginf=0)
        totals, others = amounts[:, end], np.delete(amounts, end, axis=1).clip(-1e18, 1e18)
        n_present = (others > 0).sum(axis=1)
        # Under any other name, a column needs several true sums to rule out chance.
        has_evidence = is_named or (len(totals) >= 5 and (n_present > 1).sum() >= 3)
        # A margin of means or maxima is no sum, but is above zero wherever any cell is.
        follows = patterns.names_margin(name) and np.array_equal(totals > 0, n_present > 0)
        if follows or (has_evidence and np.allclose(totals, others.sum(axis=1))):
            return columns[end]
    return None


def _first_flags(rows: Rows, has_header: bool | None) -> int | None:
    """Return the position of the first row of flags, below any title and header."""
    holds_flags = [_holds_flags(cells) for cells in rows[: MAX_TITLE_ROWS + 2]]
    # Items may be called "y" and "n", but then the name before them shows the row to be a header.
    is_named = len(rows) > 1 and not is_flag(rows[0][0]) and _are_all_flags(rows[1:])
    for at in range(int(is_named or bool(has_header)), min(len(rows), MAX_TITLE_ROWS + 1)):
        # A title such as "Week,1" is short, and is followed by a header.
        is_full = len(rows[at]) == max(map(len, rows))
        if holds_flags[at] and (is_full or all(holds_flags[at : at + 2])):
            return at
    return None


def _holds_flags(cells: list[str]) -> bool:
    values = filled(cells[1:]) or filled(cells)
    n_flags = sum(map(is_flag, values))
    is_numbering = len(set(values)) == len(values) > n_flags  # a header such as 2,1,0,3
    return 2 * n_flags > len(values) and not is_numbering


def _are_all_flags(rows: Rows) -> bool:
    return all(map(is_flag, set(chain.from_iterable(rows)) - {""}))


def _first_amounts(rows: Rows, has_header: bool | None) -> int | None:
    """Return the first of the rows that end in numbers, unless those numbers name the items."""
    n_columns = len(rows[-1])
    ends_in_numbers = [
        len(row) == n_columns and None not in map(parse_amount, row[max(n_columns // 2, 1) :])
        for row in rows[: MAX_TITLE_ROWS + 3]
    ]
    at = next((k for k in range(len(ends_in_numbers)) if all(ends_in_numbers[k : k + 3])), None)
    if at is None or at > MAX_TITLE_ROWS:
        return None
    if has_header is not None:
        return max(at, int(has_header))
    return at + 1 if _is_header_of_numbers(rows[at], rows[at + 1 :], is_first=at == 0) else at


def _is_header_of_numbers(cells: list[str], below: Rows, is_first: bool) -> bool:
    names = cells[1:]
    if len(names) < 2 or len(set(cells)) < len(cells) or not all(map(patterns.is_digits, names)):
        return False
    if patterns.names_index(cells[0]) or patterns.names_taxon(cells[0]):
        return True
    numbers = list(map(float, names))
    largest = max((parse_amount(cell) or 0 for row in below for cell in row[1:] if cell), default=0)
    is_counting = len(names) > 2 and numbers == sorted(numbers) and numbers[0] > 0
    # Rows of amounts repeat values, which a row of names never does.
    is_unlike = len(names) > 3 and all(len(set(row)) < len(row) for row in below)
    return is_first and (is_counting or (max(numbers) if is_unlike else min(numbers)) > largest)


def _flags_confidence(body: Rows, structure: Structure) -> Confidence:
    """Tell a matrix of flags from subsets whose items happen to be called 0 and 1."""
    header = structure.header or []
    if not body or (patterns.is_long_header(header) and not _are_all_flags(body)):
        return Confidence.NO
    is_named = bool(header) and not patterns.is_rows_header(header)
    is_named = is_named and not any(map(patterns.is_number, header))
    n_columns = len(header or body[0])
    is_rectangular = sum(len(row) >= n_columns for row in body) >= _MOSTLY * len(body)
    if not is_rectangular or (n_columns < 2 and not is_named):
        return Confidence.NO
    values = [filled(structure.without_keys(row)) for row in body]
    texts, n_values = set(chain.from_iterable(values)), sum(map(len, values))
    if n_values < 2 and not any(map(patterns.is_number, texts)):
        return Confidence.NO  # One "y" or "f" may well be an item.
    are_flags = all(map(is_flag, texts))
    flags = values if are_flags else [list(filter(is_flag, row)) for row in values]
    n_repeating = sum(len(set(row)) < len(row) for row in flags)  # A subset lists an item once.
    if not are_flags:
        is_likely = sum(map(len, flags)) >= _MOSTLY * n_values and 2 * n_repeating >= len(body)
        is_likely = is_likely and not all(map(_has_zeros_only_at_end, values))
        return Confidence.LIKELY if is_likely else Confidence.NO
    is_spelled = any(text.lower() in ("true", "false") for text in texts)
    if is_spelled or is_named or (n_repeating and (header or n_columns > 2)):
        return Confidence.CERTAIN
    are_full = all(len(row) == n_columns - len(structure.keys) for row in values)
    if not are_full or not all(map(patterns.is_number, texts)):
        return Confidence.NO
    if header:
        return Confidence.LIKELY
    return Confidence.POSSIBLE if len(body) > 1 else Confidence.NO


def _has_zeros_only_at_end(cells: list[str]) -> bool:
    return cells.count("0") == len(cells) - width([cell.strip("0") for cell in cells])


def _quantities_confidence(body: Rows, structure: Structure) -> Confidence:
    header = structure.header or []
    rows = list(map(structure.without_keys, body))
    n_items = width(structure.without_keys(header)) or len(rows[0] if rows else [])
    is_rectangular = sum(len(row) >= n_items for row in rows) >= _MOSTLY * len(rows)
    if n_items < 2 or not is_rectangular or patterns.is_long_header(header):
        return Confidence.NO
    counts = Counter(filter(None, chain.from_iterable(rows)))
    n_texts = sum(count for cell, count in counts.items() if parse_amount(cell) is None)
    if 20 * n_texts > counts.total() or not any(map(patterns.has_digit, counts)):
        return Confidence.NO
    if header and 0 in structure.keys and patterns.names_taxon(header[0]):
        return Confidence.LIKELY
    amounts = _amounts(body, structure, n_items)
    confidence = amounts_confidence(amounts)
    is_named = bool(header) and not patterns.is_rows_header(header) and header[:2] != ["0", "1"]
    if confidence == Confidence.LIKELY or (confidence and is_named):
        return Confidence.LIKELY
    # Even without zeros, rows that repeat a number or have gaps are hardly lists of items.
    has_words = is_named and not any(map(patterns.is_number, header))
    has_remarks = any(key > 0 for key in structure.keys)
    has_gaps = not has_remarks and (np.isnan(amounts[:, :-1]) & (amounts[:, 1:] > 0)).any()
    is_possible = has_words and not n_texts and (has_gaps or _rows_repeat_values(amounts))
    return Confidence.POSSIBLE if is_possible else Confidence.NO


def _amounts(body: Rows, structure: Structure, n_items: int) -> Floats:
    rows = [structure.without_keys(row)[:n_items] for row in body]
    whole = [list(map(parse_amount, row)) for row in rows if len(row) == n_items]
    return np.array(whole, dtype=np.float64).reshape(len(whole), n_items)


def _rows_repeat_values(values: Floats) -> bool:
    rising = np.sort(values, axis=1)
    repeats = ((rising[:, 1:] == rising[:, :-1]) & (rising[:, 1:] >= 0)).any(axis=1)
    return bool(repeats.any() and repeats.mean() >= 0.2)


def amounts_confidence(values: Floats) -> Confidence:
    """Return how well rows of numbers fit amounts of items, as opposed to the items' numbers."""
    is_present = values > 0
    is_absent, is_empty = ~is_present, np.isnan(values)
    if not is_present.any() or is_absent.mean() < 0.1 or is_absent.any(axis=0).mean() < 0.6:
        return Confidence.NO
    # Lists of items have their padding at the end, and do not repeat a number.
    has_inner_gap = (is_absent[:, :-1] & is_present[:, 1:]).any()
    repeats = _rows_repeat_values(values)
    if has_inner_gap and repeats:
        return Confidence.LIKELY
    if is_empty.any() and not (is_empty[:, :-1] & ~is_empty[:, 1:]).any() and not repeats:
        return Confidence.NO
    n_by_column = sum(len(np.unique(column[column > 0])) for column in values.T)
    columns_share_values = len(np.unique(values[is_present])) < n_by_column
    is_possible = (values == 0).any() or (has_inner_gap and columns_share_values)
    return Confidence.POSSIBLE if is_possible else Confidence.NO
