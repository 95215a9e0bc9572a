"""The measures that can decide a comparison.

Every measure is turned into a *merit*, which is higher for the better fit and −∞ for a failed one.
The rest of the statistics then need not know which measure they compare.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Setting, by_hardware
from pipeline_pkg.results.columns import COLUMNS, HELD_OUT_TRACE, PREDICTION

# Neither a ratio nor a log axis has room for a time of zero.
SHORTEST_TIME = 1e-6
# Held-out scores that agree to this many decimals differ only by rounding, and so are tied.
_SCORE_DECIMALS = 9


@dataclass(frozen=True)
class Measure:
    """A column of runs.csv on which solvers are compared.

    Attributes
    ----------
    column : str
        The name of the column.
    name : str
        What headings and sentences call it.
    higher_is_better : bool
        Its direction.
    is_time : bool
        Whether it is in seconds. Times are compared as ratios, and only on the same hardware.
    is_optional : bool
        Whether some datasets and models do not have it, in which case they are not compared on it.
    """

    column: str
    name: str
    higher_is_better: bool
    is_time: bool = False
    is_optional: bool = False

    @property
    def loss(self) -> str:
        """What a solver did on a seed that it loses outright."""
        if not self.is_time:
            return "has no score"
        return "failed" if self.column == "seconds" else "did not reach it"

    def comparable(self, settings: Sequence[Setting]) -> list[Setting]:
        """Return the settings, or the parts of them, whose fits can be compared on this measure."""
        if self.is_time:
            return by_hardware(settings)
        if not self.is_optional:
            return list(settings)
        parts = []
        for setting in settings:
            has_value = ~np.isnan(setting.values(self.column)).all(axis=0)
            if has_value.any():
                applies = has_value | ~setting.finished.any(axis=0)
                parts.append(setting.restricted_to(setting.planned & applies))
        return parts

    def merits(self, setting: Setting) -> Floats:
        """Return the merit of each fit, by seed and label. It is NaN where there is no result."""
        values = setting.values(self.column)
        if self.is_time:
            values = np.log(np.maximum(values, SHORTEST_TIME))
        elif self.column == "test_ll":
            values = values.round(_SCORE_DECIMALS)
        return np.where(setting.failed, -np.inf, values if self.higher_is_better else -values)


def _declared(column: str, name: str = "", is_time: bool = False) -> Measure:
    """Return the measure of a declared column. Only the main measures have names of their own."""
    declaration = COLUMNS[column]
    return Measure(
        column,
        name or declaration.title.lower(),
        higher_is_better=declaration.direction == "higher",
        is_time=is_time,
        is_optional=not name,
    )


HELD_OUT = _declared("test_ll", "held-out score")
TIME_TO_TARGET = _declared("seconds_to_test_gap_90", "time to the held-out target", is_time=True)
TIME_TO_GAP = _declared("seconds_to_gap_90", "time to 90% of the training gap", is_time=True)
# Run time names no winner, since stopping early at a poor kernel would win it.
RUN_TIME = _declared("seconds", "run time", is_time=True)
INTERACTION_ERROR = _declared("interaction_error")
RECOVERY_ERRORS = [INTERACTION_ERROR, _declared("kernel_error"), _declared("triple_error")]
MARGINAL_ERRORS = [_declared("item_marginal_error"), _declared("pair_marginal_error")]
PREDICTION_SCORES = [_declared(column) for column in PREDICTION]


def user_measures(settings: Sequence[Setting]) -> list[Measure]:
    """Return the user's own measures that declare a direction."""
    return [
        Measure(column.name, column.name, column.direction == "higher", is_optional=True)
        for column in settings[0].fits.user_measures
        if column.direction
    ]


def speed_measure(settings: Sequence[Setting]) -> Measure:
    """Return the time that decides speed: to the held-out target, if the fits traced it."""
    is_traced = any(
        not np.isnan(setting.fits.trace(row, HELD_OUT_TRACE)[:1]).all()
        for setting in settings
        for row in setting.rows[setting.finished]
    )
    has_results = any(setting.finished.any() for setting in settings)
    return TIME_TO_GAP if has_results and not is_traced else TIME_TO_TARGET
