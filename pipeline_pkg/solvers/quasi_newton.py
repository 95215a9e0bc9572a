"""Limited-memory BFGS (Nocedal 1980) as a step function, so that it can be saved and resumed."""

from collections.abc import Callable

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.solvers.contract import PLAIN_ARRAYS
from pipeline_pkg.solvers.problem import State

# From B to a state with its "factor", the "value" to maximise, and that value's "gradient".
Objective = Callable[[Floats], State]

_SUFFICIENT_RISE = 1e-4
_MAX_TRIALS = 25


def ascend(objective: Objective, state: State, memory: int, is_scaled: bool = False) -> State:
    """One iteration. If no step ascends even without history, the state comes back as it is.

    `is_scaled` says that "factor" is no B, but parameters whose curvature is near 1.
    """
    pairs = [(state[f"s{age}"], state[f"y{age}"]) for age in range(memory) if f"s{age}" in state]
    new = _line_search(objective, state, _direction(state, pairs, is_scaled))
    if new is None and pairs:
        pairs = []
        new = _line_search(objective, state, _direction(state, pairs, is_scaled))
    if new is None:
        return state
    move, change = new["factor"] - state["factor"], state["gradient"] - new["gradient"]
    if np.vdot(move, change) > 1e-10 * np.linalg.norm(move) * np.linalg.norm(change):
        pairs.insert(0, (move, change))
    for age, pair in enumerate(pairs[:memory]):
        new[f"s{age}"], new[f"y{age}"] = pair
    return new


def _direction(state: State, pairs: list[tuple[Floats, Floats]], is_scaled: bool) -> Floats:
    """The two-loop recursion; `pairs` holds moves and gradient changes, newest first."""
    gradient: Floats = state["gradient"]
    if not pairs and is_scaled:
        return gradient / 2
    if not pairs:  # as long as Picard's step along the gradient, which suits any scale of L
        reach = np.linalg.norm(state["factor"].T @ gradient) / (np.linalg.norm(gradient) or 1)
        return gradient * float(reach**2 / 4)
    direction, terms = gradient.copy(), []
    for move, change in pairs:
        curvature = np.vdot(move, change)
        weight = np.vdot(move, direction) / curvature
        direction -= weight * change
        terms.append((move, change, curvature, weight))
    _, change, curvature, _ = terms[0]
    direction *= curvature / np.vdot(change, change)
    for move, change, curvature, weight in reversed(terms):
        direction += (weight - np.vdot(change, direction) / curvature) * move
    return direction


def _line_search(objective: Objective, state: State, direction: Floats) -> State | None:
    """Backtrack from a full step, by parabolas, until the rise is sufficient."""
    slope, size = float(np.vdot(state["gradient"], direction)), 1.0
    for _ in range(_MAX_TRIALS):
        if not 1e-15 * abs(state["value"]) < size * slope < np.inf:
            break
        trial = objective(state["factor"] + size * direction)
        rise = trial["value"] - state["value"]
        if rise >= _SUFFICIENT_RISE * size * slope:
            return trial
        size *= min(max(size * slope / (2 * (size * slope - rise)), 0.1), 0.5)
    return None


def arrays_held(memory: int) -> int:
    """Two a remembered step, and their copies."""
    return PLAIN_ARRAYS + 4 * memory
