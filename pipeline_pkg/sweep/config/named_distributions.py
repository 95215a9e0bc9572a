"""Kernel distributions by name: the built-in ones, users' code, and models in files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_DENSE_ITEMS
from pipeline_pkg.core.options import NoOptions, build_options
from pipeline_pkg.core.plugins import Plugin, describe_error, load_plugin
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import DISTRIBUTIONS, Distribution
from pipeline_pkg.models.families import checked_model
from pipeline_pkg.readers.kernels import is_kernel_file, read_kernel
from pipeline_pkg.sweep.config.checksums import file_checksum


@dataclass(frozen=True)
class NamedDistribution:
    """A distribution before its options are chosen."""

    name: str
    options: type
    checksum: str | None = None  # of the user's files
    plugin: Plugin | None = None
    model: Model | None = None  # if a file holds the one kernel

    def configure(self, values: Mapping[str, object]) -> Distribution:
        if self.model is not None:
            return _Given(self.model)
        options: Any = build_options(self.options, values)
        return options if self.plugin is None else _Users(self.plugin, options)


@dataclass(frozen=True)
class _Given(Distribution):
    model: Model
    is_own_start = False

    def width(self, n_items: int) -> int:
        return sum(array.shape[1] for array in self.model.arrays().values() if array.ndim == 2)

    def check(self, n_items: int) -> None:
        if n_items != self.model.n_items:
            raise InputError(f"its kernel has {self.model.n_items:,} items; drop n_items")

    def typical_size(self, n_items: int) -> float:
        return float(self.model.item_marginals().sum())

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Model:
        return self.model


@dataclass(frozen=True)
class _Users(Distribution):
    plugin: Plugin
    options: object
    is_own_start = False  # a kernel that ignores its generator would start at the truth

    def width(self, n_items: int) -> int:
        rank = getattr(self.options, "rank", None)
        if isinstance(rank, int) and rank > 0:
            return rank
        return n_items if n_items <= MAX_DENSE_ITEMS else 100

    def check(self, n_items: int) -> None:
        if not getattr(self.plugin.module, "LOW_RANK", False):
            super().check(n_items)

    def typical_size(self, n_items: int) -> float:
        return min(n_items / 2, 25 if getattr(self.plugin.module, "LOW_RANK", False) else 200)

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Model:
        source = self.plugin.files[0]
        try:
            kernel = checked_model(self.plugin.module.kernel(n_items, rng, self.options))
        except Exception as error:
            raise InputError(f"{source}: {describe_error(error, self.plugin.files)}") from None
        if kernel.n_items != n_items:
            raise InputError(f"{source}: its kernel has {kernel.n_items} items, not {n_items}")
        return kernel


def find_distribution(reference: str) -> NamedDistribution:
    if reference in DISTRIBUTIONS:
        return NamedDistribution(reference, DISTRIBUTIONS[reference])
    if is_kernel_file(reference):
        checksum = file_checksum(reference)
        return NamedDistribution(
            Path(reference).name, NoOptions, checksum, model=read_kernel(reference)
        )
    form = {"kernel": ("n_items", "rng", "options")}
    plugin = load_plugin("distribution", reference, list(DISTRIBUTIONS), form)
    if plugin.name in (*DISTRIBUTIONS, "registry", "file"):
        raise InputError(f"{reference}: the name {plugin.name!r} is taken; rename the file")
    return NamedDistribution(plugin.name, plugin.options, plugin.digest, plugin)
