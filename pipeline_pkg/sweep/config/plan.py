"""From a config to the list of jobs. Everything that can be checked is checked here."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.options import build_options
from pipeline_pkg.fitting.registry import BUILT_IN, find_solver, shared_start
from pipeline_pkg.measures.user_measures import column_name, find_measure
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.storage import registries
from pipeline_pkg.storage.registry_catalogue import URL
from pipeline_pkg.sweep.config import grid
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.labels import with_details
from pipeline_pkg.sweep.config.methods import listed, measures_of, methods_of
from pipeline_pkg.sweep.config.sources import Entry, Sources
from pipeline_pkg.sweep.config.specs import DatasetSpec, FitSpec, Method, Source
from pipeline_pkg.sweep.config.starts import Starts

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
    notes: list[str] = field(default_factory=list)  # how users' files were read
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
    plan.notes = list(planner.sources.notes)
    _find_registries(config, plan)
    return plan


class _Planner:
    def __init__(self, config: Config, plan: Plan) -> None:
        self.config, self.plan, self.sources = config, plan, Sources()
        self._starts = Starts()
        self._solver, self._measure = cache(find_solver), cache(find_measure)
        self._meanings: dict[tuple[str, str, str | None], object] = {}

    def add(self, name: str) -> None:
        experiment = self.config.values["experiments"][name]
        workers = [int(count) for count in _workers(self.config, experiment)]
        entrants = list(self._entrants(name, experiment, workers))
        if measures := self._measures(name, experiment):
            self.plan.measures[name] = measures
        seen = set()
        for source, items, title in self._sources(name, experiment):
            with _about(source):
                needs = [self._needs(source, method) for method, _, _ in entrants]
            default = source.start or shared_start(source.shape, needs)
            datasets = [DatasetSpec(source, int(seed)) for seed in _seeds(experiment)]
            for reference in _inits(experiment) or [default]:
                with self.config.at("experiments", name, "init"):
                    self._starts.check_name(reference, default)
                    with _about(source):
                        init, file = self._starts.checked(reference, source, items)
                    self._claim("start", init, file and file.checksum, within=name)
                for dataset, ((method, count, label), own) in product(
                    datasets, zip(entrants, needs, strict=True)
                ):
                    fit = FitSpec(dataset, method, init, count, own, file)
                    if (stem := fit.stem) not in seen:
                        seen.add(stem)
                        self.plan.fits[stem] = self.plan.fits.get(stem, fit)
                        self.plan.datasets[fit.dataset.stem] = fit.dataset
                        self.plan.rows.append(_row(name, title, fit, label))

    def _sources(self, name: str, experiment: dict[str, Any]) -> Iterator[Entry]:
        keys = ("experiments", name, "data")
        for data in grid.alternatives(experiment["data"]):
            with self.config.at(*keys):
                valid = self.sources.valid_keys(data)
                for key in data:
                    with self.config.at(*keys, key):
                        if key not in valid:
                            raise unknown_name("key", key, valid)
                sources = list(self.sources.expand(data))
                for source, _, title in sources:
                    self._claim("data file", source.name, source.checksums, within=name)
                    self._claim("dataset", title, source.name, within=name)
            yield from sources

    def _entrants(
        self, name: str, experiment: dict[str, Any], workers: list[int]
    ) -> Iterator[tuple[Method, int, str]]:
        """Each method on each number of workers, with its label."""
        labels: dict[tuple[str, int], str] = {}
        for reference, options in listed(experiment["solvers"]).items():
            entrants = []
            with self.config.at("experiments", name, "solvers", reference):
                solver = self._solver(reference)
                if not solver.is_built_in and solver.name in BUILT_IN:
                    raise InputError(f"a built-in solver is called {solver.name}; rename the file")
                self._claim("solver", solver.name, solver.source)
                methods = methods_of(solver, reference, options)
                for (method, title, details), count in product(methods, workers):
                    parts = filter(None, [details, f"workers={count}" * (len(workers) > 1)])
                    label = with_details(title, ", ".join(parts))
                    identity = f"{method.solver} {method.key}", count
                    self._claim("solver", label, identity, within=name)
                    if labels.setdefault(identity, label) != label:
                        raise InputError(
                            f"{labels[identity]!r} and {label!r} are the same solver with the same "
                            "options; keep one"
                        )
                    entrants.append((method, count, label))
            yield from entrants

    def _measures(self, name: str, experiment: dict[str, Any]) -> list[dict[str, Any]]:
        place = ("experiments", name) if "measures" in experiment else ()
        holder = experiment if place else self.config.values
        specs = {}
        for reference, options in listed(holder.get("measures") or {}).items():
            with self.config.at(*place, "measures", reference):
                for spec in measures_of(self._measure(reference), reference, options):
                    column = column_name(spec["name"])
                    self._claim("measure", column, (spec["checksum"], spec["params"]))
                    specs[column] = spec
        return list(specs.values())

    def _needs(self, source: Source, method: Method) -> Requirements:
        solver = self._solver(method.reference)
        return solver.needs(source.shape, solver.configure(method.params)[0])

    def _claim(self, what: str, name: str, meaning: object, within: str | None = None) -> None:
        """Tables tell things apart by name, so two different things must not share one."""
        if self._meanings.setdefault((what, name, within), meaning) != meaning:
            raise InputError(f"two different {what}s are both called {name!r}; rename one")


@contextmanager
def _about(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _row(experiment: str, dataset: str, fit: FitSpec, label: str) -> dict[str, Any]:
    source, method = fit.dataset.source, fit.method
    return {
        "experiment": experiment,
        "dataset": dataset,
        "distribution": source.distribution,
        "n_items": source.n_items,
        "n_subsets": source.n_subsets,
        "seed": fit.dataset.seed,
        "init": fit.init,
        "solver": method.solver,
        "params": method.params_text,
        "label": label,
        "fit_file": f"fits/{fit.stem}.h5",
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
                * sum(map(grid.size, listed(experiment["solvers"]).values()))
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
