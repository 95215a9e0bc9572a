"""From a config to the plan. Everything that can be checked before a job starts is checked here."""

from collections.abc import Hashable, Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.options import build_options
from pipeline_pkg.fitting.registry import BUILT_IN, find_solver, shared_start
from pipeline_pkg.fitting.solver import PythonSolver, Solver
from pipeline_pkg.measures.user_measures import column_name, find_measure
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.readers.kernels import is_kernel_file
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.storage import registries, suites
from pipeline_pkg.storage.downloads import Download, where_to_put
from pipeline_pkg.sweep.config import grid
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.config_file import expand_home
from pipeline_pkg.sweep.config.methods import (
    Entrant,
    grids_by_reference,
    plan_entrants,
    plan_measures,
)
from pipeline_pkg.sweep.config.rows import Row, planned_row, varied_cells, varied_columns
from pipeline_pkg.sweep.config.sources import (
    VALIDATION_FRACTION,
    PlannedSource,
    SourcePlanner,
    as_grid,
    with_validation_part,
)
from pipeline_pkg.sweep.config.specs import (
    DatasetSpec,
    FitSpec,
    Source,
    StartFile,
    package_stamp,
)
from pipeline_pkg.sweep.config.starts import StartFiles, check_named_start, check_start_name

MAX_FITS = 100_000


@dataclass
class Plan:
    """Everything that a sweep has to make.

    Attributes
    ----------
    config : dict
        The config, with its overrides applied.
    results, cluster, checkpoint_seconds, batch_seconds
        The values of those config keys.
    datasets, fits : dict
        Their specs, by the stems of their files. Experiments may share one.
    rows : list of dict
        What runs.csv says of each fit of each experiment before it has run.
    measures : dict
        The user's measures, each a `MeasureSpec` as a dict, by experiment.
    downloads : list of Download
        The public files that are not at hand.
    absent_data : set
        The kind and the name of each source that those files belong to.
    notes, warnings : list of str
        How the user's files were read, and what may make the results meaningless.
    package_stamp : str
        The state of the package's source files before any key was computed.
    """

    config: dict[str, Any]
    results: Path
    cluster: Cluster
    checkpoint_seconds: float
    batch_seconds: float
    datasets: dict[str, DatasetSpec] = field(default_factory=dict)
    fits: dict[str, FitSpec] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    measures: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    downloads: list[Download] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    absent_data: set[tuple[str, str]] = field(default_factory=set)
    package_stamp: str = field(default_factory=package_stamp)

    def needs_download(self, source: Source) -> bool:
        """Return whether a source's files are among `downloads`."""
        return (source.kind, source.parameters.get("name")) in self.absent_data


def make_plan(config: Config) -> Plan:
    """Expand a config into its datasets and fits. Nothing is written or downloaded.

    Raises
    ------
    InputError
        If the config, or a file that it names, is at fault. The message names the line.
    """
    with config.at("cluster"):
        cluster = build_options(Cluster, config.values.get("cluster", {}))
    plan = Plan(
        config=config.values,
        results=config.folder("results"),
        cluster=cluster,
        checkpoint_seconds=config.get("checkpoint_seconds"),
        batch_seconds=config.get("batch_seconds"),
    )
    with config.at("results"):
        if any(place.is_file() for place in (plan.results, *plan.results.parents)):
            raise InputError(f"{plan.results} is a file, or under one; name a folder")
    _check_grid_size(config)
    with chdir("."):  # Planning imports users' files, which may change the working directory.
        _Planner(config, plan).add_experiments()
    _add_downloads(config, plan)
    return plan


class _Experiment(NamedTuple):
    """An experiment with each of its grids expanded."""

    name: str
    sources: list[PlannedSource]
    entrants: list[Entrant]


