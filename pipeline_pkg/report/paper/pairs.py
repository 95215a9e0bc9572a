"""Two solvers of one setting side by side, as the paper compares Picard with EM."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import (
    Experiments,
    Setting,
    on_main_hardware,
    without_oracles,
)
from pipeline_pkg.report.compare.statistics import Interval, difference, log, mean_interval
from pipeline_pkg.report.compare.winners import timing_noise


@dataclass(frozen=True)
class SolverPair:
    """A solver, usually Picard, and its rival, usually EM.

    The arrays that the methods return have a row for each seed and a column for each of the two.

    Attributes
    ----------
    setting : Setting
        The setting in which both were fitted.
    columns : list of int
        The solver's column in the setting, then the rival's.
    form : {"shared", "published"}
        The value of the option `form` in both.
    """

    setting: Setting
    columns: list[int]
    form: str = "shared"

    def values(self, name: str) -> Floats:
        """Return a column of runs.csv."""
        return self.setting.values(name)[:, self.columns]

    def run_time(self) -> Floats:
        """Return the seconds of each fit, which are infinite if it failed."""
        return np.where(self.setting.failed[:, self.columns], np.inf, self.values("seconds"))

    def run_time_with_start(self) -> Floats:
        """Return the run time plus the time of making the start, for comparing different starts."""
        return self.run_time() + np.nan_to_num(self.values("start_seconds"))

    def seconds_per_iteration(self) -> Floats:
        """Return the mean time of an iteration after the first, which includes the set-up."""
        setting = self.setting
        costs = np.full((len(setting.seeds), 2), np.nan)
        for seed, side in np.argwhere(setting.finished[:, self.columns]):
            seconds = setting.fits.trace(setting.rows[seed, self.columns[side]], "seconds")
            if len(seconds) > 2:
                costs[seed, side] = np.diff(seconds[1:]).mean()
        return costs

    def cost_to_climb(self, share: float, unit: str = "seconds") -> Floats:
        """Return the cost of climbing `share` of the way from the start to the lower final score.

        Unlike the paper's "99% of the best", both solvers reach this level and no start does.
        """
        setting = self.setting
        starts = np.fmax.reduce(self.values("start_ll"), axis=1)
        ends = np.fmin.reduce(self.values("train_ll"), axis=1)
        costs = np.where(setting.failed[:, self.columns], np.inf, np.nan)
        for seed, side in np.argwhere(setting.finished[:, self.columns]):
            if -np.inf < starts[seed] < ends[seed]:
                row = setting.rows[seed, self.columns[side]]
                level = starts[seed] + share * (ends[seed] - starts[seed])
                first = np.argmax(setting.fits.trace(row, "log_likelihood") >= level)
                costs[seed, side] = setting.fits.trace(row, unit)[first]
        return costs

    def delta(self, score: str = "train_ll") -> Floats:
        """Return the paper's δ = |φ_em − φ_pic| / |φ_em| on each seed."""
        solver, rival = self.values(score).T
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(np.abs(rival - solver) / np.abs(rival))

    @property
    def noise(self) -> float:
        """How far a log ratio of the two solvers' times may be off on every seed alike."""
        return timing_noise(self.setting, self.columns)

    def noise_in_seconds(self, times: Floats) -> float:
        """Return how far the difference of these times may be off on every seed alike."""
        longer = np.fmax.reduce(times, axis=1)
        known = longer[np.isfinite(longer)]
        return math.expm1(self.noise) * float(known.mean()) if len(known) else 0.0

    def speed_up(self, times: Floats) -> Interval:
        """Return the solver's speed-up in these times, as a log ratio with timing noise counted."""
        return mean_interval(log_speed_up(times)).widened(self.noise)


def pairs_in(experiments: Experiments, *names: str, solver: str = "picard") -> list[SolverPair]:
    """Return `solver` against EM on the shared pass, in every setting of the named experiments."""
    return _pairs([setting for name in names for setting in experiments.get(name, [])], solver)


def timed_pairs_in(experiments: Experiments, form: str, *names: str) -> list[SolverPair]:
    """Return Picard against EM, with both in that form and all on the same hardware.

    An experiment called NAME_published is a smaller version of NAME, for the slower form.
    """
    names += tuple(f"{name}_{form}" for name in names)
    settings = [setting for name in names for setting in experiments.get(name, [])]
    with_both = [pair.setting for pair in _pairs(settings, "picard", form)]
    return _pairs(on_main_hardware(with_both), "picard", form)


def by_start(pairs: list[SolverPair]) -> dict[str, tuple[SolverPair, SolverPair]]:
    """Return each dataset's pairs from the Wishart start and from the moments start."""
    by_setting = {(pair.setting.dataset, pair.setting.init): pair for pair in pairs}
    return {
        dataset: (pair, by_setting[dataset, "moments"])
        for (dataset, init), pair in by_setting.items()
        if init == "wishart" and (dataset, "moments") in by_setting
    }


def on_shared_seeds(
    pairs: tuple[SolverPair, SolverPair], values: Callable[[SolverPair], Floats]
) -> list[Floats]:
    """Return the values of two pairs on the seeds that both have."""
    shared = np.intersect1d(pairs[0].setting.seeds, pairs[1].setting.seeds)
    return [values(pair)[np.isin(pair.setting.seeds, shared)] for pair in pairs]


def log_speed_up(costs: Floats) -> Floats:
    """Return the log ratio of two columns of costs, which is positive if the first is faster."""
    return difference(log(costs[:, 1]), log(costs[:, 0]))


def _pairs(settings: list[Setting], solver: str, form: str = "shared") -> list[SolverPair]:
    wanted = (solver, form), ("em", form)
    pairs = []
    for setting in without_oracles(settings):
        forms = (json.loads(params).get("form", "shared") for params in setting.per_label("params"))
        present = list(zip(setting.per_label("solver"), forms, strict=True))
        if set(wanted) <= set(present):
            pairs.append(SolverPair(setting, [present.index(each) for each in wanted], form))
    return pairs
