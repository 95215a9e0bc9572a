"""The units of work, as plain values that travel to a job as JSON.

Each dataset and fit has a key: a hash of its settings, its data and the code that computes it. The
key ends the name of its file, so a result is made again exactly when its key changes.
"""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pipeline_pkg.core.bundle import PACKAGE
from pipeline_pkg.core.code_digests import code_digest
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.models.starts import DATA_STARTS, DENSE_STARTS
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.version import CORE_VERSION

# The start that shows what the data allows: the true kernel itself.
ORACLE_START = "truth"
# The `workers` of a fit whose own threads share its passes, since the config names no workers.
WORKERS_AS_THREADS = 0

# The code that keys cover. It is named, not imported, because it imports this module.
_SYNTHETIC_DATA_CODE = "pipeline_pkg.sweep.config.datasets:synthetic_dataset"
_REAL_DATA_CODE = "pipeline_pkg.sweep.config.datasets:real_dataset"
_FAMILIES_CODE = "pipeline_pkg.models.families:FAMILIES"
_START_CODE = "pipeline_pkg.sweep.config.starts:make_start"
_START_FILE_CODE = "pipeline_pkg.readers.kernels:as_start"
# The code of each distribution and start, by name. A key covers only the one that it was made with.
_CODE_OF_CHOICE: dict[str, object] = {
    **DISTRIBUTIONS,
    **{name: f"pipeline_pkg.models.starts:{name}" for name in DATA_STARTS},
}

_KEY_LENGTH = 12
_LONGEST_SLUG = 64


@dataclass(frozen=True, kw_only=True)
class Source:
    """Where a dataset's subsets come from, before a seed is chosen.

    Attributes
    ----------
    name : str
        A name for people, made from the settings.
    kind : {"synthetic", "registry", "suite", "file"}
        Whether the subsets are drawn from a distribution, or else where they are read.
    distribution : str
        The distribution's name. For real data it repeats `kind`.
    parameters : dict
        Every setting that the subsets depend on.
    contents : str
        A checksum of what the user's files were read as. It enters the key in place of their bytes
        and of the readers' code, so a change to either matters only if the subsets change.
    locations, checksums : dict
        The path of each of the user's files, and the checksum by which a job notices a late edit.
        Both are by role, such as "test_file".
    folder : str
        The folder that holds a registry or a suite.
    n_items, n_subsets, n_validation, n_test : int
        The numbers of items, and of subsets in the training, validation and test parts.
    mean_size, largest : float, int
        The mean and the largest size of a subset. For synthetic data both are estimates.
    truth_rank : int
        The columns of the true kernel's array, or 0 if no truth is known.
    n_features : int
        The number of features that describe each item.
    start : str, optional
        The default start, if the distribution is its own.
    """

    name: str
    kind: Literal["synthetic", "registry", "suite", "file"]
    distribution: str
    parameters: dict[str, Any]
    contents: str
    locations: dict[str, str]
    checksums: dict[str, str]
    folder: str = ""
    n_items: int
    n_subsets: int
    n_validation: int = 0
    n_test: int
    mean_size: float
    largest: int
    truth_rank: int = 0
    n_features: int = 0
    start: str | None = None

    @property
    def is_synthetic(self) -> bool:
        return self.kind == "synthetic"

    @property
    def has_truth(self) -> bool:
        return self.is_synthetic or "truth" in self.locations

    @property
    def shape(self) -> DataShape:
        sizes = self.n_items, self.n_subsets, self.mean_size, self.largest
        return DataShape(*sizes, self.n_features, is_exact=not self.is_synthetic)


@dataclass(frozen=True)
class DatasetSpec:
    """One dataset: a source, and the seed of its truth, sample or split."""

    source: Source
    seed: int

    @cached_property
    def stem(self) -> str:
        """The name of its file, without the suffix."""
        source = self.source
        roots = [_SYNTHETIC_DATA_CODE if source.is_synthetic else _REAL_DATA_CODE]
        if source.has_truth:  # A truth from a file may be of any family, and is scored.
            roots.append(_FAMILIES_CODE)
        code = _package_code(*roots, choice=source.distribution)
        key = fingerprint(
            CORE_VERSION, code, source.distribution, source.parameters, source.contents, self.seed
        )
        return f"{slug(source.name)}-seed{self.seed}-{key[:_KEY_LENGTH]}"


@dataclass(frozen=True)
class Method:
    """A solver with all its options.

    Attributes
    ----------
    solver : str
        The solver's name in the tables.
    reference : str
        What the config calls it: a name or a path.
    checksum : str
        A digest of its code, and of the code that runs and scores every fit.
    params : dict
        Every option's value, defaults and the stopping rule included.
    changed : str
        The options that differ from their defaults, for people.
    runner : str, optional
        The interpreter that the config chose for it.
    """

    solver: str
    reference: str
    checksum: str
    params: dict[str, Any]
    changed: str
    runner: str | None = None

    @cached_property
    def params_text(self) -> str:
        return json.dumps(self.params)

    @cached_property
    def key(self) -> str:
        return fingerprint(self.checksum, self.params, self.runner)


