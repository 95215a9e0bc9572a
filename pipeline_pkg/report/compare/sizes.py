"""How a measure changes with the size of the problem: N, the items, or n, the training subsets."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.measures import INTERACTION_ERROR, SHORTEST_TIME
from pipeline_pkg.report.compare.settings import Setting, by_hardware, without_oracles
from pipeline_pkg.report.compare.statistics import PowerLaw, fit_power_law

# A kernel counts as recovered at this interaction error or below.
RECOVERY_THRESHOLD = 0.3
# An exponent is fitted only where the largest size is at least this many times the smallest.
SCALING_RANGE = 4
ITERATION_PARTS = {"pass": "pass_seconds_per_iteration", "algebra": "algebra_seconds_per_iteration"}


@dataclass(frozen=True)
class SizeAxis:
    """One of the two sizes. `pattern` matches the part of a dataset's name that gives it."""

    column: str
    symbol: str
    noun: str
    title: str
    pattern: re.Pattern[str]


ITEMS = SizeAxis("n_items", "N", "items", "items, N", re.compile(r"-N\d+(?=-n\d)"))
SUBSETS = SizeAxis(
    "n_subsets",
    "n",
    "subsets",
    "training subsets, n",
    re.compile(r"(?<=\d)-n\d+\b| \(n_subsets=\d+\)|, n_subsets=\d+"),
)
AXES = ITEMS, SUBSETS


@dataclass(frozen=True)
class SizeSeries:
    """Settings of one start whose datasets differ in one size, the smallest first.

    `dataset` is their common name, without that size.
    """

    axis: SizeAxis
    dataset: str
    settings: list[Setting]

    @property
    def title(self) -> str:
        """The datasets and the conditions of their fits."""
        return f"{self.dataset}, {self.settings[0].conditions}"

    @property
    def sizes(self) -> Floats:
        """The size of each setting."""
        return np.array([setting.size(self.axis.column) for setting in self.settings], dtype=float)

    def values(self, label: str, column: str, offsets: Sequence[Floats] = ()) -> list[Floats]:
        """Return one label's known values at each size. A failed fit's is infinite.

        If `offsets` are given, those of each size are subtracted from its seeds.
        """
        by_size = []
        for place, setting in enumerate(self.settings):
            values = np.empty(0)
            if label in setting.labels:
                table = np.where(setting.failed, np.inf, setting.values(column))
                values = table[:, setting.labels.index(label)] - (offsets[place] if offsets else 0)
            by_size.append(values[~np.isnan(values)])
        return by_size

    def power_law(self, label: str, column: str) -> tuple[PowerLaw | None, list[float]]:
        """Return the power law of one label's times, and the sizes that it is fitted on.

        A size is used only if every seed has a time there. Using just the seeds that reached a
        target would make a solver look faster where it is least reliable.
        """
        used = {
            size: times
            for size, times in zip(self.sizes.tolist(), self.values(label, column), strict=True)
            if len(times) and (np.isfinite(times) & (times > SHORTEST_TIME)).all()
        }
        sizes = np.repeat(list(used), [len(times) for times in used.values()])
        return fit_power_law(sizes, np.concatenate([np.empty(0), *used.values()])), list(used)


@dataclass(frozen=True)
class SampleSize:
    """The number of subsets from which a solver's mean error stays at or below the threshold.

    Attributes
    ----------
    measured : float
        The smallest such size that was run, or ∞ if the error at the largest is still above it.
    interpolated : float
        Where the error crosses the threshold on log axes, or NaN if no two sizes bracket that.
    smallest, largest : float
        The range of sizes that were run.
    final_error : float
        The mean error at the largest size.
    """

    measured: float
    interpolated: float
    smallest: float
    largest: float
    final_error: float


def size_series(
    settings: Sequence[Setting], axis: SizeAxis, timed: bool = False
) -> list[SizeSeries]:
    """Return the series of two or more sizes among the settings.

    The options of a distribution may change with the size, as they must to keep the mean size of
    a subset fixed. Options separate series only where one size is run with several of them.
    If `timed` is true, each series also keeps to one kind of hardware.
    """
    families: dict[tuple[str, str, int | None], list[Setting]] = {}
    parts = by_hardware(settings) if timed else settings
    for setting in sorted(parts, key=lambda each: each.size(axis.column)):
        family = axis.pattern.sub("", _name_without_options(setting))
        hardware = next(iter(setting.hardware), None) if timed else None
        families.setdefault((family, setting.init, hardware), []).append(setting)

    series = []
    for (family, *_), members in families.items():
        by_name: dict[str, list[Setting]] = {}
        for setting in members:
            by_name.setdefault(axis.pattern.sub("", setting.dataset), []).append(setting)
        sizes = {setting.size(axis.column) for setting in members}
        if len(by_name) > 1 and len(sizes) == len(members):
            by_name = {family: members}
        series += [SizeSeries(axis, name, group) for name, group in by_name.items()]
    return [each for each in series if each.sizes[0] < each.sizes[-1]]


def scaling_series(settings: Sequence[Setting], axis: SizeAxis) -> list[SizeSeries]:
    """Return the series, other than oracles, whose sizes vary widely enough to fit an exponent."""
    return [
        series
        for series in size_series(without_oracles(settings), axis, timed=True)
        if series.sizes[-1] >= SCALING_RANGE * series.sizes[0]
    ]


def recovery_series(
    settings: Sequence[Setting], axis: SizeAxis = SUBSETS
) -> dict[str, list[SizeSeries]]:
    """Return, by dataset, the series of each start whose fits have an interaction error."""
    by_dataset: dict[str, list[SizeSeries]] = {}
    for series in size_series(INTERACTION_ERROR.comparable(settings), axis):
        by_dataset.setdefault(series.dataset, []).append(series)
    return by_dataset


def subsets_to_recover(series: SizeSeries, label: str) -> SampleSize | None:
    """Return the subsets that one label needs to recover the kernel, if it has any result."""
    measured = zip(
        series.sizes.tolist(), series.values(label, INTERACTION_ERROR.column), strict=True
    )
    errors = {size: float(values.mean()) for size, values in measured if len(values)}
    if not errors:
        return None
    sizes = list(errors)
    too_few = max((size for size in sizes if errors[size] > RECOVERY_THRESHOLD), default=0)
    enough = min((size for size in sizes if size > too_few), default=math.inf)
    crossing = math.nan
    if too_few and enough < math.inf and errors[too_few] < math.inf and errors[enough] > 0:
        log_errors = np.log([errors[enough], errors[too_few]])
        log_sizes = np.log([enough, too_few])
        crossing = math.exp(np.interp(math.log(RECOVERY_THRESHOLD), log_errors, log_sizes))
    return SampleSize(enough, crossing, sizes[0], sizes[-1], errors[sizes[-1]])


def _name_without_options(setting: Setting) -> str:
    if not setting.is_synthetic:
        return setting.dataset
    distribution = setting.per_label("distribution")[0]
    return f"{distribution}-N{setting.size('n_items')}-n{setting.size('n_subsets')}"
