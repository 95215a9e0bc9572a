"""Solvers by name: the built-in ones, users' files, and entry points."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline_pkg.dpp.subsets import Subsets
from pipeline_pkg.errors import unknown
from pipeline_pkg.models.starts import default_rank
from pipeline_pkg.options import NoOptions, build_options, option_names, require
from pipeline_pkg.plugins import load_plugin

BUILT_IN = [
    "auto",
    "picard",
    "em",
    "k_ascent",
    "mm",
    "lbfgs",
    "low_rank",
    "independent",
    "picard_features",
]

LARGEST_WISHART_START = 1_000  # past this many items, a low-rank solver starts from a factor


@dataclass(frozen=True)
class Stopping:
    """The options that every solver takes. `tol=0` runs to `max_iter`."""

    max_iter: int
    tol: float
    time_limit: float | None = None

    def __post_init__(self) -> None:
        require(self.max_iter >= 0, "max_iter", self.max_iter, "at least 0")
        require(self.tol >= 0, "tol", self.tol, "at least 0")
        limit = self.time_limit
        require(limit is None or limit > 0, "time_limit", limit, "above 0 seconds")


@dataclass(frozen=True)
class Solver:
    """A module with the functions `start`, `step` and `kernel`; see docs/solvers.md."""

    name: str
    module: ModuleType
    is_built_in: bool

    @property
    def source(self) -> str:
        return str(self.module.__file__)

    @property
    def is_low_rank(self) -> bool:
        """Whether it never forms an N×N matrix."""
        return bool(getattr(self.module, "LOW_RANK", False))

    @property
    def default_stopping(self) -> dict[str, Any]:
        return {
            "max_iter": getattr(self.module, "MAX_ITER", 1000),
            "tol": getattr(self.module, "TOL", 1e-4),
            "time_limit": None,
        }

    def configure(self, values: Mapping[str, object]) -> tuple[Any, Stopping]:
        """The solver's own options and its stopping rule, from one flat mapping."""
        kind = getattr(self.module, "Options", NoOptions)
        own, common = option_names(kind), option_names(Stopping)
        for name in values:
            if name not in own + common:
                raise unknown(f"{self.name} option", name, own + common)
        stopping = {name: values[name] for name in common if values.get(name) is not None}
        return (
            build_options(kind, {name: values[name] for name in own if name in values}),
            build_options(Stopping, self.default_stopping | stopping),
        )

    def default_start(self, n_items: int) -> str:
        if self.is_built_in and self.name == "picard_features":
            return "features"
        return "low_rank" if self.is_low_rank and n_items > LARGEST_WISHART_START else "wishart"


def start_rank(options: object, data: Subsets) -> int:
    """The rank of a `low_rank` start for a solver with these options."""
    return min(getattr(options, "rank", None) or default_rank(data), data.n_items)


def find_solver(name: str | Path) -> Solver:
    if not isinstance(name, str | Path):
        raise unknown("solver", name, BUILT_IN)
    name = str(name)
    if name in BUILT_IN:
        return Solver(name, import_module(f"pipeline_pkg.solvers.{name}"), is_built_in=True)
    module = load_plugin("solver", name, BUILT_IN, ("start", "step", "kernel"))
    return Solver(Path(name).stem if name.endswith(".py") else name, module, is_built_in=False)
