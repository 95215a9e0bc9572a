"""Real baskets to measure on. The repository holds none."""

import os
from pathlib import Path

from pipeline_pkg import InputError, Subsets
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.storage import registries
from pipeline_pkg.storage.downloads import download_all


def registry(category: str) -> Subsets:
    """Return a category of the baby registries, and download it if need be."""
    folder = Path(os.environ.get("REGISTRY_DIR") or "data/baby-registry")
    download_all(registries.missing_files(folder, category))
    return read_registry(folder, category)


def basket_file(name: str) -> Path:
    """Return the path of a public file of baskets that the user has supplied."""
    path = Path(os.environ.get("DPPBENCH_SHARED", ""), "data", "baskets", name).absolute()
    if not path.is_file():
        raise InputError(f"put {name} in data/baskets/, here or under $DPPBENCH_SHARED")
    return path
