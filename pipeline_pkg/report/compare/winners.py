"""Which solver leads in one setting, and whether its lead is significant."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.measures import HELD_OUT, PREDICTION_SCORES, Measure
from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.statistics import (
    Interval,
    difference,
    mean_interval,
    with_standard_error,
)

# Seeds show the noise from fit to fit. This share covers what differs between whole runs.
TIMING_DRIFT = 0.1


@dataclass(frozen=True)
class Standing:
    """The outcome of comparing all solvers on one measure.

    Attributes
    ----------
    leader : str or None
        The solver that is ahead on average, if any has a result.
    runner_up : str or None
        The solver that is closest to the leader, if it has any rival.
    lead : Interval or None
        The leader's merit less the runner-up's.
    tied : list of str
        The solvers whose difference from the leader is not significant, the closest first.
    """

    leader: str | None = None
    runner_up: str | None = None
    lead: Interval | None = None
    tied: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, leader: str, leads: dict[str, Interval]) -> "Standing":
        """Return the standing of a leader that has these leads over its rivals."""
        if not leads:
            return cls(leader)

        def distance(label: str) -> tuple[bool, float]:
            estimate = leads[label].estimate
            return leads[label].low > 0, estimate if math.isfinite(estimate) else math.inf

        rivals = sorted(leads, key=distance)
        tied = [label for label in rivals if not leads[label].low > 0]
        return cls(leader, rivals[0], leads[rivals[0]], tied)

    @property
    def winner(self) -> str | None:
        """The leader, if it is significantly ahead of every rival."""
        return self.leader if self.lead and not self.tied else None


@dataclass(frozen=True)
class BaselineComparison:
    """The best solver of a setting against its best baseline. `lead` is the solver's."""

    measure: Measure
    solver: str
    baseline: str
    lead: Interval


def standing(setting: Setting, measure: Measure) -> Standing:
    """Return the outcome of a setting on one measure."""
    merits = measure.merits(setting)
    leader = leading_column(merits)
    if leader is None:
        return Standing()
    leads = {
        label: paired_lead(setting, measure, merits, leader, rival)
        for rival, label in enumerate(setting.labels)
        if rival != leader
    }
    return Standing.of(setting.labels[leader], leads)


def paired_lead(
    setting: Setting, measure: Measure, merits: Floats, first: int, second: int
) -> Interval:
    """Return the lead of one label over another, with the errors that seeds cannot show.

    Those are timing noise, and the sampling error of a test part that all seeds share.
    `merits` is ``measure.merits(setting)``, and `first` and `second` are columns of it.
    """
    lead = _paired_interval(merits[:, first], merits[:, second])
    if measure.is_time:
        return lead.widened(timing_noise(setting, [first, second]))
    if measure is HELD_OUT and math.isfinite(lead.mean) and setting.has_one_test_part:
        error = float(setting.test_errors[first, second])
        if not math.isnan(error):
            return with_standard_error(lead, error)
    return lead


def timing_noise(setting: Setting, columns: list[int]) -> float:
    """Return how far a log ratio of these labels' times may be off on every seed alike."""
    return math.log1p(TIMING_DRIFT) + float(setting.delays[columns].max())


def leading_column(merits: Floats) -> int | None:
    """Return the column with the fewest outright losses, and among those the best mean.

    Means are taken over the seeds that all columns have, so that a missing fit flatters nobody.
    """
    candidates = np.flatnonzero((merits > -np.inf).any(axis=0))
    if not len(candidates):
        return None
    table = merits[:, candidates]
    shared = table[~np.isnan(table).any(axis=1)]
    averaged = shared if len(shared) else table
    is_finite = np.isfinite(averaged)
    means = np.where(is_finite, averaged, 0).sum(axis=0) / np.maximum(is_finite.sum(axis=0), 1)
    losses = (table == -np.inf).sum(axis=0)
    return int(candidates[np.lexsort((-means, losses))[0]])


def baseline_comparisons(setting: Setting) -> list[BaselineComparison]:
    """Return a comparison for each score that both a solver and a baseline have."""
    comparisons = []
    for measure in (HELD_OUT, *PREDICTION_SCORES):
        baselines = setting.baselines(measure.column)
        if not baselines:
            continue
        ours, theirs = measure.merits(setting), np.column_stack(list(baselines.values()))
        solver, baseline = leading_column(ours), leading_column(theirs)
        if solver is None and (ours == -np.inf).any():
            # Every solver lost outright, so any of them can stand for all.
            solver = int(np.argmax((ours == -np.inf).any(axis=0)))
        if solver is not None and baseline is not None:
            lead = _paired_interval(ours[:, solver], theirs[:, baseline])
            names = setting.labels[solver], list(baselines)[baseline]
            comparisons.append(BaselineComparison(measure, *names, lead))
    return comparisons


def _paired_interval(first: Floats, second: Floats) -> Interval:
    """Return the lead of one merit over another. A seed that both lose says nothing about it."""
    is_known = ~np.isnan(first) & ~np.isnan(second)
    first, second = first[is_known], second[is_known]
    first_lost, second_lost = first == -np.inf, second == -np.inf
    interval = mean_interval(difference(first, second)[~(first_lost & second_lost)])
    losses = int(first_lost.sum()), int(second_lost.sum())
    return replace(interval, count=len(first), losses=losses)