@dataclass(frozen=True)
class StartFile:
    """A user's file that holds a starting kernel. `Source` explains its two checksums."""

    path: str
    checksum: str
    contents: str
    width: int  # the columns of the kernel's array


@dataclass(frozen=True)
class FitSpec:
    """One fit: a method on a dataset, from a start.

    `workers` and `threads` are as the config asks. A small fit or a small machine uses fewer.
    """

    dataset: DatasetSpec
    method: Method
    init: str
    workers: int
    needs: Requirements
    start_file: StartFile | None = None
    threads: int = 1

    @property
    def start_width(self) -> int:
        """The columns of the start, where it may be wider than what the solver works on."""
        source = self.dataset.source
        if self.start_file:
            return self.start_file.width
        if self.init == ORACLE_START:
            return source.truth_rank
        return source.n_items if self.init in DENSE_STARTS else 0

    @cached_property
    def stem(self) -> str:
        """The name of its file, without the suffix."""
        method, dataset = self.method, self.dataset.stem
        start_code = _package_code(_START_CODE, choice=self.init)
        parts = [dataset, method.key, self.init, start_code, str(self.workers)]
        if self.start_file:
            parts += [self.start_file.contents, _package_code(_START_FILE_CODE)]
        if self.threads > 1:
            parts.append(f"threads={self.threads}")
        key = fingerprint(" ".join(parts))[:_KEY_LENGTH]
        solver = slug(f"{method.solver}-{method.changed}")
        return f"{dataset.rpartition('-')[0]}--{solver}--{slug(self.init)}-{key}"


@cache  # A large plan asks for the same few digests once for every fit.
def _package_code(*roots: str, choice: str = "") -> str:
    """Return a digest of code that can run any distribution or start, and here runs `choice`."""
    shared = code_digest(*roots, without=_CODE_OF_CHOICE.values())
    chosen = code_digest(_CODE_OF_CHOICE[choice]) if choice in _CODE_OF_CHOICE else ""
    return shared + chosen


@cache
def package_stamp() -> str:
    """Return a digest of the size and modification time of each of the package's source files.

    A job that finds the planner's stamp need not compute its keys again, which takes far longer.
    """
    paths = (
        Path(folder, name)
        for folder, _, names in os.walk(PACKAGE)
        for name in names
        if name.endswith((".py", ".pyi", ".c", ".h"))
    )
    return fingerprint(sorted((each.st_size, each.st_mtime_ns) for each in map(Path.stat, paths)))


@cache
def slug(text: str) -> str:
    """Return text that is safe in a file name, a shell command and a Snakemake wildcard."""
    plain = re.sub(r"[^A-Za-z0-9_.]+", "-", text.replace("=", ""))
    return plain[:_LONGEST_SLUG].strip("-.") or "x"


def as_plain(spec: Any) -> dict[str, Any]:
    """Return a dataclass's fields for `json.dumps`, without what it has cached."""
    return {each.name: getattr(spec, each.name) for each in fields(spec)}


def dataset_from(values: Mapping[str, Any]) -> DatasetSpec:
    """Return the dataset that was written as JSON by `as_plain`."""
    return DatasetSpec(Source(**values["source"]), values["seed"])


def fit_from(values: Mapping[str, Any]) -> FitSpec:
    """Return the fit that was written as JSON by `as_plain`."""
    nested = {
        "dataset": dataset_from(values["dataset"]),
        "method": Method(**values["method"]),
        "needs": Requirements(**values["needs"]),
        "start_file": StartFile(**values["start_file"]) if values["start_file"] else None,
    }
    return FitSpec(**{**values, **nested})


def file_checksum(path: str) -> str:
    """Return the SHA-256 of a user's file, or raise an `InputError` that says where we looked."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror} (looked for {Path(path).resolve()}); paths start from the "
            "folder that the workflow runs in"
        ) from None


def check_unchanged(path: str, now: str, planned: str) -> None:
    """Raise an `InputError` if a file's checksum is not the one that was planned with."""
    if now != planned:
        raise InputError(f"{path} changed after the run was planned; start the run again")


def array_checksum(*arrays: np.ndarray[Any, Any]) -> str:
    """Return a checksum of the shapes, types and values of some arrays."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.shape} {array.dtype}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def model_checksum(model: Model) -> str:
    """Return a checksum of a model's arrays and labels."""
    arrays = {name: array_checksum(np.asarray(each)) for name, each in model.arrays().items()}
    return fingerprint(arrays, model.labels)


def model_width(model: Model) -> int:
    """Return the total number of columns in a model's matrices."""
    return sum(array.shape[1] for array in model.arrays().values() if np.ndim(array) == 2)
