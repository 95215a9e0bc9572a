"""What EM and K-Ascent share: the state L = V diag(g) Vᵀ, and a line search by halving."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import spectral_factor
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import MARGINAL_CAP
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel
from pipeline_pkg.solvers import published
from pipeline_pkg.solvers.contract import BUILT_IN_CAPABILITIES
from pipeline_pkg.solvers.problem import Problem, State

_SHORTEST_STEP = 1e-8
# A loss of less than this share of |φ| may be rounding.
_ROUNDING = 1e-10


def initial_state(problem: Problem, initial: Model, form: str = "shared") -> State:
    """Return the state at the starting kernel."""
    values, vectors = as_kernel(initial).dense().spectrum
    state = evaluate(problem, values, vectors, form, wants_z=True)
    return state | {"step": 1.0, "halvings": 0}


def kernel(state: State) -> Kernel:
    """Return the kernel of a state."""
    return Kernel(spectral_factor(state["values"], state["vectors"]), is_factor=True)


def eigenvalues_from(marginals: Floats) -> Floats:
    """Return the eigenvalues of L, given those of K, which are first clipped to [0, 0.999]."""
    clipped = np.clip(marginals, 0, MARGINAL_CAP)
    return clipped / (1 - clipped)


def evaluate(problem: Problem, values: Floats, vectors: Floats, form: str, wants_z: bool) -> State:
    """Return a state with φ from one pass, and with Z's lower triangle if it is wanted."""
    state: State = {"values": values, "vectors": vectors}
    matrix, rank = blas.lower_gram(spectral_factor(values, vectors)), int(np.count_nonzero(values))
    if wants_z and form == "shared":  # The published form has no use for Z.
        mean_log_det, state["z"] = problem.data_statistics(matrix, rank)
    else:
        mean_log_det = published.passes(problem, form).data_term(matrix, rank)
    return state | {"log_likelihood": mean_log_det - float(np.log1p(values).sum())}


def rotated_z(problem: Problem, state: State) -> Floats:
    """Return the lower triangle of H = VᵀZV. It takes a pass unless the state already has Z."""
    if "z" not in state:
        state = evaluate(problem, state["values"], state["vectors"], "shared", wants_z=True)
    return blas.congruence(state["z"], state["vectors"])


def line_search(
    problem: Problem,
    trial: Callable[[float], tuple[Floats, Floats]],
    base: State,
    likely_size: float,
    form: str = "shared",
) -> State:
    """Return the state at the first of the steps 1, 1/2, 1/4, … that beats `base`, or else `base`.

    Parameters
    ----------
    problem : Problem
        The training data.
    trial : callable
        ``trial(size)`` returns the eigenvalues and eigenvectors of L after a step of that size.
    base : dict
        The state to beat.
    likely_size : float
        The step that is expected to be accepted. Its pass also computes Z, which saves the next
        iteration a pass.
    form : {"shared", "published"}, default "shared"
        Which code makes the passes.
    """
    size, halvings, loss = 1.0, 0, 0.0
    while size >= _SHORTEST_STEP:
        state = evaluate(problem, *trial(size), form, wants_z=size == likely_size)
        if state["log_likelihood"] > base["log_likelihood"]:
            return state | {"step": size, "halvings": halvings}
        loss = base["log_likelihood"] - state["log_likelihood"]
        size, halvings = size / 2, halvings + 1
        del state  # The next trial needs the room.
    # At a stationary point the shortest step changes nothing. If it still loses, it was too long.
    has_failed = loss > _ROUNDING * max(1, abs(base["log_likelihood"]))
    return base | {"step": 0.0, "halvings": halvings, "line_search_failed": has_failed}


def ending(state: State) -> tuple[str, str] | None:
    """Return the status and message of a fit that stalled only because its line search gave up."""
    if not state.get("line_search_failed"):
        return None
    return "max_iter", f"the line search found no ascent in its {state['halvings']} trials"


CAPABILITIES = replace(BUILT_IN_CAPABILITIES, trace=("step", "halvings"), ending=ending)
