"""The SPMF library's transactions: with @ITEM names, with utilities, or as sequences."""

import re
from collections.abc import Iterator
from dataclasses import replace

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.entries import Entries, gather
from pipeline_pkg.readers.formats.source import Source
from pipeline_pkg.readers.formats.text import numbered_lines

DESCRIPTION = "an SPMF file"
OPTIONS: tuple[str, ...] = ("encoding",)

_SAMPLE_LENGTH = 50_000
_NAME = re.compile(r"@ITEM *= *(\S+?) *=(.*)", re.IGNORECASE)
_METADATA = re.compile(r"\n[ \t]*+@(ITEM *= *-?\d+ *=|CONVERTED_FROM_)", re.IGNORECASE)
# A line holds the items, their total utility, the utility of each, and at times a period.
_UTILITIES = re.compile(r"([\d\s]++):\s*+(-?[\d.]++)\s*+:([-\d.\s]++)(:\s*+\d++)?")
_SEQUENCE = re.compile(r"(?<!\S)-1\s++(-2(\s++SUtility:.*)?$|[\d<].*\s-1$)|^[\d\s]++-2$")
_METADATA_SIGNS = ("@", "#", "%")


def matches(source: Source) -> bool:
    text = source.text
    if "@" in text and _METADATA.search("\n" + text):
        return True
    if source.options.layout is not None:
        return False
    lines = [line.strip() for line in text[:_SAMPLE_LENGTH].split("\n")]
    lines = [line for line in lines if line and not line.startswith(_METADATA_SIGNS)]
    parts = [line.split(":") for line in filter(_has_utilities, lines)]
    # A lone item with its utility looks like a time of day, where the last two numbers differ.
    are_no_times = all(total == each for _, total, each, *_ in parts)
    n_utilities = len(parts) if are_no_times or any(" " in p[0].strip() for p in parts) else 0
    n_sequences = sum(bool(_SEQUENCE.search(line[-1000:])) for line in lines)
    return 2 * max(n_utilities, n_sequences) > len(lines)


def read(source: Source) -> Entries:
    names: dict[str, str] = {}

    def subsets() -> Iterator[list[str]]:
        for number, line in numbered_lines(source.text, source.path):
            if line.startswith(_METADATA_SIGNS):
                if (named := _NAME.fullmatch(line)) and named[2].strip():
                    names[named[1]] = named[2].strip()
            elif line:
                yield _items(line, number, source)

    return replace(gather(source.path, subsets(), "SPMF transactions"), descriptions=names)


def _has_utilities(line: str) -> bool:
    found = _UTILITIES.fullmatch(line)
    return found is not None and len(found[1].split()) == len(found[3].split())


def _items(line: str, number: int, source: Source) -> list[str]:
    before, colon, _ = line.partition(":")
    items = before.split()
    if "-1" in items or "-2" in items:
        raise InputError(
            f"{source.path}, line {number}: these are SPMF sequences, in which -1 ends an itemset "
            "and -2 a sequence. A DPP models sets without order; write one itemset, or the union "
            "of a sequence, on each line"
        )
    if colon and not _has_utilities(line):
        raise InputError(
            f"{source.path}, line {number}: this is not items:total:utilities with one utility an "
            "item, like 1 2:30:10 20; correct it"
        )
    if colon:
        source.notes.add("the utilities after the items were ignored")
    return items
