"""Paired confidence intervals over seeds, and performance profiles."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pipeline_pkg.dpp.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Interval:
    """A mean over `seeds` seeds. The ends are NaN where there are too few to tell."""

    mean: float
    low: float
    high: float
    seeds: int

    def exp(self) -> "Interval":
        """From an interval of log ratios to one of their geometric mean."""
        with np.errstate(over="ignore"):
            mean, low, high = np.exp([self.mean, self.low, self.high]).tolist()
        return Interval(mean, low, high, self.seeds)


def difference(first: Floats, second: Floats) -> Floats:
    """Seed by seed. Two equal infinities are a tie."""
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, first - second)


def log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def interval(differences: Floats) -> Interval:
    """Student's t interval of the mean. NaN is a seed with no result yet.

    An infinite difference makes the mean infinite and opens the interval on its side. The other end
    comes from the finite seeds, so one outright win does not excuse doubt about the rest.
    """
    known = differences[~np.isnan(differences)]
    finite = known[np.isfinite(known)]
    mean = float(finite.mean()) if len(finite) else math.nan
    half = math.nan
    if len(finite) > 1:
        quantile = stdtrit(len(finite) - 1, (1 + CONFIDENCE) / 2)
        half = float(quantile * finite.std(ddof=1) / math.sqrt(len(finite)))
    if len(finite) == len(known):
        return Interval(mean, mean - half, mean + half, len(known))
    mean_of_all = sum(known.tolist())  # infinite, or NaN if there are infinities of both signs
    if len(known) == 1:
        low = high = math.nan
    elif math.isnan(mean_of_all) or len(finite) == 1:
        low, high = -math.inf, math.inf
    elif not len(finite):
        low = high = mean_of_all
    else:
        low, high = (mean - half, math.inf) if mean_of_all > 0 else (-math.inf, mean + half)
    return Interval(mean_of_all, low, high, len(known))


def shortfalls(merits: Floats) -> Floats:
    """How far each entrant (column) is behind the best on each problem (row).

    An entrant of merit −∞ is infinitely behind, even where all are. A performance profile is the
    distribution of a column.
    """
    best = np.fmax.reduce(merits, axis=1, keepdims=True)
    return np.where(merits == -np.inf, np.inf, difference(best, merits))
