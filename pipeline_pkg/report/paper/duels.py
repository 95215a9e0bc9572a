"""Two solvers of one setting, side by side."""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.report.settings import Setting
from pipeline_pkg.report.statistics import difference, log

Experiments = dict[str, list[Setting]]


@dataclass(frozen=True)
class Duel:
    """Arrays have a row a seed, and two columns: the challenger, then its rival."""

    setting: Setting
    columns: list[int]

    def size(self, name: str) -> int:
        return int(self.setting.raw(name)[0, 0])

    def values(self, name: str) -> Floats:
        return self.setting.values(name)[:, self.columns]

    def cost(self, name: str) -> Floats:
        """Infinite for a fit that failed."""
        return np.where(self.setting.failed[:, self.columns], np.inf, self.values(name))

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
    """`challenger` against EM, in every setting of those experiments that has both."""
    found = []
    for setting in (setting for name in names for setting in experiments.get(name, [])):
        solvers = list(setting.raw("solver")[0])
        if challenger in solvers and "em" in solvers:
            found.append(Duel(setting, [solvers.index(challenger), solvers.index("em")]))
    return found


def log_speed_up(costs: Floats) -> Floats:
    """Above 0 where the challenger is the faster."""
    return difference(log(costs[:, 1]), log(costs[:, 0]))
