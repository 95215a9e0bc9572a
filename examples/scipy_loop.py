"""A solver with its own loop: SciPy's conjugate gradients on B, where L = BBᵀ.

Try it with:   dppbench fit examples/baskets.csv --solver examples/scipy_loop.py
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from dppbench import Kernel, Problem

Floats = NDArray[np.float64]


def solve(
    problem: Problem, initial: Kernel, options: object, callback: Callable[[Kernel], None]
) -> Kernel:
    """Run SciPy's optimiser, and show each of its iterates to the harness."""
    shape = initial.factor.shape

    def loss(flat: Floats) -> tuple[float, Floats]:
        value, half_gradient = problem.factor_gradient(flat.reshape(shape))
        return -value, -2 * half_gradient.ravel()

    def report(flat: Floats) -> None:
        callback(Kernel.from_factor(flat.reshape(shape)))

    result = minimize(loss, initial.factor.ravel(), jac=True, method="CG", callback=report)
    return Kernel.from_factor(result.x.reshape(shape))
