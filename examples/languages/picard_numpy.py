"""The Picard iteration (Mariet and Sra 2015), for any Python that has NumPy.

Try it with:

    dppbench fit examples/baskets.csv --solver examples/languages/picard_numpy.py \\
        --runner python --tol 1e-4
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def learn(
    subsets: list[Any], initial: Any, options: dict[str, Any], callback: Callable[[Any], bool]
) -> Any:
    """Iterate until the callback says to stop, and return the last kernel."""
    kernel, identity = initial, np.eye(len(initial))
    while True:
        total = np.zeros_like(kernel)
        for subset in subsets:
            block = np.ix_(subset, subset)
            total[block] += np.linalg.inv(kernel[block])
        delta = total / len(subsets) - np.linalg.inv(identity + kernel)
        kernel = kernel + options.get("step", 1) * kernel @ delta @ kernel
        kernel = (kernel + kernel.T) / 2
        if not callback(kernel):
            return kernel
