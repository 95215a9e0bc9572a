"""Who leads in a setting, and whether the seeds support calling that a win."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Setting, by_processor
from pipeline_pkg.report.compare.statistics import CONFIDENCE, Interval, difference, interval
from pipeline_pkg.results.columns import HELD_OUT_TRACE

# Seeds show the noise from fit to fit. This covers what differs between whole runs.
TIMING_DRIFT = 0.1
NOISE = (
    f"An interval of times is widened for timing noise: by {TIMING_DRIFT:.0%}, and by the ratio "
    "of wall time to CPU time."
)
RULE = (
    f"A solver wins only if the {CONFIDENCE:.0%} paired interval over seeds puts it ahead of every "
    "rival; one seed supports no winner. A failed fit, a score of −∞ or a target never reached "
    "loses its seed outright."
)
INSTANT = 1e-6  # seconds; no ratio or log axis has room for zero


@dataclass(frozen=True)
class Measure:
    column: str
    name: str
    is_time: bool = False

    @property
    def miss(self) -> str:
        """What a solver did on a seed that it loses outright."""
        if not self.is_time:
            return "has no score"
        return "failed" if self.column == "seconds" else "did not reach it"

    def contests(self, settings: list[Setting]) -> list[Setting]:
        return by_processor(settings) if self.is_time else settings

    def merits(self, setting: Setting) -> Floats:
        """Higher is better, and a failed fit is worst. Times compare as ratios."""
        values = setting.values(self.column)
        merits = -np.log(np.maximum(values, INSTANT)) if self.is_time else values
        return np.where(setting.failed, -np.inf, merits)


HELD_OUT = Measure("test_ll", "held-out score")
TIME_TO_TARGET = Measure("seconds_to_test_gap_90", "time to the held-out target", is_time=True)
TIME_TO_GAP = Measure("seconds_to_gap_90", "time to 90% of the training gap", is_time=True)
# Run time decides nothing: stopping early at a poor kernel would win it.
RUN_TIME = Measure("seconds", "run time", is_time=True)


def deciding_race(settings: list[Setting]) -> Measure:
    """Fits from before held-out scores were traced can only race on training scores."""
    is_traced = any(
        not np.isnan(setting.fits.trace(row, HELD_OUT_TRACE)[:1]).all()
        for setting in settings
        for row in setting.rows[setting.finished]
    )
    has_ended = any(setting.finished.any() for setting in settings)
    return TIME_TO_GAP if has_ended and not is_traced else TIME_TO_TARGET


@dataclass(frozen=True)
class Standing:
    """`lead` is the leader's merit less that of `rival`, the closest to it."""

    leader: str | None
    rival: str | None = None
    lead: Interval | None = None
    tied: list[str] = field(
        default_factory=list
    )  # the leader, and all that it does not surely beat

    @property
    def winner(self) -> str | None:
        return self.leader if self.lead and not self.tied else None


def timing_noise(setting: Setting, columns: list[int]) -> float:
    """How far a log ratio of these labels' times may be off, in a way that seeds do not show."""
    return math.log1p(TIMING_DRIFT) + max(float(setting.waits[column]) for column in columns)


def paired(first: Floats, second: Floats) -> Interval:
    """The lead of one merit over another. A seed that both lose says nothing of it."""
    is_known = ~np.isnan(first) & ~np.isnan(second)
    own, other = first[is_known] == -np.inf, second[is_known] == -np.inf
    found = interval(difference(first[is_known], second[is_known])[~(own & other)])
    return replace(found, seeds=len(own), misses=(int(own.sum()), int(other.sum())))


def lead_of(
    setting: Setting, measure: Measure, merits: Floats, first: int, second: int
) -> Interval:
    lead = paired(merits[:, first], merits[:, second])
    return lead.widened(timing_noise(setting, [first, second])) if measure.is_time else lead


def leading_column(merits: Floats) -> int | None:
    """The fewest outright losses, then the best mean, on the seeds that all entrants have run."""
    entrants = np.flatnonzero((merits > -np.inf).any(axis=0))
    if not len(entrants):
        return None
    table = merits[:, entrants]
    shared = table[~np.isnan(table).any(axis=1)]
    counted = shared if len(shared) else table
    is_finite = np.isfinite(counted)
    means = np.where(is_finite, counted, 0).sum(axis=0) / np.maximum(is_finite.sum(axis=0), 1)
    return int(entrants[np.lexsort((-means, (table == -np.inf).sum(axis=0)))[0]])


def standing(setting: Setting, measure: Measure) -> Standing:
    merits, labels = measure.merits(setting), setting.labels
    first = leading_column(merits)
    if first is None:
        return Standing(None)
    leads = {
        label: lead_of(setting, measure, merits, first, other)
        for other, label in enumerate(labels)
        if other != first
    }
    if not leads:
        return Standing(labels[first])
    rivals = sorted(leads, key=lambda label: (leads[label].low > 0, margin(leads[label])))
    tied = [label for label in rivals if not leads[label].low > 0]
    return Standing(labels[first], rivals[0], leads[rivals[0]], tied and [labels[first], *tied])


def margin(lead: Interval) -> float:
    """The mean, or the median where some seed was lost outright; ∞ if that is no number."""
    return next(filter(math.isfinite, (lead.mean, lead.median)), math.inf)
