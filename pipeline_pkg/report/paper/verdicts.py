"""From evidence to a verdict, by rules that are the same for every claim of a kind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.report.cells import count_of, estimate, figures
from pipeline_pkg.report.paper.duels import Experiments
from pipeline_pkg.report.statistics import CONFIDENCE, Interval, interval

HOLDS, PARTLY, FAILS = "holds", "partly", "does not hold"
UNSUPPORTED, UNMEASURED = "unsupported", "not measured"
RULES = (
    "A theorem or conjecture falls to one counterexample. Any other claim holds if at least three "
    "quarters of its cases support it, and does not hold if at most a quarter even lean its way. "
    "Between those it holds partly if some case supports it, and is otherwise unsupported. Where "
    f"a rule speaks of an interval, a case supports the claim if its {CONFIDENCE:.0%} paired "
    "interval over seeds does, and leans its way if the mean does. A race to x% is the cost of "
    "climbing x% of the way from the shared start to the lower of the two final training scores. "
    "A speed-up is EM's time over Picard's, as a geometric mean."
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


NO_DATA = Finding(UNMEASURED, "No finished fit bears on it.")


def by_counterexample(trials: int, counterexamples: int, measured: str) -> Finding:
    return Finding(FAILS if counterexamples else HOLDS, measured) if trials else NO_DATA


def by_share(cases: int, supporting: int, leaning: int, measured: str) -> Finding:
    """`leaning` includes `supporting`."""
    if not cases:
        return NO_DATA
    if 4 * supporting >= 3 * cases:
        return Finding(HOLDS, measured)
    if 4 * leaning <= cases:
        return Finding(FAILS, measured)
    return Finding(PARTLY if supporting else UNSUPPORTED, measured)


def by_intervals(cases: dict[str, Floats], what: str, ratio_above: float | None = None) -> Finding:
    """Each case has a number a seed: a log ratio that should exceed `ratio_above`, if that is
    given, and otherwise a difference that should exceed 0."""
    found = {name: each for name, values in cases.items() if (each := interval(values)).seeds}
    if not found:
        return NO_DATA
    bar, unit = 0.0, ""
    if ratio_above is not None:
        found, bar, unit = {name: each.exp() for name, each in found.items()}, ratio_above, "×"
    supporting = sum(each.low > bar for each in found.values())
    leaning = sum(each.mean > bar for each in found.values())
    measured = f"{what}: {_summary(found, unit)}. Supported in {supporting} of "
    measured += count_of(len(found), "case")
    measured += (
        f", and leaning that way in {leaning - supporting} more." if leaning > supporting else "."
    )
    return by_share(len(found), supporting, leaning, measured)


def _summary(found: dict[str, Interval], unit: str) -> str:
    if len(found) <= _MOST_LISTED:
        return "; ".join(f"{estimate(each, unit).text} at {name}" for name, each in found.items())
    return span([each.mean for each in found.values()], unit)


def span(values: Sequence[float], unit: str = "") -> str:
    known = [value for value in values if not np.isnan(value)] or [np.nan]
    low, middle, high = (figures(pick(known)) + unit for pick in (np.min, np.median, np.max))
    return f"median {middle}, from {low} to {high}"
