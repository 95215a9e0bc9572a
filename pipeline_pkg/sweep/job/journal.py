"""A batch's journal: a line for each fit that it saved. Progress and aggregation read it."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline_pkg.storage.atomic import reporting_full_disk

SUFFIX = ".tsv"


class Entry(NamedTuple):
    fit_file: str
    version: str  # of that file
    status: str
    seconds: str  # as estimated
    record: str


def append(journal: Path, entry: Entry) -> None:
    with reporting_full_disk(journal.parent):
        journal.parent.mkdir(parents=True, exist_ok=True)
        with journal.open("ab") as file:
            # The first line break ends whatever a killed job was writing.
            file.write(("\n" + "\t".join(entry) + "\n").encode())


def entries(journal: Path, offset: int = 0) -> Iterator[tuple[Entry, int]]:
    """Each whole entry from `offset` on, and where the next one starts."""
    with journal.open("rb") as lines:
        lines.seek(offset)
        for line in lines:
            offset += len(line)
            parts = line.decode(errors="replace").split("\t")
            if line.endswith(b"}\n") and len(parts) == len(Entry._fields):
                yield Entry(*parts), offset
