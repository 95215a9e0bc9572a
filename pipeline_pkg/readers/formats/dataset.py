"""dppbench's own dataset file."""

from dataclasses import replace

from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.files import HDF5_MAGIC, expand_home
from pipeline_pkg.readers.formats.source import Source
from pipeline_pkg.readers.numbering import entries_of

DESCRIPTION = "a dataset file"
OPTIONS: tuple[str, ...] = ("part",)


def matches(source: Source) -> bool:
    return source.raw.startswith(HDF5_MAGIC)


def read(source: Source) -> Entries:
    from pipeline_pkg.storage.datasets import read_part

    part = source.options.part or "all"
    entries = entries_of(read_part(expand_home(source.path), part))
    return replace(entries, is_unnamed=False, summary=f"dataset file (HDF5), part {part!r}")
