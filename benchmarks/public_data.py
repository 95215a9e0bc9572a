"""Real baskets to measure on. The repository holds none."""

import os
from pathlib import Path

from pipeline_pkg import InputError, Subsets
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.storage import registries
from pipeline_pkg.storage.registry_catalogue import URL


def registry(category: str) -> Subsets:
    folder = Path(os.environ.get("REGISTRY_DIR") or "data/baby-registry")
    registries.download(folder, [category], URL)
    return read_registry(folder, category)


def basket_file(name: str) -> Path:
    path = Path(os.environ.get("DPPBENCH_SHARED", ""), "data", "baskets", name).absolute()
    if not path.is_file():
        raise InputError(f"put {name} in data/baskets/, here or under $DPPBENCH_SHARED")
    return path
