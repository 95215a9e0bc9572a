"""A sweep seen as experiments, each a list of settings in which solvers compete."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.measures.baselines import TITLES
from pipeline_pkg.results.columns import MEASURES, PREDICTION, RUNS, TARGETS
from pipeline_pkg.results.results_file import Results

_COSTS = ("iterations", "passes", "seconds", "cpu_seconds")


class Fits:
    """The results as arrays, which thousands of small look-ups need in order to be quick.

    One more row, `absent`, is a missing fit. It stands wherever a solver has no run on a seed.
    """

    def __init__(self, results: Results) -> None:
        runs, traces = results.runs, results.traces
        self.absent = len(runs)
        self.own_measures = [name for name in runs.select_dtypes("number") if name not in RUNS]
        padded = runs.reindex(range(len(runs) + 1), columns=runs.columns.union(MEASURES))
        padded.loc[self.absent, "status"] = "missing"
        self.columns = {name: values.to_numpy() for name, values in padded.items()}
        self.columns |= {name: padded[name].to_numpy(dtype=float) for name in MEASURES}
        self._traces = {name: values.to_numpy(dtype=float) for name, values in traces.items()}
        self._offsets = np.searchsorted(traces["run"], np.arange(len(runs) + 2))
        self.baselines: dict[tuple[str, str], dict[str, dict[int, dict[str, Any]]]] = {}
        for row in results.baselines.to_dict("records"):
            of_dataset = self.baselines.setdefault((row["experiment"], row["dataset"]), {})
            of_dataset.setdefault(row["baseline"], {})[row["seed"]] = row

    def has_trace(self, name: str) -> bool:
        return name in self._traces

    def trace(self, row: int, name: str) -> Floats:
        """NaN throughout if the fit's solver does not record `name`."""
        first, end = self._offsets[row], self._offsets[row + 1]
        if name not in self._traces:
            return np.full(end - first, np.nan)
        return np.asarray(self._traces[name][first:end])


@dataclass(frozen=True, eq=False)
class Setting:
    """One dataset and start. `rows` holds run numbers: a row a seed, a column a label."""

    fits: Fits
    rows: Ints
    experiment: str
    dataset: str
    init: str
    labels: list[str]
    seeds: Ints
    processor: str = ""  # named only in a part of a setting that ran on several

    @property
    def title(self) -> str:
        return f"{self.dataset}, {self.init} start" + f", on {self.processor}" * bool(
            self.processor
        )

    def raw(self, name: str) -> Any:
        return self.fits.columns[name][self.rows]

    def per_label(self, name: str) -> list[Any]:
        """A fact that is the same on every seed."""
        return list(self.fits.columns[name][self.rows.min(axis=0)])

    @cached_property
    def failed(self) -> Any:
        return self.raw("status") == "failed"

    @cached_property
    def finished(self) -> Any:
        return ~self.failed & (self.raw("status") != "missing")

    def values(self, name: str) -> Floats:
        """For averaging: a failed fit's short time is no achievement, and it reaches no target."""
        values = self.raw(name)
        if name in _COSTS or name in TARGETS:
            values = np.where(self.failed, np.inf if name in TARGETS else np.nan, values)
        return np.asarray(values, dtype=float)

    def per_seed(self, name: str) -> Floats:
        """A fact about each seed's dataset, from any of its fits that has it."""
        return np.asarray(np.fmax.reduce(self.values(name), axis=1))

    def traces(self, column: int, name: str) -> list[Floats]:
        """Of one label's finished fits."""
        return [self.fits.trace(row, name) for row in self.rows[self.finished[:, column], column]]

    def baselines(self, score: str) -> dict[str, Floats]:
        """Seed by seed, of each baseline that has this score."""
        if score not in ("test_ll", *PREDICTION):
            return {}
        found = {
            TITLES.get(name, name): np.array(
                [rows[seed][score] if seed in rows else np.nan for seed in self.seeds.tolist()]
            )
            for name, rows in self.fits.baselines.get((self.experiment, self.dataset), {}).items()
        }
        if score in PREDICTION:
            found["popularity"] = self.per_seed(f"popularity_{score}")
        return {name: values for name, values in found.items() if not np.isnan(values).all()}

    @cached_property
    def waits(self) -> Floats:
        """For each label, the mean log of wall time over CPU time: what a busy machine added."""
        with np.errstate(divide="ignore", invalid="ignore"):
            waits = np.log(self.values("seconds") / self.values("cpu_seconds"))
        # A job that waits for workers elsewhere uses no CPU time, however quiet the machine.
        is_known = np.isfinite(waits) & (self.raw("cluster") == "local")
        totals = np.where(is_known, np.maximum(waits, 0), 0).sum(axis=0)
        return np.asarray(totals / np.maximum(is_known.sum(axis=0), 1))

    @cached_property
    def processors(self) -> Counter[str]:
        return Counter(self.raw("cpu_model")[self.failed | self.finished])

    def on(self, processor: str) -> "Setting":
        """The part that one processor ran, which must have run some."""
        if len(self.processors) == 1:
            return self
        is_on = self.raw("cpu_model") == processor
        seeds, columns = np.flatnonzero(is_on.any(axis=1)), np.flatnonzero(is_on.any(axis=0))
        rows = np.where(is_on, self.rows, self.fits.absent)[np.ix_(seeds, columns)]
        labels = [self.labels[column] for column in columns]
        return replace(self, rows=rows, labels=labels, seeds=self.seeds[seeds], processor=processor)


Experiments = dict[str, list[Setting]]


def by_processor(settings: list[Setting]) -> list[Setting]:
    """The parts within which times may be compared. Whatever shows seconds goes through here."""
    return [
        part
        for setting in settings
        for part in [setting.on(name) for name, _ in setting.processors.most_common()] or [setting]
    ]


def on_main_processor(settings: list[Setting]) -> list[Setting]:
    """For pooling times over settings: the parts on the processor that ran the most fits."""
    counts: Counter[str] = Counter()
    for setting in settings:
        counts.update(setting.processors)
    main = max(counts, key=counts.__getitem__, default=None)
    return [setting.on(main) for setting in settings if main and main in setting.processors]


def experiments_of(results: Results) -> Experiments:
    """In the config's order, with each experiment's settings grouped by start."""
    fits, runs = Fits(results), results.runs
    all_seeds, labels = runs["seed"].to_numpy(), fits.columns["label"]
    experiments: Experiments = {name: [] for name in runs["experiment"].unique()}
    groups = runs.groupby(["experiment", "dataset", "init"], sort=False).indices
    for (name, dataset, init), members in sorted(groups.items(), key=lambda group: group[1][0]):
        across, names = pd.factorize(labels[members])
        seeds, down = np.unique(all_seeds[members], return_inverse=True)
        rows = np.full((len(seeds), len(names)), fits.absent)
        rows[down, across] = members
        experiments[name].append(Setting(fits, rows, name, dataset, init, list(names), seeds))
    for settings in experiments.values():
        inits = list(dict.fromkeys(setting.init for setting in settings))
        settings[:] = [setting for init in inits for setting in settings if setting.init == init]
    return experiments
