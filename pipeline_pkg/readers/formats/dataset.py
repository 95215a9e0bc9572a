"""dppbench's own dataset file."""

from dataclasses import replace
from pathlib import Path

from pipeline_pkg.readers.confidence import Sure, certain_if
from pipeline_pkg.readers.files import HDF5_MAGIC
from pipeline_pkg.readers.in_memory import entries_of
from pipeline_pkg.readers.source import Reading, Source

KIND = "a dataset file"
OPTIONS: tuple[str, ...] = ("part",)


def sureness(source: Source) -> Sure:
    return certain_if(source.raw.startswith(HDF5_MAGIC))


def read(source: Source) -> Reading:
    from pipeline_pkg.storage.datasets import read_part

    part = source.options.part or "all"
    entries = entries_of(read_part(Path(source.path), part))
    return replace(entries, is_unnamed=False), f"dataset file (HDF5), part {part!r}"
