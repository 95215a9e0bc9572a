"""What a fit returns, and what it saves on the way."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.models.kernel import Kernel
from pipeline_pkg.solvers.problem import State

Status = Literal["converged", "max_iter", "timeout", "failed"]
Trace = dict[str, list[float]]

_COUNTS = ("passes", "descent", "halvings")


@dataclass(frozen=True, eq=False)
class FitResult:
    """A learned kernel. After a failure it is the last valid one.

    `trace` has one entry an iteration in each column, and entry 0 is the start.
    """

    learned: Kernel = field(repr=False)
    status: Status
    message: str
    trace: dict[str, Floats] = field(repr=False)

    @property
    def kernel(self) -> Floats:
        """L as an array, formed only when asked for."""
        return self.learned.matrix

    @property
    def factor(self) -> Floats:
        """B with L = BBᵀ."""
        return self.learned.factor


@dataclass(frozen=True)
class Checkpoint:
    """All that the loop needs to go on."""

    state: State
    trace: Trace


def as_arrays(trace: Trace) -> dict[str, Floats]:
    return {
        name: np.array(values, dtype=np.int64 if name in _COUNTS else np.float64)
        for name, values in trace.items()
    }
