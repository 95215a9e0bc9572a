"""Solvers compared across datasets: mean ranks, paired tests and performance profiles.

The methods are those of Demšar (2006) and of Dolan and Moré (2002). A *problem* is one dataset,
seed and start. Problems that share their data are not independent, so they are averaged into one
*block* before any test. Each seed of a synthetic dataset draws new data and is a block of its own.
The seeds of a real dataset only split the same subsets again, so they form one block, provided
that the experiment has enough real datasets for a test.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.measures import Measure
from pipeline_pkg.report.compare.settings import Setting, labels_of, without_oracles
from pipeline_pkg.report.compare.statistics import (
    Interval,
    difference,
    holm_adjusted,
    median_interval,
    shortfalls,
    sign_test_p_value,
)
from pipeline_pkg.report.compare.winners import TIMING_DRIFT, Standing, paired_lead, standing

# The sign test cannot reach the 5% level on fewer blocks than this.
_FEWEST_BLOCKS = 6


class Ranking:
    """The solvers of some settings, compared on one measure over all their problems.

    Oracles are left out. A failed or unfinished fit takes the last place on its problem.

    Attributes
    ----------
    settings : list of Setting
        The settings, or parts of settings, in which at least two solvers are compared.
    merits : DataFrame
        A row for each problem and a column for each label. NaN means that the label was not
        entered. A problem that several experiments share has one row, so no fit counts twice.
    """

    def __init__(self, settings: Sequence[Setting], measure: Measure) -> None:
        self.measure = measure
        parts = measure.comparable(without_oracles(settings))
        self.settings = [part for part in parts if len(part.labels) > 1]
        real = {part.dataset for part in self.settings if not part.is_synthetic}
        pooled = real if len(real) >= _FEWEST_BLOCKS else set()

        merits: dict[tuple[object, ...], dict[str, float]] = {}
        unfinished: dict[tuple[object, ...], dict[str, bool]] = {}
        blocks = {}
        for setting in self.settings:
            table = np.where(setting.unfinished, -np.inf, measure.merits(setting))
            for place, problem in enumerate(self._problems(setting)):
                seed = None if setting.dataset in pooled else setting.seeds[place]
                blocks[problem] = setting.dataset, seed
                for column in np.flatnonzero(~np.isnan(table[place])):
                    label = setting.labels[column]
                    merits.setdefault(problem, {})[label] = table[place, column]
                    unfinished.setdefault(problem, {})[label] = setting.unfinished[place, column]

        contested = [problem for problem, entered in merits.items() if len(entered) > 1]
        self.merits = pd.DataFrame(
            [merits[problem] for problem in contested],
            columns=labels_of(self.settings),
            dtype=float,
        ).dropna(axis="columns", how="all")
        self._unfinished = pd.DataFrame([unfinished[problem] for problem in contested]).eq(True)
        self._blocks, _ = pd.factorize(pd.Series([blocks[problem] for problem in contested]))

    def _problems(self, setting: Setting) -> Iterator[tuple[object, ...]]:
        """Yield what identifies the problem of each seed, in whichever experiment it appears."""
        hardware = next(iter(setting.hardware), None) if self.measure.is_time else None
        has_run = setting.failed | setting.finished
        for seed, files, ran in zip(
            setting.seeds, setting.column("dataset_file"), has_run, strict=True
        ):
            data = files[ran][0] if ran.any() else setting.dataset
            yield data, seed, setting.init, hardware

    @cached_property
    def mean_ranks(self) -> pd.Series:
        """The mean rank of each label, the best first. Tied fits share their ranks."""
        if self.merits.empty:
            return pd.Series(dtype=float)
        ranks = self.merits.rank(axis="columns", ascending=False)
        # A problem that only some labels entered is stretched to the full range of ranks.
        stretch = (self.merits.shape[1] - 1) / (ranks.count(axis="columns") - 1)
        ranks = 1 + (ranks - 1).mul(stretch, axis="index")
        means = ranks.groupby(self._blocks).mean().mean()
        shortfall = pd.DataFrame(shortfalls(self.merits.to_numpy())).mean()
        return means.iloc[np.lexsort((shortfall, means.round(9)))]

    def lead(self, first: str, second: str) -> Interval:
        """Return the lead of one label over another, on the fits that have ended.

        Over several settings it is the median. For a single setting it is that setting's own.
        """
        if len(self.settings) == 1:
            (setting,) = self.settings
            columns = setting.labels.index(first), setting.labels.index(second)
            return paired_lead(setting, self.measure, self.measure.merits(setting), *columns)
        is_pending = (self._unfinished[first] | self._unfinished[second]).to_numpy()
        both_lost = (self.merits[[first, second]] == -np.inf).all(axis="columns").to_numpy()
        lead = median_interval(self._block_differences(first, second, ~is_pending & ~both_lost))
        if not self.measure.is_time:
            return lead
        return lead.widened(
            math.log1p(TIMING_DRIFT) + max(self._delays[first], self._delays[second])
        )

    def p_values(self) -> pd.DataFrame:
        """Return the paired test of each other label against the best, plain and Holm-adjusted.

        It is the test behind the interval of `lead`, so that the two never contradict each other.
        The exception is that an unfinished fit counts here, as a loss.
        """
        labels = list(self.mean_ranks.index)
        plain = np.array([self._p_value(labels[0], label) for label in labels[1:]])
        return pd.DataFrame({"plain": plain, "adjusted": holm_adjusted(plain)}, index=labels[1:])

    def _p_value(self, first: str, second: str) -> float:
        if not self._unfinished[[first, second]].any(axis=None):
            return self.lead(first, second).p_value
        everywhere = np.ones(len(self.merits), dtype=bool)
        return sign_test_p_value(self._block_differences(first, second, everywhere))

    @cached_property
    def standing(self) -> Standing:
        """The outcome over all settings. For a single setting it is that setting's own."""
        if len(self.settings) == 1:
            return standing(self.settings[0], self.measure)
        if not (self.merits > -np.inf).any(axis=None):
            return Standing()
        leader, *rivals = self.mean_ranks.index
        return Standing.of(leader, {rival: self.lead(leader, rival) for rival in rivals})

    def distances_from_best(self) -> pd.DataFrame:
        """Return each fit's distance from the best on its problem, as a ratio for times.

        A solver's performance profile is the distribution function of its column.
        """
        if self.merits.empty:
            return self.merits
        behind = shortfalls(self.merits.to_numpy())
        distances = np.exp(behind) if self.measure.is_time else behind
        return pd.DataFrame(distances, columns=self.merits.columns)

    @cached_property
    def _delays(self) -> pd.Series:
        by_setting = [dict(zip(each.labels, each.delays, strict=True)) for each in self.settings]
        return pd.DataFrame(by_setting).mean()

    def _block_differences(self, first: str, second: str, is_used: np.ndarray) -> Floats:
        """Return the mean difference in each block, over the problems that both labels entered."""
        differences = difference(self.merits[first].to_numpy(), self.merits[second].to_numpy())
        is_used = is_used & ~np.isnan(differences)
        blocks = self._blocks[is_used]
        sums, counts = np.bincount(blocks, differences[is_used]), np.bincount(blocks)
        # A block in which each side lost a problem outright is a tie.
        return np.asarray(np.where(np.isnan(sums), 0, sums)[counts > 0] / counts[counts > 0])
