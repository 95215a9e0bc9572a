"""What the harness knows of a solver, and the kind of solver that is a Python module."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline_pkg.core.code_digests import code_digest
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_dense
from pipeline_pkg.core.options import (
    NoOptions,
    accepts,
    as_dict,
    build_options,
    check_names,
    defaults_of,
    option_names,
    require,
)
from pipeline_pkg.core.plugins import Interface, Plugin, describe_error
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.stopping import DEFAULT_MAX_ITER, DEFAULT_TOL, STOPPING_OPTIONS, Stopping
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.quasi_newton import arrays_held

# A Python solver either takes one step at a time, or runs its own loop and calls back.
STEP_INTERFACE: Interface = {
    "start": ("problem", "initial", "options"),
    "step": ("problem", "state", "options"),
    "kernel": ("state",),
}
OWN_LOOP_INTERFACE: Interface = {"solve": ("problem", "initial", "options", "callback")}

# The modules that take part in computing every fit, whatever its solver.
FIT_MODULES = ("pipeline_pkg.fitting.run", "pipeline_pkg.measures.scores")

_USUAL_MEMORY = 10  # The number of steps that L-BFGS usually remembers.


class Solver(ABC):
    """A solver, as `find_solver` returns it.

    Attributes
    ----------
    name : str
        Its name in results and messages.
    runner : str or None
        The interpreter that the user named for it, if any.
    """

    name: str
    runner: str | None = None

    @property
    @abstractmethod
    def source(self) -> str:
        """The path of its main file."""

    @property
    @abstractmethod
    def checksum(self) -> str:
        """A checksum of all the code that its fits are computed with."""

    @property
    def capabilities(self) -> Capabilities:
        """What it opts into."""
        return Capabilities()

    @property
    def option_names(self) -> list[str]:
        """The names of the options that it declares."""
        return []

    @property
    @abstractmethod
    def defaults(self) -> dict[str, Any]:
        """The default of each option that has one, the stopping options included."""

    def has_option(self, name: str) -> bool:
        """Return whether it declares an option of this name."""
        return name in self.option_names

    def accepts(self, name: str, value: object) -> bool:
        """Return whether it declares an option of this name whose type admits the value."""
        return False

    @abstractmethod
    def configure(self, values: Mapping[str, object]) -> tuple[Any, Stopping]:
        """Return the solver's own options and its stopping rule, from one flat mapping.

        Raises
        ------
        InputError
            If an option is unknown or has an invalid value.
        """

    @abstractmethod
    def params(self, values: Mapping[str, object]) -> dict[str, Any]:
        """Return the checked value of every option, with defaults, as one flat mapping."""

    def needs(self, shape: DataShape, options: object) -> Requirements:
        """Return what it needs for data of this shape.

        Raises
        ------
        InputError
            If it cannot take such data.
        """
        needs = self._requirements(shape, options)
        if needs.width is None:
            check_dense(shape.n_items)
        return needs

    def check_interpreter(self) -> None:  # noqa: B027 (Most solvers need no other interpreter.)
        """Raise an `InputError` if the interpreter that it needs is missing."""

    def _requirements(self, shape: DataShape, options: object) -> Requirements:
        """Return the requirements that it declares, or else a guess."""
        return Requirements()

    def _stopping_values(self, values: Mapping[str, object]) -> dict[str, Any]:
        """Return the stopping options among `values`. One that is None takes its default."""
        defaults = self.defaults
        return {
            name: defaults[name] if values.get(name) is None else values[name]
            for name in STOPPING_OPTIONS
        }


@dataclass(frozen=True)
class PythonSolver(Solver):
    """A solver that is a module in this process: built in, installed, or a user's file.

    Attributes
    ----------
    module : module
        The module that defines its functions.
    plugin : Plugin or None
        How the module was loaded, unless it is part of this package.
    """

    name: str
    module: ModuleType
    plugin: Plugin | None = None

    @property
    def source(self) -> str:
        return str(self.module.__file__)

    @property
    def checksum(self) -> str:
        if self.plugin is None:
            return code_digest(self.module.__name__, *FIT_MODULES)
        return fingerprint(self.plugin.digest, code_digest(*self.files, *FIT_MODULES))

    @property
    def files(self) -> tuple[Path, ...]:
        """The user's files, whose lines an error message should name."""
        return self.plugin.files if self.plugin else ()

    @property
    def capabilities(self) -> Capabilities:
        declared = getattr(self.module, "CAPABILITIES", None)
        return declared if isinstance(declared, Capabilities) else Capabilities()

    @property
    def has_own_loop(self) -> bool:
        """Whether it is run through `solve`. One that can also take steps is run by steps."""
        return not all(callable(getattr(self.module, name, None)) for name in STEP_INTERFACE)

    @property
    def options_class(self) -> type:
        """The dataclass of its options."""
        options_class: type = getattr(self.module, "Options", NoOptions)
        return options_class

    @property
    def option_names(self) -> list[str]:
        return option_names(self.options_class)

    @property
    def defaults(self) -> dict[str, Any]:
        # The constants MAX_ITER and TOL come first, then fields of those names, and then these.
        usual = {
            "max_iter": DEFAULT_MAX_ITER,
            "tol": 0.0 if self.has_own_loop else DEFAULT_TOL,
            "time_limit": None,
        }
        defaults = defaults_of(self.options_class)
        for name, value in usual.items():
            if defaults.get(name) is None:
                defaults[name] = value
        defaults["max_iter"] = getattr(self.module, "MAX_ITER", defaults["max_iter"])
        defaults["tol"] = getattr(self.module, "TOL", defaults["tol"])
        return defaults

    def accepts(self, name: str, value: object) -> bool:
        return accepts(self.options_class, name, value)

    def configure(self, values: Mapping[str, object]) -> tuple[Any, Stopping]:
        known = list(dict.fromkeys([*self.option_names, *STOPPING_OPTIONS]))
        check_names(f"{self.name} option", values, known, self.options_class)
        stopping_values = self._stopping_values(values)
        stopping = build_options(Stopping, stopping_values)
        # A field such as `tol` gets the value by which the harness stops the fit.
        merged = {**values, **stopping_values}
        own = {name: merged[name] for name in self.option_names if name in merged}
        with self.working_directory():
            return build_options(self.options_class, own), stopping

    def params(self, values: Mapping[str, object]) -> dict[str, Any]:
        options, stopping = self.configure(values)
        return as_dict(options) | as_dict(stopping)

    def working_directory(self) -> AbstractContextManager[None]:
        """Return a context for calls to the solver, which restores the working directory."""
        return self.plugin.working_directory() if self.plugin else nullcontext()

    def _requirements(self, shape: DataShape, options: object) -> Requirements:
        declared = self.capabilities.requirements
        if declared is None:
            return self._guessed_requirements(shape, options)
        try:
            with self.working_directory():
                needs = declared(shape, options)
        except InputError:
            raise
        except Exception as error:
            reason = describe_error(error, self.files)
            raise InputError(f"the requirements of {self.name} failed: {reason}") from None
        rule = "a dppbench.Requirements"
        require(isinstance(needs, Requirements), f"the requirements of {self.name}", needs, rule)
        return needs

    def _guessed_requirements(self, shape: DataShape, options: object) -> Requirements:
        """Return what its constant `LOW_RANK` and its options `rank` and `memory` suggest."""
        is_low_rank = getattr(self.module, "LOW_RANK", False)
        width = shape.rank(_positive_option(options, "rank")) if is_low_rank else None
        memory = _positive_option(options, "memory") or _USUAL_MEMORY
        return Requirements(width, arrays=arrays_held(memory))


def start_rank(options: object, data: Subsets) -> int:
    """Return the rank of a ``low_rank`` start for a solver with these options."""
    return DataShape.of(data).rank(_positive_option(options, "rank"))


def _positive_option(options: object, name: str) -> int | None:
    """Return the option of this name if there is one and it is a positive whole number."""
    value = getattr(options, name, None)
    return value if isinstance(value, int) and value > 0 else None
