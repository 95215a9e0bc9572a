"""The units of work, as plain values that travel to a job as JSON."""

import json
import re
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

from pipeline_pkg.core.code_digests import code_digest
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.models.starts import DENSE_STARTS
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.version import CORE_VERSION

_DRAWING = (
    "pipeline_pkg.models.distributions",
    "pipeline_pkg.sampling",
    "pipeline_pkg.measures.baselines",
)
_READING = ("pipeline_pkg.readers", "pipeline_pkg.readers.pairs", "pipeline_pkg.measures.baselines")
_KERNEL_FILES = "pipeline_pkg.readers.kernels"


@dataclass(frozen=True)
class Source:
    """Where a dataset's subsets come from, before a seed is chosen."""

    name: str
    distribution: str  # a distribution's name, or "registry" or "file"
    parameters: dict[str, Any]
    checksums: dict[str, str]  # of the files that it reads, by role
    locations: dict[str, str]  # of the same files; moving one changes no result
    n_items: int
    n_subsets: int  # for training
    n_test: int
    mean_size: float  # estimated
    largest: int  # known for real data, estimated otherwise
    truth_rank: int  # columns of the true kernel's array; 0 for real data
    n_features: int
    start: str | None  # the default, if its distribution has one

    @property
    def is_synthetic(self) -> bool:
        return self.distribution not in ("registry", "file")

    @property
    def shape(self) -> DataShape:
        sizes = self.n_items, self.n_subsets, self.mean_size, self.largest
        return DataShape(*sizes, self.n_features, is_exact=not self.is_synthetic)


@dataclass(frozen=True)
class DatasetSpec:
    source: Source
    seed: int

    @cached_property
    def stem(self) -> str:
        """The file's name. It ends in the key, so a result is redone exactly when that changes."""
        source = self.source
        modules = _DRAWING if source.is_synthetic else _READING
        code = code_digest(*modules, *[_KERNEL_FILES] * ("kernel" in source.checksums))
        key = fingerprint(
            CORE_VERSION, code, source.distribution, source.parameters, source.checksums, self.seed
        )
        return f"{slug(source.name)}-seed{self.seed}-{key[:12]}"


@dataclass(frozen=True)
class Method:
    """A solver with all its options."""

    solver: str
    reference: str  # what the config calls it: a name or a path
    checksum: str  # of the code that it computes with
    params: dict[str, Any]
    changed: str  # the options that differ from their defaults, for people
    runner: str | None = None

    @cached_property
    def params_text(self) -> str:
        return json.dumps(self.params)

    @cached_property
    def key(self) -> str:
        return fingerprint(self.checksum, self.params)


@dataclass(frozen=True)
class StartFile:
    path: str
    checksum: str
    width: int  # the columns of its array


@dataclass(frozen=True)
class FitSpec:
    dataset: DatasetSpec
    method: Method
    init: str
    workers: int  # as asked for; a small fit uses fewer
    needs: Requirements
    start_file: StartFile | None = None
    threads: int = 1

    @property
    def start_width(self) -> int:
        """The columns of a start that may be wider than what the solver works on."""
        if self.start_file:
            return self.start_file.width
        return self.dataset.source.n_items * (self.init in DENSE_STARTS)

    @cached_property
    def stem(self) -> str:
        method, dataset = self.method, self.dataset.stem
        start = self.start_file.checksum + code_digest(_KERNEL_FILES) if self.start_file else ""
        key = fingerprint(f"{dataset} {method.key} {self.init}{start} {self.workers}")
        solver = slug(f"{method.solver}-{method.changed}")
        return f"{dataset.rpartition('-')[0]}--{solver}--{slug(self.init)}-{key[:12]}"


@cache
def slug(text: str) -> str:
    """Text made safe for a file name, a shell and a Snakemake wildcard."""
    plain = re.sub(r"[^A-Za-z0-9_.]+", "-", text.replace("=", ""))
    return plain[:64].strip("-.") or "x"


def as_plain(spec: Any) -> dict[str, Any]:
    """A dataclass's fields, for `json.dumps`, without what it has cached."""
    return {each.name: getattr(spec, each.name) for each in fields(spec)}


def dataset_from(values: dict[str, Any]) -> DatasetSpec:
    return DatasetSpec(Source(**values["source"]), values["seed"])


def fit_from(values: dict[str, Any]) -> FitSpec:
    dataset, method = dataset_from(values["dataset"]), Method(**values["method"])
    values = values | {
        "dataset": dataset,
        "method": method,
        "needs": Requirements(**values["needs"]),
    }
    if values["start_file"]:
        values["start_file"] = StartFile(**values["start_file"])
    return FitSpec(**values)


def describe_changes(values: dict[str, Any], defaults: dict[str, Any]) -> str:
    """Such as "step=5, tol=1e-06"."""
    return ", ".join(
        f"{name}={json.dumps(value, ensure_ascii=False).removesuffix('.0')}".replace('"', "")
        for name, value in values.items()
        if name not in defaults or value != defaults[name]
    )
