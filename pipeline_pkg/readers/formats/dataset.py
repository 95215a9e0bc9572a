"""dppbench's own dataset file."""

from pathlib import Path

import numpy as np

from pipeline_pkg.dpp.baskets.entries import Entries
from pipeline_pkg.dpp.baskets.sureness import Sure, certain_if
from pipeline_pkg.readers.files import HDF5_MAGIC
from pipeline_pkg.readers.source import Reading, Source

KIND = "a dataset file"
OPTIONS: tuple[str, ...] = ("part",)


def sureness(source: Source) -> Sure:
    return certain_if(source.raw.startswith(HDF5_MAGIC))


def read(source: Source) -> Reading:
    from pipeline_pkg.storage.datasets import read_part

    part = source.options.part or "all"
    data = read_part(Path(source.path), part)
    owners = np.repeat(np.arange(len(data), dtype=np.int32), data.sizes)
    names = dict(zip(data.labels, data.names, strict=True)) if data.names else {}
    # Unseen items stay, so that the parts and their kernels share one numbering.
    entries = Entries(data.labels, data.items, owners, len(data), names, is_catalogue=True)
    return entries, f"dataset file (HDF5), part {part!r}"
