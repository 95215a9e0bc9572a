"""What the loop records as it goes."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.solvers.problem import State

Status = Literal["converged", "max_iter", "timeout", "failed"]
Ending = tuple[Status, str]  # with its reason
Trace = dict[str, list[float]]

_COUNTS = ("passes", "descent", "halvings")


@dataclass(frozen=True)
class Checkpoint:
    """All that the loop needs to go on."""

    state: State
    trace: Trace


def as_arrays(trace: Trace) -> dict[str, Floats]:
    """Counts are whole numbers, unless minibatches have made parts of a pass."""
    arrays = {name: np.array(values, dtype=np.float64) for name, values in trace.items()}
    whole = [name for name in _COUNTS if name in arrays and not (arrays[name] % 1).any()]
    return arrays | {name: arrays[name].astype(np.int64) for name in whole}


def totals(trace: Trace) -> dict[str, Any]:
    """The cost of a whole fit."""
    passes = trace["passes"][-1]
    return {
        "iterations": len(trace["passes"]) - 1,
        "passes": passes if passes % 1 else int(passes),
        "seconds": trace["seconds"][-1],
        "cpu_seconds": trace["cpu_seconds"][-1],
        "start_ll": trace["log_likelihood"][0],
        "descents": int(sum(trace["descent"])),
        "halvings": int(sum(trace.get("halvings", ()))),
    }
