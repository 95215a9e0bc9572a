"""L-BFGS on L = BBᵀ where B is N×r, for catalogues too large for an N×N kernel.

The model is that of Gartrell, Paquet and Koenigstein (2017). The gradient
2ΔB = 2ZB − 2B(I + BᵀB)⁻¹ needs only r×r and |Y|×|Y| matrices.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_factor
from pipeline_pkg.core.linalg import spectral_factor
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel
from pipeline_pkg.solvers import lbfgs, quasi_newton
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

TOL = 1e-6
MAX_ITER = 300
kernel = lbfgs.kernel


@dataclass(frozen=True)
class Options(lbfgs.Options):
    """The options of `low_rank`, beside those of `lbfgs`.

    Attributes
    ----------
    rank : int, optional
        The number of columns of B. The default is 50, or the largest subset's size if that is more.
    """

    rank: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.rank is None or self.rank >= 1, "rank", self.rank, "at least 1")


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs, or refuse a rank that does not suit the data."""
    rank = shape.rank(options.rank)
    if rank < shape.largest and shape.is_exact:
        raise InputError(
            f"rank {rank} is below the size of the largest subset, which would have probability "
            f"zero; set rank to at least {shape.largest}"
        )
    check_factor(shape.n_items, rank)
    return Requirements(width=rank, arrays=quasi_newton.arrays_held(options.memory))


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel's largest eigenvalues and their eigenvectors."""
    rank = DataShape.of(problem.data).rank(options.rank)
    values, vectors = as_kernel(initial).spectrum
    factor = spectral_factor(values[-rank:], vectors[:, -rank:])
    # A column of zeros has no gradient, so the columns that the start lacks are small and random.
    noise = problem.rng().standard_normal((len(factor), rank - factor.shape[1]))
    return _evaluate(problem, np.hstack([factor, 0.01 * factor.std() * noise]))


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration."""
    return quasi_newton.ascend(partial(_evaluate, problem), state, options.memory)


def _evaluate(problem: Problem, factor: Floats) -> State:
    if not Kernel(factor, is_factor=True).passes_on_factor:
        return lbfgs.evaluate(problem, factor)
    value, delta_factor = problem.factor_gradient(factor)
    return {"log_likelihood": value, "value": value, "factor": factor, "gradient": 2 * delta_factor}


CAPABILITIES = replace(lbfgs.CAPABILITIES, requirements=requirements)
