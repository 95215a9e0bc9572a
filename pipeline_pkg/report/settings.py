"""A sweep seen as experiments, each a list of settings in which solvers compete."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.dpp.arrays import Floats, Ints
from pipeline_pkg.jobs.columns import MEASURES, TARGETS
from pipeline_pkg.storage.results import Results

_COSTS = ("iterations", "passes", "seconds", "cpu_seconds")


class Fits:
    """The results as arrays, which thousands of small look-ups need in order to be quick."""

    def __init__(self, results: Results) -> None:
        runs, traces = results.runs, results.traces
        self.columns = {name: values.to_numpy() for name, values in runs.items()}
        self.columns |= {name: runs[name].to_numpy(dtype=float) for name in MEASURES}
        self._traces = {name: values.to_numpy(dtype=float) for name, values in traces.items()}
        self._offsets = np.searchsorted(traces["run"], np.arange(len(runs) + 1))

    def trace(self, row: int, name: str) -> Floats:
        """NaN throughout if the fit's solver does not record `name`."""
        first, end = self._offsets[row : row + 2]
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

    def raw(self, name: str) -> Any:
        return self.fits.columns[name][self.rows]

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


def experiments_of(results: Results) -> dict[str, list[Setting]]:
    """In the config's order, with each experiment's settings grouped by start."""
    fits, runs = Fits(results), results.runs
    seeds, labels = fits.columns["seed"], fits.columns["label"]
    experiments: dict[str, list[Setting]] = {name: [] for name in runs["experiment"].unique()}
    groups = runs.groupby(["experiment", "dataset", "init"], sort=False).indices
    for (name, dataset, init), members in sorted(groups.items(), key=lambda group: group[1][0]):
        across, names = pd.factorize(labels[members])
        # The plan runs every label on every seed, so the grid is full.
        rows = members[np.lexsort((across, seeds[members]))].reshape(-1, len(names))
        experiments[name].append(Setting(fits, rows, name, dataset, init, list(names)))
    for settings in experiments.values():
        inits = list(dict.fromkeys(setting.init for setting in settings))
        settings[:] = [setting for init in inits for setting in settings if setting.init == init]
    return experiments
