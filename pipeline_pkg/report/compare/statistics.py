"""Paired confidence intervals over seeds, and performance profiles."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import bdtr, stdtrit

from pipeline_pkg.core.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Interval:
    """A mean over `seeds` seeds. The ends are NaN where there are too few to tell."""

    mean: float
    low: float
    high: float
    seeds: int
    median: float = math.nan
    misses: tuple[int, int] = (0, 0)  # seeds that the first side lost outright, and the second

    def exp(self) -> "Interval":
        """From an interval of log ratios to one of their geometric mean."""
        with np.errstate(over="ignore"):
            mean, low, high, median = np.exp([self.mean, self.low, self.high, self.median]).tolist()
        return Interval(mean, low, high, self.seeds, median, self.misses)

    def widened(self, by: float) -> "Interval":
        return replace(self, low=self.low - by, high=self.high + by)


def difference(first: Floats, second: Floats) -> Floats:
    """Seed by seed. Two equal infinities are a tie."""
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, first - second)


def log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def interval(differences: Floats) -> Interval:
    """Student's t interval of the mean. NaN is a seed with no result yet.

    An infinite difference makes the mean infinite, and the interval is then the sign test's, of the
    median. Where the seeds are too few for that, it is open on the infinite side. The other end
    comes from the finite seeds, so one outright win does not excuse doubt about the rest.
    """
    known = sorted(differences[~np.isnan(differences)].tolist())
    count = len(known)
    if not count:
        return Interval(math.nan, math.nan, math.nan, 0)
    misses = known.count(-math.inf), known.count(math.inf)
    mean = sum(known) / count  # NaN if there are infinities of both signs
    low, high = _t_interval(known[misses[0] : count - misses[1]])
    if any(misses) and count > 1:
        if outer := _sign_test_rank(count):
            low, high = known[outer - 1], known[-outer]
        elif count in misses:
            low = high = mean
        elif math.isnan(mean) or math.isnan(low):
            low, high = -math.inf, math.inf
        else:
            low, high = (low, math.inf) if mean > 0 else (-math.inf, high)
    median = (known[(count - 1) // 2] + known[count // 2]) / 2
    return Interval(mean, low, high, count, median, misses)


def _t_interval(values: list[float]) -> tuple[float, float]:
    count = len(values)
    if count < 2:
        return math.nan, math.nan
    mean = sum(values) / count
    error = math.hypot(*(value - mean for value in values)) / math.sqrt(count * (count - 1))
    half = _t_quantile(count - 1) * error
    return mean - half, mean + half


@cache
def _t_quantile(freedom: int) -> float:
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


@cache
def _sign_test_rank(count: int) -> int:
    """The k-th smallest and k-th largest of so many values bracket the median; 0 if none do."""
    return int((bdtr(np.arange(count), count, 0.5) <= (1 - CONFIDENCE) / 2).sum())


def shortfalls(merits: Floats) -> Floats:
    """How far each entrant (column) is behind the best on each problem (row).

    An entrant of merit −∞ is infinitely behind, even where all are. A performance profile is the
    distribution of a column.
    """
    best = np.fmax.reduce(merits, axis=1, keepdims=True)
    return np.where(merits == -np.inf, np.inf, difference(best, merits))