class _Planner:
    """Adds a config's experiments to a plan, and loads each of the user's files once."""

    def __init__(self, config: Config, plan: Plan) -> None:
        self._config, self._plan = config, plan
        self._sources = SourcePlanner(config.folder("registry_dir"), config.folder("suite_dir"))
        self._start_files = StartFiles()
        self._find_solver, self._find_measure = cache(_runnable_solver), cache(find_measure)
        self._meanings: dict[tuple[str, str, str | None], object] = {}

    def add_experiments(self) -> None:
        experiments = []
        for name in self._config.values["experiments"]:
            with self._config.at("experiments", name):
                experiments.append(self._expand(name))
        # Which settings vary, and so become columns, is known only once all are expanded.
        sources = [source for experiment in experiments for source in experiment.sources]
        entrants = [entrant for experiment in experiments for entrant in experiment.entrants]
        data_columns = varied_columns(
            "data", [(each.source.distribution, each.settings) for each in sources]
        )
        solver_columns = varied_columns(
            "solver", [(each.method.solver, each.settings) for each in entrants]
        )
        for experiment in experiments:
            with self._config.at("experiments", experiment.name):
                self._add_fits(experiment, data_columns, solver_columns)
        self._plan.notes = list(dict.fromkeys([*self._sources.notes, *self._plan.notes]))
        self._plan.warnings = list(dict.fromkeys(self._sources.warnings))

    def _expand(self, name: str) -> _Experiment:
        entrants = self._entrants(name)
        if measures := self._measures(name, entrants):
            self._plan.measures[name] = measures
        sources = self._planned_sources(name)
        if any(entrant.search for entrant in entrants):
            sources = [self._validated(name, planned) for planned in sources]
        return _Experiment(name, sources, entrants)

    def _entrants(self, name: str) -> list[Entrant]:
        resources = list(grid.points(_resource_grid(self._config, name)))
        entrants: dict[Hashable, Entrant] = {}
        for reference, options in grids_by_reference(self._config.get("solvers", name)).items():
            with self._config.at("experiments", name, "solvers", reference):
                for entrant in plan_entrants(reference, options, resources, self._find_solver):
                    self._claim("solver", entrant.solver.name, entrant.solver.source)
                    self._claim("solver", entrant.label, entrant.identity, within=name)
                    # Comparisons show a search under its name, so no other entry may have it.
                    entry = entrant.search or entrant.label
                    meaning = entrant.solver.name, bool(entrant.search)
                    self._claim("table row", entry, meaning, within=name)
                    earlier = entrants.setdefault(entrant.identity, entrant)
                    if earlier.label != entrant.label:
                        raise InputError(
                            f"{earlier.label!r} and {entrant.label!r} are the same solver with the "
                            "same options; keep one"
                        )
        return list(entrants.values())

    def _measures(self, name: str, entrants: list[Entrant]) -> list[dict[str, Any]]:
        has_its_own = "measures" in self._config.values["experiments"][name]
        place = ("experiments", name) if has_its_own else ()
        own_solvers = {
            entrant.method.solver: entrant.method.reference
            for entrant in entrants
            if entrant.method.reference not in BUILT_IN and isinstance(entrant.solver, PythonSolver)
        }
        specs = {}
        entries = self._config.get("measures", name) or {}
        for reference, options in grids_by_reference(entries).items():
            with self._config.at(*place, "measures", reference):
                path = expand_home(reference)
                for spec in plan_measures(self._find_measure(path), path, options):
                    column = column_name(spec["name"])
                    self._claim("measure", column, (spec["checksum"], spec["params"]))
                    specs[column] = spec | {"solvers": own_solvers}
        return list(specs.values())

    def _planned_sources(self, name: str) -> list[PlannedSource]:
        place = ("experiments", name, "data")
        sources = []
        for data in grid.mappings(self._config.get("data", name)):
            with self._config.at(*place):
                valid = self._sources.valid_keys(data)
                for key in data:
                    if key not in valid:
                        with self._config.at(*place, key):
                            raise unknown_name("key", key, valid)
                for planned in self._sources.expand(data):
                    source = planned.source
                    self._claim("data file", source.name, source.checksums, within=name)
                    self._claim("dataset", planned.title, source.name, within=name)
                    sources.append(planned)
        return sources

    def _validated(self, name: str, planned: PlannedSource) -> PlannedSource:
        """Return a source that has a validation part, which `select: validation` needs."""
        if planned.source.n_validation:
            return planned
        self._plan.notes.append(
            f"{name}: `select: validation` needs a validation part, so {VALIDATION_FRACTION:.0%} "
            "of the training subsets are held out from every solver of this experiment"
        )
        with _errors_about(planned.source):
            return replace(planned, source=with_validation_part(planned.source))

    def _add_fits(
        self, experiment: _Experiment, data_columns: dict[str, str], solver_columns: dict[str, str]
    ) -> None:
        plan, (name, sources, entrants) = self._plan, experiment
        seeds = _seeds(self._config, name)
        solver_cells = [varied_cells(solver_columns, entrant.settings) for entrant in entrants]
        seen = set()
        for planned in sources:
            source, data_cells = planned.source, varied_cells(data_columns, planned.settings)
            with _errors_about(source):
                requirements = self._requirements(entrants, source)
            default = source.start or shared_start(source.shape, requirements)
            datasets = [DatasetSpec(source, seed) for seed in seeds]
            for reference in grid.alternatives(self._config.get("init", name) or default):
                with self._config.at("experiments", name, "init"):
                    init, file = self._start(name, reference, default, planned)
                for dataset, (entrant, needs, cells) in product(
                    datasets, zip(entrants, requirements, solver_cells, strict=True)
                ):
                    fit = FitSpec(
                        dataset, entrant.method, init, entrant.workers, needs, file, entrant.threads
                    )
                    if (fit.stem, entrant.search) not in seen:
                        seen.add((fit.stem, entrant.search))
                        plan.fits.setdefault(fit.stem, fit)
                        plan.datasets[dataset.stem] = dataset
                        plan.rows.append(
                            planned_row(name, planned.title, fit, entrant, data_cells | cells)
                        )

    def _requirements(self, entrants: list[Entrant], source: Source) -> list[Requirements]:
        """Return what each entrant needs, or raise an `InputError` if one cannot take the data.

        A search goes ahead if any of its candidates can. The others become failed rows.
        """
        needs: dict[str, Requirements] = {}
        refusals: dict[str, InputError] = {}
        for entrant in entrants:
            try:
                with chdir("."):  # A user's code may change the working directory.
                    options, _ = entrant.solver.configure(entrant.method.params)
                    needs[entrant.label] = entrant.solver.needs(source.shape, options)
            except InputError as refusal:
                refusals[entrant.label] = refusal
        accepted = [entrant for entrant in entrants if entrant.label in needs]
        by_search = {each.search: needs[each.label] for each in accepted if each.search}
        for entrant in entrants:
            if error := refusals.get(entrant.label):
                if entrant.search not in by_search:
                    raise error
                needs[entrant.label] = by_search[entrant.search]
                self._plan.notes.append(
                    f"{source.name}: {entrant.label} will fail, and so not be selected: {error}"
                )
        return [needs[entrant.label] for entrant in entrants]

    def _start(
        self, name: str, reference: str, default: str, planned: PlannedSource
    ) -> tuple[str, StartFile | None]:
        """Return a start's name in the tables, and its file if it has one."""
        check_start_name(reference, default)
        with _errors_about(planned.source):
            if not is_kernel_file(reference):
                check_named_start(reference, planned.source, planned.truth_may_be_start)
                return reference, None
            path = expand_home(reference)
            init, file = self._start_files.checked(path, planned.source, planned.labels)
        self._claim("start", init, file.contents, within=name)
        return init, file

    def _claim(self, what: str, name: str, meaning: object, within: str | None = None) -> None:
        """Refuse a name that already means something else, since tables tell things by name."""
        if self._meanings.setdefault((what, name, within), meaning) != meaning:
            raise InputError(f"two different {what}s are both called {name!r}; rename one")


