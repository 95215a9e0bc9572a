"""Two solvers of one setting, side by side."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Experiments, Setting, on_main_processor
from pipeline_pkg.report.compare.statistics import Interval, difference, interval, log
from pipeline_pkg.report.compare.winners import timing_noise


@dataclass(frozen=True)
class Duel:
    """Arrays have a row a seed, and two columns: the challenger, then its rival."""

    setting: Setting
    columns: list[int]
    form: str = "shared"

    def size(self, name: str) -> int:
        return int(self.setting.per_label(name)[0])

    def values(self, name: str) -> Floats:
        return self.setting.values(name)[:, self.columns]

    def cost(self, name: str) -> Floats:
        """Infinite for a fit that failed."""
        return np.where(self.setting.failed[:, self.columns], np.inf, self.values(name))

    @property
    def noise(self) -> float:
        return timing_noise(self.setting, self.columns)

    def noise_in_seconds(self, times: Floats) -> float:
        """How far the difference of two such times may be off."""
        longer = np.fmax.reduce(times, axis=1)
        known = longer[np.isfinite(longer)]
        return math.expm1(self.noise) * float(known.mean()) if len(known) else 0.0

    def speed_up(self, times: Floats) -> Interval:
        """As a log ratio, with timing noise counted."""
        return interval(log_speed_up(times)).widened(self.noise)

    def seconds_an_iteration(self) -> Floats:
        """The first is left out, since it includes the set-up."""
        setting = self.setting
        costs = np.full((len(setting.rows), 2), np.nan)
        for seed, side in np.argwhere(setting.finished[:, self.columns]):
            seconds = setting.fits.trace(setting.rows[seed, self.columns[side]], "seconds")
            if len(seconds) > 2:
                costs[seed, side] = np.diff(seconds[1:]).mean()
        return costs

    def delta(self, score: str = "train_ll") -> Floats:
        """|φ_em − φ_pic| / |φ_em|."""
        challenger, rival = self.values(score).T
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(np.abs(rival - challenger) / np.abs(rival))

    def race(self, share: float, unit: str = "seconds") -> Floats:
        """The cost of climbing `share` of the way from the start to the lower final score.

        Both get there, and the start never has: "99% of the best" promises neither.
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


def duels(experiments: Experiments, *names: str, challenger: str = "picard") -> list[Duel]:
    """`challenger` against EM on the shared pass, in every setting of those experiments."""
    return _duels([each for name in names for each in experiments.get(name, [])], challenger)


def timed_duels(experiments: Experiments, form: str, *names: str) -> list[Duel]:
    """Picard against EM, both in that form and all on one processor.

    An experiment NAME_published is a cut-down NAME, for the slower form.
    """
    names += tuple(f"{name}_{form}" for name in names)
    settings = [setting for name in names for setting in experiments.get(name, [])]
    both = [duel.setting for duel in _duels(settings, "picard", form)]
    return _duels(on_main_processor(both), "picard", form)


def _duels(settings: list[Setting], challenger: str, form: str = "shared") -> list[Duel]:
    found = []
    for setting in settings:
        forms = (json.loads(params).get("form", "shared") for params in setting.per_label("params"))
        entrants = list(zip(setting.per_label("solver"), forms, strict=True))
        sides = (challenger, form), ("em", form)
        if set(sides) <= set(entrants):
            found.append(Duel(setting, [entrants.index(side) for side in sides], form))
    return found


def by_start(found: list[Duel]) -> dict[str, tuple[Duel, Duel]]:
    """Each dataset's duels from the Wishart start and from the moments start."""
    places = {(duel.setting.dataset, duel.setting.init): duel for duel in found}
    return {
        dataset: (duel, places[dataset, "moments"])
        for (dataset, init), duel in places.items()
        if init == "wishart" and (dataset, "moments") in places
    }


def on_shared_seeds(pair: tuple[Duel, Duel], values: Callable[[Duel], Floats]) -> list[Floats]:
    shared = np.intersect1d(pair[0].setting.seeds, pair[1].setting.seeds)
    return [values(duel)[np.isin(duel.setting.seeds, shared)] for duel in pair]


def log_speed_up(costs: Floats) -> Floats:
    """Above 0 where the challenger is the faster."""
    return difference(log(costs[:, 1]), log(costs[:, 0]))
