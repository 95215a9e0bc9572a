"""An experiment's `solvers` and `measures`. Both list names or files, with grids of options."""

import json
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.options import as_dict, build_options, defaults_of, option_names
from pipeline_pkg.core.plugins import Plugin
from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.fitting.solver import Solver
from pipeline_pkg.measures.user_measures import MeasureSpec, declared_directions, measure_checksum
from pipeline_pkg.sweep.config import grid
from pipeline_pkg.sweep.config.config_file import expand_home
from pipeline_pkg.sweep.config.grid import describe_changes, with_details
from pipeline_pkg.sweep.config.specs import WORKERS_AS_THREADS, Method

# A user's file cannot take these names. Names that were added after release 0.1 stay free for the
# files that already have them.
_RESERVED_NAMES = set(BUILT_IN) - {"balanced", "chow_liu"}


class Entrant(NamedTuple):
    """A method with its workers and threads: what runs.csv shows under one label."""

    method: Method
    solver: Solver
    workers: int
    threads: int
    label: str
    search: str  # the name of the search that it is a candidate of, or ""

    @property
    def identity(self) -> Hashable:
        """All that tells it from another entrant, apart from its label."""
        return self.method.solver, self.method.key, self.workers, self.threads, self.search

    @property
    def settings(self) -> dict[str, Any]:
        """Its runner and its options."""
        return {"runner": self.method.runner} | self.method.params


def grids_by_reference(entries: Any) -> dict[str, Any]:
    """Return each name or file with its grid of options, from a mapping, a list or one name."""
    if isinstance(entries, dict):
        return entries
    return dict.fromkeys(entries if isinstance(entries, list) else [entries])


def plan_entrants(
    reference: str,
    options: Any,
    resources: list[grid.Point],
    find_solver: Callable[[str, str | None], Solver],
) -> Iterator[Entrant]:
    """Yield an entrant for each point of a solver's grid, on each choice of resources.

    The keys `label`, `runner` and `select` are not options, unless the solver's own `Options` has a
    field of that name.

    Parameters
    ----------
    reference, options
        An entry of the config's `solvers`.
    resources : list of Point
        The points of the grid of `threads` and `workers`.
    find_solver : callable
        It returns the solver for a reference and a runner.
    """
    reference = expand_home(reference)
    for mapping in grid.mappings(options):
        runners = grid.alternatives(mapping.get("runner"))
        for runner in runners:
            interpreter = expand_home(runner) if isinstance(runner, str) else None
            solver = find_solver(reference, interpreter)
            if reference not in BUILT_IN and solver.name in _RESERVED_NAMES:
                raise InputError(f"a built-in solver is called {solver.name}; rename the file")
            axes = {name: value for name, value in mapping.items() if name != "runner"}
            if "runner" in mapping and solver.has_option("runner"):
                axes["runner"] = runner
            elif not isinstance(runner, str | None):
                raise InputError(f"runner must be the name or path of a program, not {runner!r}")
            varied_runner = {"runner": runner} if len(runners) > 1 else {}
            yield from _entrants_of(solver, reference, axes, resources, varied_runner)


def _entrants_of(
    solver: Solver,
    reference: str,
    axes: dict[str, Any],
    resources: list[grid.Point],
    varied_runner: Mapping[str, Any],
) -> Iterator[Entrant]:
    """Yield the entrants of one mapping of options."""
    if "threads" in axes and not solver.has_option("threads"):
        raise InputError("all solvers of a race have equal threads; move the key beside `solvers`")
    is_search = False
    if "select" in axes and not solver.has_option("select"):
        is_search = _asks_for_selection(axes.pop("select"))
    checksum, defaults = solver.checksum, solver.defaults
    for values, label, varied in grid.points(axes, solver.has_option("label")):
        params = _checked_for_json(solver.params(values))
        changed = describe_changes(params, defaults)
        method = Method(solver.name, reference, checksum, params, changed, solver.runner)
        # The candidates of a search may come from several mappings, and must still be told apart.
        if label and not is_search:
            details = describe_changes({**varied, **varied_runner}, {})
        else:
            details = describe_changes({**params, **varied_runner}, defaults)
        title = label or solver.name
        tuned = "tuned" if is_search and not label else ""
        for counts, _, varied_counts in resources:
            threads = int(counts["threads"])
            workers = int(counts.get("workers", 1 if threads == 1 else WORKERS_AS_THREADS))
            cores = describe_changes(varied_counts, {})
            name = with_details(title, tuned, details, cores)
            search = with_details(title, tuned, cores) if is_search else ""
            yield Entrant(method, solver, workers, threads, name, search)


def _asks_for_selection(select: object) -> bool:
    if select not in ("validation", None):
        raise InputError(
            f"select must be `validation`, not {select!r:.60}; nothing is chosen on the test part"
        )
    return select is not None


def plan_measures(plugin: Plugin, reference: str, options: Any) -> Iterator[dict[str, Any]]:
    """Yield a `MeasureSpec`, as a dict, for each point of a measure's grid."""
    checksum, directions = measure_checksum(plugin), declared_directions(plugin)
    for values, label, varied in grid.points(options, "label" in option_names(plugin.options)):
        with plugin.working_directory():
            params = _checked_for_json(as_dict(build_options(plugin.options, values)))
        if label:
            name = f"{label} {describe_changes(varied, {})}"
        else:
            name = f"{plugin.name} {describe_changes(params, defaults_of(plugin.options))}"
        yield asdict(MeasureSpec(name.strip(), reference, checksum, params, directions))


def _checked_for_json(params: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(params)
    except TypeError:
        raise InputError("options must be numbers, text, true or false") from None
    return params