def _runnable_solver(reference: str, runner: str | None) -> Solver:
    solver = find_solver(reference, runner)
    solver.check_interpreter()
    return solver


@contextmanager
def _errors_about(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _seeds(config: Config, experiment: str) -> list[int]:
    seeds = config.get("seeds", experiment)
    return [int(seed) for seed in seeds] if isinstance(seeds, list) else list(range(int(seeds)))


def _resource_grid(config: Config, experiment: str) -> dict[str, Any]:
    """Return the grid of an experiment's `threads`, and of its `workers` if they are set."""
    resources = {}
    if "workers" in config.values or "workers" in config.values["experiments"][experiment]:
        resources["workers"] = config.get("workers", experiment)
    return resources | {"threads": config.get("threads", experiment)}


def _check_grid_size(config: Config) -> None:
    """Refuse a grid that is too large before any of it is made."""
    total = 0
    for name in config.values["experiments"]:
        with config.at("experiments", name, "data"):
            n_sources = sum(
                grid.size(as_grid(each)) for each in grid.mappings(config.get("data", name))
            )
        with config.at("experiments", name):
            seeds = config.get("seeds", name)
            n_seeds = len(seeds) if isinstance(seeds, list) else int(seeds)
            n_starts = len(grid.alternatives(config.get("init", name)))
            n_methods = sum(
                map(grid.size, grids_by_reference(config.get("solvers", name)).values())
            )
            n_resources = grid.size(_resource_grid(config, name))
            total += n_sources * n_seeds * n_starts * n_methods * n_resources
            if total > MAX_FITS:
                raise InputError(
                    f"the grid reaches {total:,} fits, and the limit is {MAX_FITS:,}; shorten its "
                    "lists or split it over several configs"
                )


def _add_downloads(config: Config, plan: Plan) -> None:
    """List the public files that are absent, or refuse if the config says that they are there."""
    for kind, collection in (("registry", registries), ("suite", suites)):
        folder, mirror = config.folder(f"{kind}_dir"), config.get(f"{kind}_url")
        sources = (spec.source for spec in plan.datasets.values() if spec.source.kind == kind)
        downloads = []
        for name in sorted({source.parameters["name"] for source in sources}):
            if missing := collection.missing_files(folder, name, mirror):
                downloads += missing
                plan.absent_data.add((kind, name))
            elif kind == "registry":  # A suite is too large to verify until a job reads it.
                registries.verify(folder, name)
        if downloads and f"{kind}_dir" in config.values:
            with config.at(f"{kind}_dir"):
                cure = where_to_put(downloads)
                raise InputError(f"files are missing. Drop the key to download them, or {cure}")
        plan.downloads += downloads
