"""What EM and K-Ascent share: L = V diag(g) Vᵀ as their state, and the halving line search."""

from collections.abc import Callable

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import spectral_factor
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel
from pipeline_pkg.solvers.contract import PLAIN_ARRAYS, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

Evaluation = Callable[[Problem, Floats, Floats, bool], State]  # as `at` is

_SHORTEST_STEP = 1e-8


def requirements(shape: DataShape, options: object) -> Requirements:
    return Requirements(passes=300, arrays=PLAIN_ARRAYS)


def start(problem: Problem, initial: Model, options: object) -> State:
    return at(problem, *as_kernel(initial).dense().spectrum, with_z=True) | {
        "step": 1.0,
        "halvings": 0,
    }


def kernel(state: State) -> Kernel:
    return Kernel(spectral_factor(state["values"], state["vectors"]), is_factor=True)


def at(problem: Problem, values: Floats, vectors: Floats, with_z: bool) -> State:
    state: State = {"values": values, "vectors": vectors}
    if with_z:
        state["log_likelihood"], state["z"] = problem.statistics(kernel(state))
    else:
        state["log_likelihood"] = problem.log_likelihood(kernel(state))
    return state


def rotated_z(problem: Problem, state: State) -> Floats:
    """H = VᵀZV, from the line search's own pass if that was a full one."""
    z = state["z"] if "z" in state else problem.statistics(kernel(state))[1]
    rotated: Floats = state["vectors"].T @ z @ state["vectors"]
    return rotated


def halve_until_better(
    problem: Problem,
    trial: Callable[[float], tuple[Floats, Floats]],
    base: State,
    likely: float,
    evaluate: Evaluation = at,
) -> State:
    """The first of trial(1), trial(½), … that beats `base`, or else `base`.

    The step `likely` to be accepted gets a full pass, which the next iteration then reuses.
    """
    size, halvings = 1.0, 0
    while size >= _SHORTEST_STEP:
        state = evaluate(problem, *trial(size), size == likely)
        if state["log_likelihood"] > base["log_likelihood"]:
            return state | {"step": size, "halvings": halvings}
        size, halvings = size / 2, halvings + 1
    return base | {"step": 0.0, "halvings": halvings}
