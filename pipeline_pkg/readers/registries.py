"""Reading one category of the baby registries."""

from pathlib import Path

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.readers.reading import read_subsets
from pipeline_pkg.storage.registries import names_file, subsets_file, verify


def read_registry(folder: Path, category: str) -> Subsets:
    verify(folder, category)
    names = folder / names_file(category)
    return read_subsets(folder / subsets_file(category), names=names if names.is_file() else None)
