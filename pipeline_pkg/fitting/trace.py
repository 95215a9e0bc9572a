"""What the loop records as it goes."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.solvers.problem import State

Status = Literal["converged", "max_iter", "timeout", "failed"]
Trace = dict[str, list[float]]

_COUNTS = ("passes", "descent", "halvings")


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


def totals(trace: Trace) -> dict[str, Any]:
    """The cost of a whole fit."""
    return {
        "iterations": len(trace["passes"]) - 1,
        "passes": int(trace["passes"][-1]),
        "seconds": trace["seconds"][-1],
        "cpu_seconds": trace["cpu_seconds"][-1],
        "start_ll": trace["log_likelihood"][0],
        "descents": int(sum(trace["descent"])),
        "halvings": int(sum(trace.get("halvings", ()))),
    }
