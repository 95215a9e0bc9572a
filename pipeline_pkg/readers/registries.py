"""The files of the public benchmarks: the baby registries and the standard suites."""

from pathlib import Path

import numpy as np

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.readers.advice import FilePath
from pipeline_pkg.readers.files import read_bytes
from pipeline_pkg.readers.reading import read_subsets
from pipeline_pkg.storage.registries import names_file, subsets_file, verify


def read_registry(folder: Path, category: str) -> Subsets:
    """Read one category of the baby registries, with its items' names if they are there."""
    verify(folder, category)
    names = folder / names_file(category)
    return read_subsets(folder / subsets_file(category), names=names if names.is_file() else None)


def read_suite_file(path: FilePath) -> Subsets:
    """Read comma-separated 0/1 rows without a header. Every column is an item, labelled from 1."""
    raw = read_bytes(path).replace(b"\r\n", b"\n").strip() + b"\n"
    line_length = raw.index(b"\n") + 1
    n_items, n_rows = line_length // 2, len(raw) // line_length
    if raw.replace(b"1", b"0") != (b"0," * (n_items - 1) + b"0\n") * n_rows:
        # The file was saved again or damaged. The general reader reads it, or names the line.
        return read_subsets(path, layout="matrix", header=False, min_count=0)
    is_present = np.frombuffer(raw, np.uint8)[::2] == ord("1")
    cells = np.flatnonzero(is_present)
    offsets = np.searchsorted(cells, np.arange(n_rows + 1) * n_items)
    return Subsets(cells % n_items, offsets, n_items, [str(item + 1) for item in range(n_items)])
