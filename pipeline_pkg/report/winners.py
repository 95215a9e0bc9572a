"""Who leads in a setting, and whether the seeds support calling that a win."""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.report.settings import Setting
from pipeline_pkg.report.statistics import CONFIDENCE, Interval, difference, interval, log

RULE = (
    f"A solver wins only if the {CONFIDENCE:.0%} paired t interval over seeds puts it ahead of "
    "every rival; one seed supports no winner. A failed fit, a score of −∞ or a target never "
    "reached loses its seed outright, and the remaining seeds must still support the win."
)


@dataclass(frozen=True)
class Measure:
    column: str
    name: str
    is_time: bool

    def merits(self, setting: Setting) -> Floats:
        """Higher is better, and a failed fit is worst. Times compare as ratios."""
        values = setting.values(self.column)
        return np.where(setting.failed, -np.inf, -log(values) if self.is_time else values)


HELD_OUT = Measure("test_ll", "held-out score", is_time=False)
TIME_TO_GAP = Measure("seconds_to_gap_90", "time to 90% of the gap", is_time=True)
RUN_TIME = Measure("seconds", "run time", is_time=True)
# Run time decides nothing: stopping early at a poor kernel would win it.
DECIDING = (HELD_OUT, TIME_TO_GAP)


@dataclass(frozen=True)
class Standing:
    """`lead` is the leader's merit less that of `rival`, the one it is least surely ahead of."""

    leader: str | None
    rival: str | None = None
    lead: Interval | None = None

    @property
    def winner(self) -> str | None:
        return self.leader if self.lead and self.lead.low > 0 else None


def lead_of(merits: Floats, first: int, second: int) -> Interval:
    return interval(difference(merits[:, first], merits[:, second]))


def leading_column(merits: Floats) -> int | None:
    """The fewest outright losses, then the best mean on the seeds that all entrants have run."""
    entrants = np.flatnonzero((merits > -np.inf).any(axis=0))
    if not len(entrants):
        return None
    table = merits[:, entrants]
    shared = table[~np.isnan(table).any(axis=1)]
    losses = (table == -np.inf).sum(axis=0)
    totals = np.where(shared > -np.inf, shared, 0).sum(axis=0)
    return int(entrants[np.lexsort((-totals, losses))[0]])


def standing(setting: Setting, measure: Measure) -> Standing:
    merits, labels = measure.merits(setting), setting.labels
    first = leading_column(merits)
    if first is None:
        return Standing(None)
    leads = {
        label: lead_of(merits, first, other) for other, label in enumerate(labels) if other != first
    }
    if not leads:
        return Standing(labels[first])
    rival = min(leads, key=lambda label: _sureness(leads[label]))
    return Standing(labels[first], rival, leads[rival])


def _sureness(lead: Interval) -> tuple[float, float]:
    return (
        -np.inf if np.isnan(lead.low) else lead.low,
        np.inf if np.isnan(lead.mean) else lead.mean,
    )
