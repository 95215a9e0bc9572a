"""What Picard's `probe_steps` option found along the paths of some fits."""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Fits

_ROUNDING = 1e-9  # relative
_GAINS = ("gain_at_bound", "gain_at_half_limit", "gain_near_limit")


@dataclass(frozen=True)
class Probes:
    bounds: Floats
    limits: Floats
    violations: int  # iterates at which the bound allows an infeasible step
    tried: int
    descents: int


def probes_of(fits: Fits, rows: list[int]) -> Probes:
    def joined(name: str) -> Floats:
        return np.concatenate([np.empty(0), *(fits.trace(row, name) for row in rows)])

    bounds, limits = joined("step_bound"), joined("step_limit")
    probed = ~np.isnan(bounds)
    gains = np.stack([joined(name) for name in _GAINS])
    gains[0, bounds >= limits] = np.nan  # that step is not strictly feasible
    noise = _ROUNDING * np.maximum(1, np.abs(joined("log_likelihood")))
    return Probes(
        bounds[probed],
        limits[probed],
        violations=int((bounds > limits * (1 + _ROUNDING)).sum()),
        tried=int((~np.isnan(gains)).sum()),
        descents=int((gains < -noise).sum()),
    )
