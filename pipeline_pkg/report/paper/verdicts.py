"""From evidence to a verdict, by rules that are the same for every claim of a kind."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import CONFIDENCE, Interval
from pipeline_pkg.report.compare.winners import NOISE
from pipeline_pkg.report.tables.cells import Sides, count_of, estimate, figures

HOLDS, PARTLY, FAILS = "holds", "partly", "does not hold"
TOO_CLOSE, UNMEASURED = "too close to call", "not measured"
RULES = (
    "A theorem or conjecture falls to one counterexample. Any other claim holds if at least three "
    "quarters of its cases support it, does not hold if at least three quarters refute it, and "
    "holds partly if over a quarter do each. Otherwise the open cases could decide it, and it is "
    f"too close to call. A case is open unless its {CONFIDENCE:.0%} paired interval over seeds "
    f"clears the threshold. {NOISE} A race to x% is the cost of climbing x% of the way from the "
    "shared start to the lower of the two final training scores. A speed-up is EM's time over "
    "Picard's, as a geometric mean."
)
_MOST_LISTED = 4


@dataclass(frozen=True)
class Finding:
    verdict: str
    measured: str


@dataclass(frozen=True)
class Claim:
    words: str
    rule: str
    judge: Callable[[Experiments], Finding]


@dataclass(frozen=True)
class SpeedClaim:
    """Judged once for each form of EM, which Picard meets in the same form."""

    words: str
    rule: str
    judge: Callable[[Experiments, str], Finding]


NO_DATA = Finding(UNMEASURED, "No finished fit bears on it.")


def by_counterexample(trials: int, counterexamples: int, measured: str) -> Finding:
    return Finding(FAILS if counterexamples else HOLDS, measured) if trials else NO_DATA


def by_share(cases: int, supporting: int, refuting: int, measured: str) -> Finding:
    """A verdict stands only if it would, however the open cases fell."""
    if not cases:
        return NO_DATA
    if 4 * supporting >= 3 * cases:
        return Finding(HOLDS, measured)
    if 4 * refuting >= 3 * cases:
        return Finding(FAILS, measured)
    return Finding(PARTLY if 4 * min(supporting, refuting) > cases else TOO_CLOSE, measured)


def by_intervals(
    cases: dict[str, Interval],
    what: str,
    ratio_above: float | None = None,
    sides: Sides = ("Picard", "EM"),
) -> Finding:
    """Each case is a log ratio that should exceed `ratio_above`, if that is given, and otherwise a
    difference that should exceed 0."""
    found = {name: each for name, each in cases.items() if each.seeds}
    if not found:
        return NO_DATA
    bar, unit = 0.0, ""
    if ratio_above is not None:
        found, bar, unit = {name: each.exp() for name, each in found.items()}, ratio_above, "×"
    supporting = sum(each.low > bar for each in found.values())
    refuting = sum(each.high < bar for each in found.values())
    measured = (
        f"{what}: {_summary(found, unit, sides)}. Of {count_of(len(found), 'case')}, {supporting} "
        f"for, {refuting} against, {len(found) - supporting - refuting} open."
    )
    return by_share(len(found), supporting, refuting, measured)


def _summary(found: dict[str, Interval], unit: str, sides: Sides) -> str:
    if len(found) <= _MOST_LISTED:
        return "; ".join(
            f"{estimate(each, unit, 'did not reach it', sides).text} at {name}"
            for name, each in found.items()
        )
    means = [each.mean for each in found.values() if not any(each.misses)]
    misses = [
        f"{side} did not always reach it in {count_of(count, 'case')}"
        for place, side in enumerate(sides)
        if (count := sum(each.misses[place] > 0 for each in found.values()))
    ]
    return "; ".join([span(means, unit)] * bool(means) + misses)


def span(values: Sequence[float], unit: str = "") -> str:
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    low, middle, high = (figures(pick(known)) + unit for pick in (np.min, np.median, np.max))
    return f"median {middle}, from {low} to {high}"
