"""Limited-memory BFGS (Nocedal 1980), one iteration at a time.

SciPy's version owns its loop, so it could not be saved in a checkpoint and resumed. Here the whole
history is in the solver's state: "s0", "s1", … are the latest moves, newest first, and "y0", "y1",
… are the amounts by which the gradient fell over each.
"""

import math
from collections.abc import Callable
from enum import Enum, auto

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.solvers.problem import State

# An objective takes the parameters. It returns a state with the "value" to maximise, that value's
# "gradient", and the parameters. Their key is "factor", since for most solvers they are a factor B.
Objective = Callable[[Floats], State]
# A move s, and the fall y of the gradient over it.
Pair = tuple[Floats, Floats]

# Armijo's condition: a step must gain this share of what its slope promises.
SUFFICIENT_GAIN = 1e-4
MAX_TRIALS = 25

# The number of entries that are updated at a time, so that the temporary array stays in the cache.
_CHUNK = 2**15


class Stall(Enum):
    """Why a line search accepted no step."""

    NO_GAIN_LEFT = auto()  # The gain that the slope promises would be lost in rounding.
    OUT_OF_TRIALS = auto()

    def noted_in(self, state: State) -> State:
        """Return the state with the note that `ending` reads."""
        return state | {"line_search_failed": self is Stall.OUT_OF_TRIALS}


def ascend(objective: Objective, state: State, memory: int, is_scaled: bool = False) -> State:
    """Return the state after one iteration.

    Parameters
    ----------
    objective : callable
        The function to maximise, as described at `Objective`.
    state : dict
        A state that `objective` or this function returned.
    memory : int
        The number of pairs of history to keep.
    is_scaled : bool, default False
        Whether the parameters are scaled to a curvature near 1. By default they are a factor B.

    Returns
    -------
    dict
        The new state. If no step ascends, even without history, it is the old state with a note of
        the `Stall`.
    """
    pairs = history(state, memory)
    new = _line_search(objective, state, _direction(state, pairs, is_scaled))
    if isinstance(new, Stall) and pairs:
        pairs = []
        new = _line_search(objective, state, _direction(state, pairs, is_scaled))
    if isinstance(new, Stall):
        return new.noted_in(state)
    move, change = new["factor"] - state["factor"], state["gradient"] - new["gradient"]
    if has_curvature(move, change):
        pairs.insert(0, (move, change))
    return with_history(new, pairs[:memory])


def ending(state: State) -> tuple[str, str] | None:
    """Return the status and message of a fit that stalled only because its line search gave up."""
    if not state.get("line_search_failed"):
        return None
    return "max_iter", f"the line search found no ascent in its {MAX_TRIALS} trials"


def arrays_held(memory: int) -> int:
    """Return an ample count of the arrays, each as large as the parameters, that a fit holds."""
    return 20 + 2 * memory


def history(state: State, memory: int) -> list[Pair]:
    """Return the pairs that a state holds, newest first."""
    return [(state[f"s{age}"], state[f"y{age}"]) for age in range(memory) if f"s{age}" in state]


def with_history(state: State, pairs: list[Pair]) -> State:
    """Return a state that had no history, with these pairs as its history."""
    stored = {}
    for age, (move, change) in enumerate(pairs):
        stored[f"s{age}"], stored[f"y{age}"] = move, change
    return state | stored


def has_curvature(move: Floats, change: Floats) -> bool:
    """Return whether the objective is clearly concave along a move, as BFGS requires."""
    return blas.inner(move, change) > 1e-10 * norm(move) * norm(change)


def is_above_rounding(gain: float, value: float) -> bool:
    """Return whether a predicted gain is finite, and large enough to show in the value."""
    return 1e-15 * abs(value) < gain < math.inf


def norm(array: Floats) -> float:
    """Return the Frobenius norm of an array."""
    return math.sqrt(blas.inner(array, array))


def two_loop_recursion(
    gradient: Floats, pairs: list[Pair], initial: Callable[[Floats], Floats]
) -> Floats:
    """Return the gradient times the BFGS estimate of the inverse of the negated Hessian.

    ``initial(array)`` applies the estimate before any pair is known, and may overwrite the array.
    """
    direction, terms = gradient.copy(), []
    for move, change in pairs:
        curvature = blas.inner(move, change)
        weight = blas.inner(move, direction) / curvature
        _add_multiple(direction, -weight, change)
        terms.append((move, change, curvature, weight))
    direction = initial(direction)
    for move, change, curvature, weight in reversed(terms):
        _add_multiple(direction, weight - blas.inner(change, direction) / curvature, move)
    return direction


def _direction(state: State, pairs: list[Pair], is_scaled: bool) -> Floats:
    """Return the step that the line search tries first."""
    gradient: Floats = state["gradient"]
    if pairs:
        move, change = pairs[0]
        scale = blas.inner(move, change) / blas.inner(change, change)
        return two_loop_recursion(gradient, pairs, lambda array: scale * array)
    if is_scaled:  # This is half of Newton's step, since the curvature is only an estimate.
        return gradient / 2
    # The first step goes as far along the gradient as Picard's would, which suits any scale of L.
    reach = norm(blas.product(state["factor"].T, gradient)) / (norm(gradient) or 1)
    return gradient * (reach**2 / 4)


def _line_search(objective: Objective, state: State, direction: Floats) -> State | Stall:
    """Return the state at the first step that gains enough, backtracking by fitted parabolas."""
    slope, size = blas.inner(state["gradient"], direction), 1.0
    for _ in range(MAX_TRIALS):
        if not is_above_rounding(size * slope, state["value"]):
            return Stall.NO_GAIN_LEFT
        trial = objective(state["factor"] + size * direction)
        gain = trial["value"] - state["value"]
        if gain >= SUFFICIENT_GAIN * size * slope:
            return trial
        size *= min(max(size * slope / (2 * (size * slope - gain)), 0.1), 0.5)
    return Stall.OUT_OF_TRIALS


def _add_multiple(total: Floats, weight: float, term: Floats) -> None:
    """Add weight·term to a contiguous array in place.

    BLAS's axpy rounds differently, and L-BFGS magnifies the last bits until the iterates differ
    visibly. With it, a seed would no longer reproduce a stored fit.
    """
    if total.size <= _CHUNK:
        total += weight * term
        return
    flat_total, flat_term = total.reshape(-1), term.reshape(-1)
    for first in range(0, total.size, _CHUNK):
        chunk = slice(first, first + _CHUNK)
        flat_total[chunk] += weight * flat_term[chunk]
