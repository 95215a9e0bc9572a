"""How long a Picard step may be (Mariet and Sra 2015, Proposition A.1), and what it gains."""

import math

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers.problem import Problem


def probe_steps(problem: Problem, factor: Floats) -> dict[str, float]:
    """Return the paper's bound on the step, the exact limit, and the gain in φ at three steps.

    The bound is 1/(1−γ), with γ = max(λmin(LZ), 1/λmax(I+L)). The limit is the step at which
    I + a·BᵀΔB becomes singular. The three steps are feasible and above 1.
    """
    value, z = problem.statistics(Kernel(factor, is_factor=True))
    identity = np.eye(factor.shape[1])
    # BᵀZB has the eigenvalues of LZ on the range of L, and BᵀΔB = BᵀZB + (I + BᵀB)⁻¹ − I.
    data_part = factor.T @ z @ factor
    model_part = np.linalg.inv(identity + factor.T @ factor)
    gamma = max(np.linalg.eigvalsh(data_part)[0], np.linalg.eigvalsh(model_part)[0])
    slopes, directions = np.linalg.eigh(data_part + model_part - identity)
    bound = 1 / (1 - gamma) if gamma < 1 else math.inf
    limit = -1 / slopes[0] if slopes[0] < 0 else math.inf

    def gain(size: float) -> float:
        if not math.isfinite(size):
            return math.nan
        moved = factor @ directions * np.sqrt(np.maximum(1 + size * slopes, 0))
        return problem.log_likelihood(Kernel(moved, is_factor=True)) - value

    return {
        "step_bound": bound,
        "step_limit": limit,
        "gain_at_bound": gain(bound),
        "gain_at_half_limit": gain(1 + 0.5 * (limit - 1)),
        "gain_near_limit": gain(1 + 0.99 * (limit - 1)),
    }
