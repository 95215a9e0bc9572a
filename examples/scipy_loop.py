"""A solver with its own loop: SciPy's conjugate gradients on B, where L = BBᵀ.

Name this file among a config's solvers:   examples/scipy_loop.py: {time_limit: 60}
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from pipeline_pkg import Kernel, Problem

Floats = NDArray[np.float64]


def solve(
    problem: Problem, initial: Kernel, options: object, callback: Callable[[Kernel], None]
) -> None:
    shape = initial.factor.shape

    def loss(flat: Floats) -> tuple[float, Floats]:
        value, half = problem.factor_gradient(flat.reshape(shape))
        return -value, -2 * half.ravel()

    def report(flat: Floats) -> None:
        callback(Kernel.from_factor(flat.reshape(shape)))

    minimize(loss, initial.factor.ravel(), jac=True, method="CG", callback=report)
