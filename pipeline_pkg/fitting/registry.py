"""Finding a solver by its name or its file, and choosing its default start."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.plugins import existing_file, load_plugin
from pipeline_pkg.fitting.external.external_solver import ExternalSolver, is_for_runner
from pipeline_pkg.fitting.solver import OWN_LOOP_INTERFACE, STEP_INTERFACE, PythonSolver, Solver
from pipeline_pkg.models.starts import STARTS
from pipeline_pkg.solvers.contract import DataShape, Requirements

# Each name is a module in pipeline_pkg/solvers/.
BUILT_IN = [
    "auto",
    "picard",
    "em",
    "k_ascent",
    "mm",
    "lbfgs",
    "balanced",
    "low_rank",
    "independent",
    "picard_features",
    "ndpp",
    "mixture",
    "chow_liu",
]

# With more items than this, low-rank solvers start from a factor and not from an N×N matrix.
LARGEST_WISHART_START = 1_000

_LEARN = "learn(subsets, initial, options, callback)"


def find_solver(reference: str | Path, runner: str | Path | None = None) -> Solver:
    """Return the solver that a user named.

    Parameters
    ----------
    reference : str or Path
        A built-in or installed name, or the path of a ``.py``, ``.m`` or ``.jl`` file.
    runner : str or Path, optional
        The interpreter that is to run the file. It is ignored if the solver's own `Options` has a
        field called ``runner``, and the caller should then pass it on as that option.

    Raises
    ------
    InputError
        If there is no such solver, it cannot be loaded, or it cannot take a runner.
    """
    if not isinstance(reference, str | Path):
        raise unknown_name("solver", reference, BUILT_IN)
    reference = str(reference)
    path = Path(reference)
    has_learn = path.suffix == ".py" and is_for_runner(existing_file("solver", path))
    if path.suffix in (".m", ".jl") or (has_learn and runner is not None):
        return ExternalSolver.from_file(path, runner)
    try:
        solver = _python_solver(reference)
    except InputError as error:
        if has_learn:
            raise InputError(f"{error}. To run its `learn`, name a Python as `runner`") from None
        if runner is not None and path.suffix == ".py":
            raise InputError(f"{error}. To run under `runner`, it must define {_LEARN}") from None
        raise
    if runner is not None and not solver.has_option("runner"):
        raise InputError(
            f"{reference} cannot take a runner, which is for a .m or .jl file, or for a .py file "
            f"that defines {_LEARN}"
        )
    return solver


def _python_solver(reference: str) -> PythonSolver:
    if reference in BUILT_IN:
        return PythonSolver(reference, import_module(f"pipeline_pkg.solvers.{reference}"))
    plugin = load_plugin("solver", reference, BUILT_IN, STEP_INTERFACE, OWN_LOOP_INTERFACE)
    return PythonSolver(plugin.name, plugin.module, plugin)


def shared_start(shape: DataShape, needs: Sequence[Requirements]) -> str:
    """Return the name of the default start for solvers that must share one."""
    if shape.n_items <= LARGEST_WISHART_START or any(each.width is None for each in needs):
        return "wishart"
    return min((each.large_start for each in needs), key=STARTS.index)


def own_start(shape: DataShape, needs: Requirements) -> str:
    """Return the name of the default start for a solver that runs alone."""
    return needs.start or shared_start(shape, [needs])
