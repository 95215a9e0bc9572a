"""From a config to the list of jobs. Everything that can be checked is checked here."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from pipeline_pkg.dpp.limits import check_dense
from pipeline_pkg.errors import InputError, unknown
from pipeline_pkg.fitting.registry import (
    BUILT_IN,
    Solver,
    find_solver,
    shared_start,
)
from pipeline_pkg.models.starts import DENSE_STARTS, STARTS
from pipeline_pkg.options import as_dict, build_options, defaults_of
from pipeline_pkg.planning import grid
from pipeline_pkg.planning.config import Config
from pipeline_pkg.planning.sources import Sources
from pipeline_pkg.planning.specs import (
    DatasetSpec,
    FitSpec,
    Method,
    Source,
    describe_changes,
)
from pipeline_pkg.solvers.needs import Needs
from pipeline_pkg.storage import registries
from pipeline_pkg.storage.registry_catalogue import URL
from pipeline_pkg.workers.cluster import Cluster

MAX_FITS = 100_000


@dataclass
class Plan:
    config: dict[str, Any]
    results: Path
    cluster: Cluster
    checkpoint_seconds: float
    batch_seconds: float
    registry_dir: Path
    registry_url: str
    downloads: list[str] = field(default_factory=list)  # categories that are not at hand
    notes: dict[str, list[str]] = field(default_factory=dict)  # how users' files were read
    datasets: dict[str, DatasetSpec] = field(default_factory=dict)  # by file stem
    fits: dict[str, FitSpec] = field(default_factory=dict)  # by file stem
    rows: list[dict[str, Any]] = field(default_factory=list)  # what runs.csv says before any fit
    measures: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by experiment


def make_plan(config: Config) -> Plan:
    values = config.values
    with config.at("cluster"):
        cluster = build_options(Cluster, values.get("cluster", {}))
    plan = Plan(
        config=values,
        results=Path(values.get("results", "results")).expanduser(),
        cluster=cluster,
        checkpoint_seconds=values.get("checkpoint_seconds", 60),
        batch_seconds=values.get("batch_seconds", 60),
        registry_dir=Path(values.get("registry_dir", "data/baby-registry")).expanduser(),
        registry_url=values.get("registry_url", URL),
    )
    with config.at("results"):
        if any(place.is_file() for place in (plan.results, *plan.results.parents)):
            raise InputError(f"{plan.results} is a file, or under one; name a folder")
    _check_grid_size(config)
    planner = _Planner(config, plan)
    for name in values["experiments"]:
        with config.at("experiments", name):
            planner.add(name)
    plan.notes = planner.sources.notes
    _find_registries(config, plan)
    return plan


class _Planner:
    def __init__(self, config: Config, plan: Plan) -> None:
        self.config, self.plan, self.sources = config, plan, Sources()
        self._solver = cache(find_solver)
        self._meanings: dict[tuple[str, str], object] = {}

    def add(self, name: str) -> None:
        experiment = self.config.values["experiments"][name]
        methods = list(self._methods(name, experiment))
        workers = _workers(self.config, experiment)
        seen = set()
        for source in self._sources(name, experiment):
            with _about(source):
                needs = [self._needs(source, method) for method in methods]
            default = source.start or shared_start(source.shape, needs)
            datasets = [DatasetSpec(source, int(seed)) for seed in _seeds(experiment)]
            for init in _inits(experiment) or [default]:
                with self.config.at("experiments", name, "init"):
                    if init not in (*STARTS, default):
                        raise unknown("init", init, STARTS)
                with _about(source):
                    _check_start(source, init)
                entrants = zip(methods, needs, strict=True)
                for dataset, (method, own), count in product(datasets, entrants, workers):
                    fit = FitSpec(dataset, method, init, int(count), own)
                    if (stem := fit.stem) not in seen:
                        seen.add(stem)
                        self.plan.fits[stem] = self.plan.fits.get(stem, fit)
                        self.plan.datasets[fit.dataset.stem] = fit.dataset
                        self.plan.rows.append(_row(name, fit, stem, len(workers) > 1))

    def _sources(self, name: str, experiment: dict[str, Any]) -> Iterator[Source]:
        keys = ("experiments", name, "data")
        for data in grid.alternatives(experiment["data"]):
            with self.config.at(*keys):
                valid = self.sources.valid_keys(data)
                for key in data:
                    with self.config.at(*keys, key):
                        if key not in valid:
                            raise unknown("key", key, valid)
                sources = list(self.sources.expand(data))
                for source in sources:
                    self._claim("data file", f"{name}: {source.name}", source.checksums)
            yield from sources

    def _methods(self, name: str, experiment: dict[str, Any]) -> Iterator[Method]:
        for reference, options in _solvers(experiment).items():
            with self.config.at("experiments", name, "solvers", reference):
                solver = self._solver(reference)
                if not solver.is_built_in and solver.name in BUILT_IN:
                    raise InputError(f"a built-in solver is called {solver.name}; rename the file")
                self._claim("solver", solver.name, solver.source)
                methods = [_method(solver, reference, point) for point in grid.points(options)]
            yield from methods

    def _needs(self, source: Source, method: Method) -> Needs:
        solver = self._solver(method.reference)
        return solver.needs(source.shape, solver.configure(method.params)[0])

    def _claim(self, what: str, name: str, meaning: object) -> None:
        """Tables tell things apart by name, so two different things must not share one."""
        if self._meanings.setdefault((what, name), meaning) != meaning:
            raise InputError(f"two different {what}s are both called {name!r}; rename one")


def _method(solver: Solver, reference: str, point: dict[str, Any]) -> Method:
    options, stopping = solver.configure(point)
    params = as_dict(options) | as_dict(stopping)
    try:
        json.dumps(params)
    except TypeError:
        raise InputError("options must be numbers, text, true or false") from None
    defaults = defaults_of(type(options)) | solver.default_stopping
    changed = describe_changes(params, defaults)
    return Method(solver.name, reference, solver.checksum, params, changed)


def _check_start(source: Source, init: str) -> None:
    if init in DENSE_STARTS:
        check_dense(source.n_items)
    if init == "features" and not source.n_features:
        raise InputError(
            "it has no features; add `features: FILE` to real data, or use the distribution "
            "`features`"
        )


@contextmanager
def _about(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _row(experiment: str, fit: FitSpec, stem: str, shows_workers: bool) -> dict[str, Any]:
    source, method = fit.dataset.source, fit.method
    details = ", ".join(filter(None, [method.changed, f"workers={fit.workers}" * shows_workers]))
    return {
        "experiment": experiment,
        "dataset": source.name,
        "distribution": source.distribution,
        "n_items": source.n_items,
        "n_subsets": source.n_subsets,
        "seed": fit.dataset.seed,
        "init": fit.init,
        "solver": method.solver,
        "params": method.params_text,
        "label": f"{method.solver} ({details})" if details else method.solver,
        "fit_file": f"fits/{stem}.h5",
    }


def _check_grid_size(config: Config) -> None:
    total = 0
    for name, experiment in config.values["experiments"].items():
        with config.at("experiments", name):
            seeds = experiment.get("seeds", 1)
            total += (
                grid.size(experiment["data"])
                * (len(seeds) if isinstance(seeds, list) else int(seeds))
                * max(len(_inits(experiment)), 1)
                * len(_workers(config, experiment))
                * sum(map(grid.size, _solvers(experiment).values()))
            )
            if total > MAX_FITS:
                raise InputError(
                    f"the grid reaches {total:,} fits, and the limit is {MAX_FITS:,}; shorten its "
                    "lists or split it over several configs"
                )


def _find_registries(config: Config, plan: Plan) -> None:
    sources = [spec.source for spec in plan.datasets.values()]
    categories = sorted({s.parameters["category"] for s in sources if s.distribution == "registry"})
    folder = plan.registry_dir
    plan.downloads = [name for name in categories if registries.missing_files(folder, [name])]
    if plan.downloads and "registry_dir" in config.values:
        missing = registries.missing_files(folder, categories)
        with config.at("registry_dir"):
            cure = registries.where_to_put(folder, missing, plan.registry_url)
            raise InputError(f"files are missing. Drop the key to download them, or {cure}")
    for name in set(categories) - set(plan.downloads):
        registries.verify(folder, name)


def _seeds(experiment: dict[str, Any]) -> list[int]:
    seeds = experiment.get("seeds", 1)
    return seeds if isinstance(seeds, list) else list(range(int(seeds)))


def _inits(experiment: dict[str, Any]) -> list[str]:
    return grid.alternatives(experiment["init"]) if "init" in experiment else []


def _workers(config: Config, experiment: dict[str, Any]) -> list[int]:
    return grid.alternatives(experiment.get("workers", config.values.get("workers", 1)))


def _solvers(experiment: dict[str, Any]) -> dict[str, Any]:
    solvers = experiment["solvers"]
    return dict.fromkeys(solvers) if isinstance(solvers, list) else dict(solvers)
