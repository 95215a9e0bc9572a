"""What Picard's `probe_steps` option recorded along the paths of some fits."""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.fit_table import FitTable

_RELATIVE_ROUNDING = 1e-9
_GAINS = ("gain_at_bound", "gain_at_half_limit", "gain_near_limit")


@dataclass(frozen=True)
class StepProbes:
    """The probes of all the iterates of some fits.

    Attributes
    ----------
    bounds, limits : ndarray
        At each probed iterate, the paper's bound on the step and the largest feasible step.
    violations : int
        The iterates at which the bound allows an infeasible step.
    tried, descents : int
        The feasible steps that were tried, and how many of them lowered the likelihood.
    """

    bounds: Floats
    limits: Floats
    violations: int
    tried: int
    descents: int


def step_probes(fits: FitTable, rows: list[int]) -> StepProbes:
    """Return the probes of the fits in those rows."""

    def concatenated(name: str) -> Floats:
        return np.concatenate([np.empty(0), *(fits.trace(row, name) for row in rows)])

    bounds, limits = concatenated("step_bound"), concatenated("step_limit")
    is_probed = ~np.isnan(bounds)
    gains = np.stack([concatenated(name) for name in _GAINS])
    # A step at the bound is not strictly feasible where the bound meets the limit.
    gains[0, bounds >= limits] = np.nan
    rounding = _RELATIVE_ROUNDING * np.maximum(1, np.abs(concatenated("log_likelihood")))
    return StepProbes(
        bounds[is_probed],
        limits[is_probed],
        violations=int((bounds > limits * (1 + _RELATIVE_ROUNDING)).sum()),
        tried=int((~np.isnan(gains)).sum()),
        descents=int((gains < -rounding).sum()),
    )
