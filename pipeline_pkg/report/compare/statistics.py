"""Confidence intervals, paired tests and power laws, on plain arrays.

Throughout, NaN is an observation that has not been made, and an infinity is an outright loss for
one side, such as a failed fit or a target that was never reached.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import bdtr, stdtr, stdtrit

from pipeline_pkg.core.arrays import Floats

CONFIDENCE = 0.95
# With this many degrees of freedom, Student's t distribution is the normal one.
_NEARLY_NORMAL = 1e9


@dataclass(frozen=True)
class Interval:
    """An estimate from paired differences, with its confidence interval.

    Attributes
    ----------
    mean, median : float
        The mean and the median of the differences.
    low, high : float
        The ends of the interval. They are NaN where the differences are too few to give one.
    count : int
        The number of differences.
    losses : tuple of int
        How many of the pairs the first side lost outright, and how many the second side did.
    is_of_median : bool
        Whether the estimate is the median rather than the mean.
    p_value : float
        The two-sided p-value of no difference, from the test that gives the interval: the paired
        t-test, or the sign test for a median and wherever a side lost outright.
    """

    mean: float
    low: float
    high: float
    count: int
    median: float = math.nan
    losses: tuple[int, int] = (0, 0)
    is_of_median: bool = False
    p_value: float = math.nan

    @property
    def estimate(self) -> float:
        """The median where that was asked for or the mean is not finite, and else the mean."""
        return self.median if self.is_of_median or not math.isfinite(self.mean) else self.mean

    def exp(self) -> "Interval":
        """Return the interval of ratios that corresponds to this interval of log ratios."""
        with np.errstate(over="ignore"):
            mean, low, high, median = np.exp([self.mean, self.low, self.high, self.median]).tolist()
        # An outright loss makes the mean ratio 0, which must not pass for an estimate.
        is_of_median = self.is_of_median or not math.isfinite(self.mean)
        return replace(
            self, mean=mean, low=low, high=high, median=median, is_of_median=is_of_median
        )

    def reversed(self) -> "Interval":
        """Return the interval of the same differences, taken the other way round."""
        mean, low, high, median = -self.mean, -self.high, -self.low, -self.median
        return replace(self, mean=mean, low=low, high=high, median=median, losses=self.losses[::-1])

    def widened(self, by: float) -> "Interval":
        """Return the interval with each end moved outwards."""
        return replace(self, low=self.low - by, high=self.high + by)


@dataclass(frozen=True)
class PowerLaw:
    """The least-squares fit of y = coefficient · x^exponent, with an interval for the exponent."""

    coefficient: float
    exponent: float
    low: float
    high: float


def difference(first: Floats, second: Floats) -> Floats:
    """Return the elementwise difference, in which two equal infinities are a tie."""
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, first - second)


def log(values: Floats) -> Floats:
    """Return the natural logarithm, without a warning for zero."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def mean_interval(differences: Floats) -> Interval:
    """Return Student's t interval for the mean of paired differences.

    An infinite difference makes the mean infinite, so the sign test's interval for the median is
    used instead. With too few differences for the sign test, the interval is open on the infinite
    side. Its other end then comes from the finite differences, so that one outright win does not
    remove the doubt about the rest.
    """
    known = sorted(differences[~np.isnan(differences)].tolist())
    count = len(known)
    if not count:
        return Interval(math.nan, math.nan, math.nan, 0)
    losses = known.count(-math.inf), known.count(math.inf)
    mean = sum(known) / count  # This is NaN if there are infinities of both signs.
    low, high, p_value = _t_test(known[losses[0] : count - losses[1]])
    if any(losses) and count > 1:
        p_value = sign_test_p_value(differences)
        if rank := _sign_test_rank(count):
            low, high = known[rank - 1], known[-rank]
        elif count in losses:
            low = high = mean
        elif math.isnan(mean) or math.isnan(low):
            low, high = -math.inf, math.inf
        elif mean > 0:
            high = math.inf
        else:
            low = -math.inf
    median = (known[(count - 1) // 2] + known[count // 2]) / 2
    return Interval(mean, low, high, count, median, losses, p_value=p_value)


def median_interval(differences: Floats) -> Interval:
    """Return the sign test's interval for the median of paired differences.

    It assumes nothing about their distribution, so it suits datasets of very different scales.
    It needs six differences; with fewer, the interval for the mean is returned.
    """
    interval = mean_interval(differences)
    rank = _sign_test_rank(interval.count)
    if not rank:
        return interval
    known = np.sort(differences[~np.isnan(differences)])
    low, high, p_value = float(known[rank - 1]), float(known[-rank]), sign_test_p_value(known)
    return replace(interval, low=low, high=high, is_of_median=True, p_value=p_value)


def with_standard_error(interval: Interval, error: float) -> Interval:
    """Return an interval for a mean that also covers an independent error of that size."""
    normal_quantile, mean = t_quantile(math.inf), interval.mean
    own_error = 0.0 if math.isnan(interval.low) else (mean - interval.low) / normal_quantile
    low, high, p_value = _interval_and_p_value(mean, math.hypot(own_error, error), math.inf)
    return replace(interval, low=low, high=high, p_value=p_value)


def sign_test_p_value(differences: Floats) -> float:
    """Return the two-sided p-value of the sign test, or NaN for fewer than two differences.

    A tie counts against the side that is ahead, as it does in the interval for the median.
    """
    count = int((~np.isnan(differences)).sum())
    if count < 2:
        return math.nan
    wins = int(max((differences > 0).sum(), (differences < 0).sum()))
    return min(1.0, 2 * float(bdtr(count - wins, count, 0.5)))


def holm_adjusted(p_values: Floats) -> Floats:
    """Return p-values adjusted for multiple comparisons by Holm's step-down method."""
    tested = np.flatnonzero(~np.isnan(p_values))
    ascending = tested[np.argsort(p_values[tested])]
    scaled = p_values[ascending] * np.arange(len(tested), 0, -1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[ascending] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def fit_power_law(x: Floats, y: Floats) -> PowerLaw | None:
    """Return the regression of log y on log x, or None if x takes fewer than two values."""
    if len(np.unique(x)) < 2:
        return None
    log_x, log_y = np.log(x), np.log(y)
    exponent, intercept = np.polyfit(log_x, log_y, 1).tolist()
    half_width, freedom = math.nan, len(x) - 2
    if freedom:
        residuals = log_y - intercept - exponent * log_x
        variance = (residuals**2).sum() / freedom / ((log_x - log_x.mean()) ** 2).sum()
        half_width = t_quantile(freedom) * math.sqrt(variance)
    return PowerLaw(math.exp(intercept), exponent, exponent - half_width, exponent + half_width)


def shortfalls(merits: Floats) -> Floats:
    """Return how far each solver (a column) is behind the best on each problem (a row).

    A merit of −∞ is infinitely far behind, even on a problem where every solver has it.
    """
    best = np.fmax.reduce(merits, axis=1, keepdims=True)
    return np.where(merits == -np.inf, np.inf, difference(best, merits))


@cache
def t_quantile(freedom: float) -> float:
    """Return the number of standard errors from the centre of an interval to either end."""
    return float(stdtrit(min(freedom, _NEARLY_NORMAL), (1 + CONFIDENCE) / 2))


def _t_test(values: list[float]) -> tuple[float, float, float]:
    """Return the ends of the t interval for the mean, and the p-value of a mean of 0."""
    count = len(values)
    if count < 2:
        return math.nan, math.nan, math.nan
    mean = sum(values) / count
    error = math.hypot(*(value - mean for value in values)) / math.sqrt(count * (count - 1))
    return _interval_and_p_value(mean, error, count - 1)


def _interval_and_p_value(mean: float, error: float, freedom: float) -> tuple[float, float, float]:
    if not error:
        return mean, mean, 0.0 if mean else 1.0
    half_width = t_quantile(freedom) * error
    p_value = 2 * float(stdtr(min(freedom, _NEARLY_NORMAL), -abs(mean) / error))
    return mean - half_width, mean + half_width, p_value


@cache
def _sign_test_rank(count: int) -> int:
    """Return the k for which the k-th smallest and largest values bracket the median, or 0."""
    return int((bdtr(np.arange(count), count, 0.5) <= (1 - CONFIDENCE) / 2).sum())
