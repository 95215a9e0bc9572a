"""Solvers by name: the built-in ones, users' files, and entry points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline_pkg.core.code_digests import code_digest
from pipeline_pkg.core.errors import unknown_name
from pipeline_pkg.core.limits import check_dense
from pipeline_pkg.core.options import NoOptions, build_options, option_names
from pipeline_pkg.core.plugins import Plugin, load_plugin
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.stopping import Stopping
from pipeline_pkg.models.starts import STARTS
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.quasi_newton import arrays_held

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
    "ndpp",
    "mixture",
]

_EVERY_FIT = (
    "pipeline_pkg.fitting.loop",
    "pipeline_pkg.fitting.stopping",
    "pipeline_pkg.fitting.held_out",
    "pipeline_pkg.measures.scores",
)

LARGEST_WISHART_START = 1_000  # past this many items, a low-rank solver starts from a factor


# A solver either leaves the loop to us, or has its own and calls back with each iterate.
_STEPS = {
    "start": ("problem", "initial", "options"),
    "step": ("problem", "state", "options"),
    "kernel": ("state",),
}
_OWN_LOOP = {"solve": ("problem", "initial", "options", "callback")}


@dataclass(frozen=True)
class Solver:
    """A module with the functions of either form; see docs/own-code.md."""

    name: str
    module: ModuleType
    plugin: Plugin | None = None

    @property
    def is_built_in(self) -> bool:
        return self.plugin is None

    @property
    def capabilities(self) -> Capabilities:
        declared = getattr(self.module, "CAPABILITIES", None)
        return declared if isinstance(declared, Capabilities) else Capabilities()

    @property
    def has_own_loop(self) -> bool:
        return self.plugin is not None and self.plugin.form is _OWN_LOOP

    @property
    def source(self) -> str:
        return str(self.module.__file__)

    @property
    def checksum(self) -> str:
        """Of all the code that its fits are computed with."""
        if self.plugin is None:
            return code_digest(self.module.__name__, *_EVERY_FIT)
        return fingerprint(self.plugin.digest, code_digest(*_EVERY_FIT))

    @property
    def default_stopping(self) -> dict[str, Any]:
        return {
            "max_iter": getattr(self.module, "MAX_ITER", 1000),
            "tol": getattr(self.module, "TOL", 0.0 if self.has_own_loop else 1e-4),
            "time_limit": None,
        }

    def configure(self, values: Mapping[str, object]) -> tuple[Any, Stopping]:
        """The solver's own options and its stopping rule, from one flat mapping."""
        kind = getattr(self.module, "Options", NoOptions)
        own, common = option_names(kind), option_names(Stopping)
        for name in values:
            if name not in own + common:
                raise unknown_name(f"{self.name} option", name, own + common)
        stopping = {name: values[name] for name in common if values.get(name) is not None}
        return (
            build_options(kind, {name: values[name] for name in own if name in values}),
            build_options(Stopping, self.default_stopping | stopping),
        )

    def needs(self, shape: DataShape, options: object) -> Requirements:
        """What it will need for such data. An `InputError` says why it cannot take them."""
        if self.capabilities.requirements:
            needs = self.capabilities.requirements(shape, options)
        else:
            rank, memory = (_count(options, name) for name in ("rank", "memory"))
            width = shape.rank(rank) if getattr(self.module, "LOW_RANK", False) else None
            needs = Requirements(width, arrays=arrays_held(memory or 10))
        if needs.width is None:
            check_dense(shape.n_items)
        return needs


def shared_start(shape: DataShape, needs: Sequence[Requirements]) -> str:
    """The default start of solvers that must share one."""
    if shape.n_items <= LARGEST_WISHART_START or any(each.width is None for each in needs):
        return "wishart"
    return min((each.large_start for each in needs), key=STARTS.index)


def own_start(shape: DataShape, needs: Requirements) -> str:
    """The default start of a solver that runs alone."""
    return needs.start or shared_start(shape, [needs])


def start_rank(options: object, data: Subsets) -> int:
    """The rank of a `low_rank` start for a solver with these options."""
    return DataShape.of(data).rank(_count(options, "rank"))


def _count(options: object, name: str) -> int | None:
    value = getattr(options, name, None)
    return value if isinstance(value, int) and value > 0 else None


def find_solver(name: str | Path) -> Solver:
    if not isinstance(name, str | Path):
        raise unknown_name("solver", name, BUILT_IN)
    name = str(name)
    if name in BUILT_IN:
        return Solver(name, import_module(f"pipeline_pkg.solvers.{name}"))
    plugin = load_plugin("solver", name, BUILT_IN, _STEPS, _OWN_LOOP)
    return Solver(plugin.name, plugin.module, plugin)
