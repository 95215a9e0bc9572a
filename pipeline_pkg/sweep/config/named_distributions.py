"""Distributions of true kernels by name: the built-in ones, users' code, and models in files."""

import copy
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.code_digests import code_digest
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_AUTO_DENSE_ITEMS
from pipeline_pkg.core.options import NoOptions, build_options
from pipeline_pkg.core.plugins import Plugin, describe_error, load_plugin
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import DISTRIBUTIONS, Distribution
from pipeline_pkg.models.families import checked_model
from pipeline_pkg.readers.kernels import is_kernel_file, read_kernel
from pipeline_pkg.sweep.config.specs import file_checksum, model_checksum, model_width

# Nothing is known of a user's kernel until it is drawn, so its cost is estimated from these.
_GUESSED_RANK = 100
_GUESSED_SIZE, _GUESSED_LOW_RANK_SIZE = 200, 25
# A user's file cannot take these names. Names that were added after release 0.1 stay free for the
# files that already have them.
_RESERVED_NAMES = {*DISTRIBUTIONS, "registry", "file"} - {"topics"}


@dataclass(frozen=True)
class NamedDistribution:
    """A distribution before its options are chosen.

    Attributes
    ----------
    name : str
        Its name in the tables.
    options : type
        The dataclass of its options.
    checksum, contents : str
        The checksums of the user's files, as in `Source`. Both are empty for a built-in one.
    plugin : Plugin, optional
        The user's code, if that draws the kernel.
    model : Model, optional
        The one kernel, if a file holds it.
    """

    name: str
    options: type
    checksum: str = ""
    contents: str = ""
    plugin: Plugin | None = None
    model: Model | None = None

    def configure(self, values: Mapping[str, object]) -> Distribution:
        """Return the distribution with these options."""
        if self.model is not None:
            return _FixedModel(self.model)
        with chdir("."):  # A user's Options may change the working directory.
            options: Any = build_options(self.options, copy.deepcopy(values))
        return options if self.plugin is None else _UserDistribution(self.plugin, options)


@dataclass(frozen=True)
class _FixedModel(Distribution):
    """The distribution that always gives the model in a file."""

    model: Model
    is_own_start = False

    def width(self, n_items: int) -> int:
        return model_width(self.model)

    def check(self, n_items: int) -> None:
        if n_items != self.model.n_items:
            raise InputError(f"its kernel has {self.model.n_items:,} items; drop n_items")

    def typical_size(self, n_items: int) -> float:
        return float(self.model.item_marginals().sum())

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Model:
        return self.model


@dataclass(frozen=True)
class _UserDistribution(Distribution):
    """The distribution that a user's `kernel(n_items, rng, options)` draws from."""

    plugin: Plugin
    options: object
    # If the user's code ignored its generator, another draw of it would start at the truth.
    is_own_start = False

    @property
    def _is_low_rank(self) -> bool:
        return bool(getattr(self.plugin.module, "LOW_RANK", False))

    def width(self, n_items: int) -> int:
        rank = getattr(self.options, "rank", None)
        if isinstance(rank, int) and rank > 0:
            return rank
        is_factor = self._is_low_rank and n_items > MAX_AUTO_DENSE_ITEMS
        return _GUESSED_RANK if is_factor else n_items

    def check(self, n_items: int) -> None:
        if not self._is_low_rank:
            super().check(n_items)

    def typical_size(self, n_items: int) -> float:
        return min(n_items / 2, _GUESSED_LOW_RANK_SIZE if self._is_low_rank else _GUESSED_SIZE)

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Model:
        path = self.plugin.files[0]
        try:
            with self.plugin.working_directory():
                kernel = checked_model(self.plugin.module.kernel(n_items, rng, self.options))
        except MemoryError:  # The job may be tried again with more memory.
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{path}: {describe_error(error, self.plugin.files)}") from None
        if kernel.n_items != n_items:
            raise InputError(f"{path}: its kernel has {kernel.n_items} items, not {n_items}")
        return kernel


def find_distribution(reference: str) -> NamedDistribution:
    """Return the distribution that a config names by a built-in name, an entry point or a path."""
    if reference in DISTRIBUTIONS:
        return NamedDistribution(reference, DISTRIBUTIONS[reference])
    if is_kernel_file(reference):
        checksum, model = file_checksum(reference), read_kernel(reference)
        name = Path(reference).name
        return NamedDistribution(name, NoOptions, checksum, model_checksum(model), model=model)
    interface = {"kernel": ("n_items", "rng", "options")}
    plugin = load_plugin("distribution", reference, list(DISTRIBUTIONS), interface)
    if plugin.name in _RESERVED_NAMES:
        raise InputError(f"{reference}: the name {plugin.name!r} is taken; rename the file")
    contents = fingerprint(plugin.digest, code_digest(*plugin.files))
    return NamedDistribution(plugin.name, plugin.options, plugin.digest, contents, plugin)
