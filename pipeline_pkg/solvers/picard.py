"""The Picard iteration (Mariet and Sra 2015): L′ = L + a·LΔL.

With L = BBᵀ this is B(I + a·BᵀΔB)Bᵀ, so the next B is B times the Cholesky factor of the middle
matrix. The step is feasible exactly when that factor exists, which can be tested even where L is
singular. An infeasible step is halved, but not below 1, where it is always feasible and ascends.

A positive definite start has a lower triangular B, and every later B is then triangular too. That
halves the algebra. Any other B takes the same steps by general matrix products.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import add_to_diagonal, log_det
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import published
from pipeline_pkg.solvers.contract import BUILT_IN_CAPABILITIES, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.step_bound import probe_steps

TOL = 5e-5


@dataclass(frozen=True)
class Options:
    """The options of `picard`.

    Attributes
    ----------
    step : float, default 1
        The step size a.
    probe_steps : bool, default False
        Whether to trace the paper's bound on a and the exact limit, off the clock.
    form : {"shared", "published"}, default "shared"
        Whether passes use the shared code, or the kind of code that EM as published runs on.
    """

    step: float = 1.0
    probe_steps: bool = False
    form: str = "shared"

    def __post_init__(self) -> None:
        require(self.step > 0, "step", self.step, "above 0")
        published.check_form(self.form)


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs."""
    arrays = 16 if options.probe_steps else 8
    shared = Requirements(passes=100, products=2.5, arrays=arrays)
    return published.adjust(shared, shape, options.form)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel."""
    factor = initial.factor
    state = _evaluate(problem, factor, _is_triangular(factor), options.form)
    return state | {"step": options.step, "halvings": 0}


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration."""
    factor, is_triangular = state["factor"], state.get("is_triangular", False)
    root, size, halvings = feasible_step(state, options.step)
    if is_triangular:
        factor = blas.triangular_product_in_place(root, factor)
    else:
        factor = blas.product(factor, root)
    new = _evaluate(problem, factor, is_triangular, options.form)
    return new | {"step": size, "halvings": halvings}


def kernel(state: State) -> Kernel:
    """Return the kernel of a state."""
    return Kernel(state["factor"], is_factor=True)


def diagnose(problem: Problem, state: State, options: Options) -> dict[str, float]:
    """Return the columns that `probe_steps` adds to the trace."""
    return probe_steps(problem, state["factor"]) if options.probe_steps else {}


def feasible_step(state: State, size: float) -> tuple[Floats, float, int]:
    """Return the Cholesky factor of I + a·BᵀΔB, the step a, and how often `size` was halved.

    The state holds either the lower triangle of BᵀΔB as "middle", or ΔB as "delta_factor".
    """
    if "middle" in state:
        middle = state["middle"]
    else:
        middle = np.tril(blas.product(state["factor"].T, state["delta_factor"]))
    halvings = 0
    while (root := blas.cholesky_in_place(add_to_diagonal(size * middle, 1))) is None:
        if size <= 1:
            raise ArithmeticError("rounding made a step of 1 infeasible; rescale the start")
        size, halvings = max(size / 2, 1.0), halvings + 1
    return root, size, halvings


def _evaluate(problem: Problem, factor: Floats, is_triangular: bool, form: str) -> State:
    """Return φ and BᵀΔB at a factor B, from one pass."""
    if is_triangular:
        matrix, rank = blas.triangular_gram(factor), len(factor)
    else:
        matrix, rank = blas.lower_gram(factor), Kernel(factor, is_factor=True).rank
    mean_log_det, z = published.passes(problem, form).data_statistics(matrix, rank)
    root = blas.shifted_cholesky_in_place(matrix)
    value = mean_log_det - log_det(root)
    delta = blas.add_multiple_in_place(z, -1, blas.cholesky_inverse_in_place(root))
    if is_triangular:
        middle = blas.triangular_congruence_in_place(delta, factor)
    else:
        del matrix, root  # The general products need the room.
        middle = blas.congruence(delta, factor)
    return {
        "log_likelihood": value,
        "factor": factor,
        "middle": middle,
        "is_triangular": is_triangular,
    }


def _is_triangular(factor: Floats) -> bool:
    """Return whether a factor is square, lower triangular and of full rank."""
    is_square = factor.shape[0] == factor.shape[1]
    return bool(is_square and factor.diagonal().all() and not np.triu(factor, 1).any())


CAPABILITIES = replace(
    BUILT_IN_CAPABILITIES, requirements=requirements, trace=("step", "halvings"), diagnose=diagnose
)
