"""Adam's running averages of a gradient and of its square (Kingma and Ba 2015)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FIRST_DECAY, SECOND_DECAY = 0.9, 0.999


def zeros(like: NDArray[np.float64]) -> dict[str, Any]:
    """Return the averages before the first gradient."""
    return {"first": np.zeros_like(like), "second": np.zeros_like(like), "count": 0}


def updated(averages: dict[str, Any], gradient: NDArray[np.float64]) -> dict[str, Any]:
    """Return the averages after one more gradient."""
    return {
        "first": FIRST_DECAY * averages["first"] + (1 - FIRST_DECAY) * gradient,
        "second": SECOND_DECAY * averages["second"] + (1 - SECOND_DECAY) * gradient**2,
        "count": averages["count"] + 1,
    }


def direction(averages: dict[str, Any]) -> Any:
    """Return the direction of the next step, corrected for the averages' start at zero."""
    first = averages["first"] / (1 - FIRST_DECAY ** averages["count"])
    second = averages["second"] / (1 - SECOND_DECAY ** averages["count"])
    return first / (np.sqrt(second) + 1e-8)
