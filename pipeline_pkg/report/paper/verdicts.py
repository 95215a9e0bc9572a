"""The rules that lead from evidence to a verdict. They are the same for every claim of a kind."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report import definitions
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import Interval
from pipeline_pkg.report.tables.cells import interval_cell
from pipeline_pkg.report.text import three_figures

HOLDS, PARTLY, FAILS = "holds", "partly", "does not hold"
TOO_CLOSE, UNMEASURED = "too close to call", "not measured"
RULES = (
    "One counterexample refutes a theorem or a conjecture. Any other claim holds if at least three "
    "quarters of its cases support it, does not hold if at least three quarters refute it, and "
    "holds partly if over a quarter do each. Otherwise the open cases could decide it, and it is "
    f"too close to call. A case is open if its {definitions.LEVEL} paired confidence interval over "
    f"seeds includes the threshold. {definitions.TIMING_NOISE} A race to x% is the cost of "
    "climbing x% of the way from the shared start to the lower of the two final training scores. A "
    "speed-up is EM's time divided by Picard's, as a geometric mean."
)
_MOST_CASES_LISTED = 4


@dataclass(frozen=True)
class Judgement:
    """A verdict, and the measurements on which it rests, in words."""

    verdict: str
    measured: str


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, the rule by which it is tested, and the function that tests it."""

    statement: str
    rule: str
    judge: Callable[[Experiments], Judgement]


@dataclass(frozen=True)
class SpeedClaim:
    """A claim that is judged once for each form of EM, against Picard in the same form."""

    statement: str
    rule: str
    judge: Callable[[Experiments, str], Judgement]


NO_DATA = Judgement(UNMEASURED, "No finished fit bears on this claim.")


def by_counterexample(trials: int, counterexamples: int, measured: str) -> Judgement:
    """Judge a claim that one counterexample refutes."""
    if not trials:
        return NO_DATA
    return Judgement(FAILS if counterexamples else HOLDS, measured)


def by_share(cases: int, supporting: int, refuting: int, measured: str) -> Judgement:
    """Judge a claim by its cases. A verdict is given only if the open cases could not change it."""
    if not cases:
        return NO_DATA
    if 4 * supporting >= 3 * cases:
        return Judgement(HOLDS, measured)
    if 4 * refuting >= 3 * cases:
        return Judgement(FAILS, measured)
    return Judgement(PARTLY if 4 * min(supporting, refuting) > cases else TOO_CLOSE, measured)


def by_intervals(
    cases: dict[str, Interval],
    quantity: str,
    ratio_above: float | None = None,
    sides: tuple[str, str] = ("Picard", "EM"),
) -> Judgement:
    """Judge a claim that a quantity exceeds a threshold in each of its cases.

    Parameters
    ----------
    cases : dict of Interval
        The quantity in each case, by the case's name.
    quantity : str
        The name of the quantity.
    ratio_above : float, optional
        If given, each case is the log of a ratio that should exceed this. Otherwise each is a
        difference that should exceed 0.
    sides : tuple of str
        The names of the two things that are compared.
    """
    measured = {name: interval for name, interval in cases.items() if interval.count}
    if not measured:
        return NO_DATA
    threshold, unit = 0.0, ""
    if ratio_above is not None:
        measured = {name: interval.exp() for name, interval in measured.items()}
        threshold, unit = ratio_above, "×"
    supporting = sum(interval.low > threshold for interval in measured.values())
    refuting = sum(interval.high < threshold for interval in measured.values())
    text = (
        f"{quantity}: {_describe(measured, unit, sides)}. Of {counted(len(measured), 'case')}, "
        f"{supporting} for, {refuting} against, {len(measured) - supporting - refuting} open."
    )
    return by_share(len(measured), supporting, refuting, text)


def median_and_range(values: Sequence[float], unit: str = "") -> str:
    """Return a phrase that gives the median, the least and the greatest of the values."""
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    low, median, high = (three_figures(pick(known)) + unit for pick in (np.min, np.median, np.max))
    return f"median {median}, from {low} to {high}"


def _describe(cases: dict[str, Interval], unit: str, sides: tuple[str, str]) -> str:
    if len(cases) <= _MOST_CASES_LISTED:
        return "; ".join(
            f"{interval_cell(interval, unit, 'did not reach it', sides).text} at {name}"
            for name, interval in cases.items()
        )
    means = [interval.mean for interval in cases.values() if not any(interval.losses)]
    parts = [median_and_range(means, unit)] if means else []
    for place, side in enumerate(sides):
        if count := sum(interval.losses[place] > 0 for interval in cases.values()):
            parts.append(f"{side} did not always reach it in {counted(count, 'case')}")
    return "; ".join(parts)
