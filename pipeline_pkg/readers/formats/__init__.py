"""The file formats, one module each. The first in `FORMATS` that matches a file reads it.

A format that holds a table hands it to `layouts`. Read `text.py` first.
"""

from dataclasses import replace
from typing import Protocol

from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.formats import (
    arff,
    dataset,
    json_files,
    matlab,
    numpy_files,
    parquet,
    spmf,
    text,
    xlsx,
)
from pipeline_pkg.readers.formats.source import Source


class Format(Protocol):
    """What the module of a format defines."""

    DESCRIPTION: str  # completes "this is …"
    OPTIONS: tuple[str, ...]  # those that it takes, of the options that only some formats take

    def matches(self, source: Source) -> bool: ...

    def read(self, source: Source) -> Entries: ...


# The binary formats come first, since the others decode the file to look at it.
FORMATS: list[Format] = [dataset, numpy_files, xlsx, parquet, matlab, arff, spmf, json_files, text]


def read_source(source: Source) -> Entries:
    """Read a file in the format that its content shows."""
    chosen = next(each for each in FORMATS if each.matches(source))
    of_others = {name for each in FORMATS for name in each.OPTIONS} - set(chosen.OPTIONS)
    given = source.options.given().items()
    if unused := [
        name for name, value in given if name in of_others and (name, value) != ("part", "all")
    ]:
        raise AmbiguityError(
            f"{source.path}: this is {chosen.DESCRIPTION}, so {unused[0]} does not apply",
            dict.fromkeys(unused),
        )
    entries = chosen.read(source)
    return replace(entries, summary=", ".join(filter(None, [entries.summary, source.encoding])))
