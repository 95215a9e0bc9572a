"""Text whose cells are separated by commas, tabs or the like. Any other text is read as this."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, dropwhile

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_SUBSETS
from pipeline_pkg.readers.advice import FilePath, line_at
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.formats.separators import find_separator, separator_name
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.table import Row, Table
from pipeline_pkg.storage.csv_files import unguard_formula

DESCRIPTION = "a text table"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "header", "ignore_lines", "separator", "encoding")

MAX_LINES = 5 * MAX_SUBSETS  # A long table takes several lines a subset.
MAX_LINE_LENGTH = 20_000_000

_BLOCK_LENGTH = 1 << 20
_EXCEL_HINT = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n')
_SAMPLE_LENGTH = 50_000
_UNIT_SEPARATOR = "\x1f"
_QUOTED = r'"(?:[^"]|"")*+"'
_GROUP = r"(?:frozenset|set|c)?(?:\[[^\[\]\n]*+\]|\{[^{}\n]*+\}|\([^()\n]*+\))"
_BARE_GROUP = re.compile(rf"(?<![^\s,;|])(?:{_QUOTED}|({_GROUP})(?= *+(?:[\n\t,;|]|::|\Z)| +\d))")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def matches(source: Source) -> bool:
    return True


def read(source: Source) -> Entries:
    table = text_table(source.text, source.path, source.options.separator)
    entries = read_table(table, source.options, source.notes)
    labels = list(map(unguard_formula, entries.labels))
    if labels == entries.labels:
        return entries
    source.notes.add("dropped the apostrophe that guards labels like '=a in a spreadsheet")
    return entries.relabelled(labels)


def text_table(text: str, path: FilePath, separator: str | None) -> Table:
    """Return the table in a text. Nothing is split until its rows are asked for."""
    if _MARKUP.match(text):
        raise InputError(f"{path} is a web page or XML, not a table; save the data as CSV")
    length = _count_lines(text, path)
    if declared := _EXCEL_HINT.match(text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    text = _with_groups_quoted(text)
    separator = separator or find_separator(text, path)
    summary = f"separated by {separator_name(separator)}" if separator in text else "one column"
    if len(separator) > 1 or (separator == " " and _has_empty_cells(text)):
        # The csv module takes a separator of one character only, and merges runs of spaces.
        pattern = f"({_QUOTED})|{re.escape(separator)}"
        if '"' in text:
            text = re.sub(pattern, lambda found: found[1] or _UNIT_SEPARATOR, text)
        else:
            text = text.replace(separator, _UNIT_SEPARATOR)
        separator = _UNIT_SEPARATOR
    text = _without_bare_na(_without_stray_space(text, separator), separator)
    return Table(path, partial(_rows, text, path, separator), length, summary)


def numbered_lines(text: str, path: FilePath) -> Iterator[tuple[int, str]]:
    """Return the trimmed lines of a text with their numbers, within the limits."""
    _count_lines(text, path)
    return enumerate(map(str.strip, _lines(text, path)), 1)


def _count_lines(text: str, path: FilePath) -> int:
    length = text.count("\n") + (not text.endswith("\n"))
    if length > MAX_LINES:
        raise InputError(f"{path} has {length:,} lines, and the limit is {MAX_LINES:,}; use fewer")
    return length


def _has_empty_cells(text: str) -> bool:
    """Tell whether single spaces separate a header's names, and as many are on every line."""
    sample = text[:_SAMPLE_LENGTH].rpartition("\n")[0]
    if "  " not in sample or "\t" in sample:
        return False
    lines = list(filter(None, re.sub(_QUOTED, "x", sample).split("\n")))
    n_spaces = lines[-1].count(" ")
    header, *lines = dropwhile(lambda title: title.count(" ") < n_spaces, lines)
    is_header = all(name and not name.isdigit() for name in header.split(" "))
    counts = {line.count(" ") for line in (header, *lines)}
    return is_header and len(lines) > 1 and counts == {n_spaces}


def _with_groups_quoted(text: str) -> str:
    """Quote baskets like {a,b} where most lines hold one, so that their commas separate nothing."""
    lines = [line for line in text[:_SAMPLE_LENGTH].split("\n") if line.strip()]
    groups = [next(filter(None, _BARE_GROUP.findall(line)), "") for line in lines]
    if 2 * sum(map(bool, groups)) <= len(lines) or not re.search("[,;|']|\\d \\d", "".join(groups)):
        return text
    return _BARE_GROUP.sub(lambda m: '"' + m[1].replace('"', '""') + '"' if m[1] else m[0], text)


def _without_bare_na(text: str, separator: str) -> str:
    """Blank each unquoted NA if some are quoted: R quotes an item, and never a missing value."""
    if '"NA"' not in text:
        return text
    edge = rf"[^\n{re.escape(separator)}]"
    return re.sub(rf"(?<!{edge})(?:({_QUOTED})|NA(?!{edge}))", r"\1", text)


def _without_stray_space(text: str, separator: str) -> str:
    """Remove the space round quoted cells, which the csv module would take for damage."""
    if separator == " ":
        return text.replace("\t", " ")
    space = r"[ \xa0]" if separator == "\t" else r"[ \xa0\t]"
    if '"' not in text or not re.search(f'"{space}|{space}"', text):
        return text
    cell = rf"(?<![^\n{re.escape(separator)}]){space}*+({_QUOTED}){space}*+"
    return re.sub(cell, r"\1", text)


def _rows(text: str, path: FilePath, separator: str) -> Iterator[Row]:
    lines = _lines(text, path)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        if '"' not in text:  # Then no cell spans lines, and counting the rows is faster.
            yield from enumerate(reader, 1)
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        line = line if '"' in text else reader.line_num
        raise InputError(
            f"{path}, line {line}: a quote is not closed where its cell ends, or the cell is too "
            'long; put quotes round the whole cell, and write a quote inside it as ""'
        ) from None


def _lines(text: str, path: FilePath) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, _blocks(text, path)))


def _blocks(text: str, path: FilePath) -> Iterator[str]:
    """Yield runs of whole lines, since one buffer of all would take four bytes a character."""
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + _BLOCK_LENGTH) + 1 or len(text)
        if end - begin > _BLOCK_LENGTH + MAX_LINE_LENGTH:
            raise InputError(
                f"{line_at(path, text, end - 1)} is longer than the limit of "
                f"{MAX_LINE_LENGTH:,} characters; put one subset on each line"
            )
        yield text[begin:end]
        begin = end
