"""The SPMF library's transactions: with @ITEM names, with utilities, or as sequences."""

import re
from collections.abc import Iterator
from dataclasses import replace

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.confidence import Sure, certain_if
from pipeline_pkg.readers.delimited import numbered_lines
from pipeline_pkg.readers.entries import gather
from pipeline_pkg.readers.source import Reading, Source

KIND = "an SPMF file"
OPTIONS: tuple[str, ...] = ("encoding",)

_SAMPLE = 50_000  # characters
_NAME = re.compile(r"@ITEM *= *(\S+?) *=(.*)", re.IGNORECASE)
_MARK = re.compile(r"\n[ \t]*+@(ITEM *= *-?\d+ *=|CONVERTED_FROM_)", re.IGNORECASE)
# The items, their total utility, the utility of each, and at times a period.
_UTILITIES = re.compile(r"([\d\s]++):\s*+(-?[\d.]++)\s*+:([-\d.\s]++)(:\s*+\d++)?")
_SEQUENCE = re.compile(r"(?<!\S)-1\s++(-2(\s++SUtility:.*)?$|[\d<].*\s-1$)|^[\d\s]++-2$")
_ASIDES = ("@", "#", "%")
_IGNORED = "the utilities after the items were ignored"


def sureness(source: Source) -> Sure:
    text = source.text
    if "@" in text and _MARK.search("\n" + text):
        return Sure.CERTAIN
    if source.options.layout is not None:
        return Sure.NO
    lines = [line.strip() for line in text[:_SAMPLE].split("\n")]
    lines = [line for line in lines if line and not line.startswith(_ASIDES)]
    parts = [line.split(":") for line in filter(_has_utilities, lines)]
    # A lone item with its utility looks like a time of day, where the last two numbers differ.
    is_own = [" " in items.strip() or total == each for items, total, each, *_ in parts]
    n_utilities = len(parts) * (all(is_own) or any(" " in part[0].strip() for part in parts))
    n_sequences = sum(bool(_SEQUENCE.search(line[-1000:])) for line in lines)
    return certain_if(2 * max(n_utilities, n_sequences) > len(lines))


def read(source: Source) -> Reading:
    names: dict[str, str] = {}

    def subsets() -> Iterator[list[str]]:
        for number, line in numbered_lines(source.text, source.path):
            if line.startswith(_ASIDES):
                if (named := _NAME.fullmatch(line)) and named[2].strip():
                    names[named[1]] = named[2].strip()
            elif line:
                yield _items(line, number, source)

    entries = gather(source.path, subsets())
    return replace(entries, descriptions=names), "SPMF transactions"


def _has_utilities(line: str) -> bool:
    found = _UTILITIES.fullmatch(line)
    return found is not None and len(found[1].split()) == len(found[3].split())


def _items(line: str, number: int, source: Source) -> list[str]:
    listed, colon, _ = line.partition(":")
    items = listed.split()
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
    if colon and _IGNORED not in source.notes:
        source.notes.append(_IGNORED)
    return items
