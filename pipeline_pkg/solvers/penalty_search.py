"""`auto` on a full kernel, with its penalty chosen on a validation part of the training data.

L-BFGS maximises φ(L) − c·Σ K_ij⁴ over i ≠ j. A pair's covariance is −K_ij², so this is a
ridge on the covariances: a large c gives independent items, and c = 0 maximum likelihood. c falls
in stages, each starting where the last ended, until the validation score has peaked. The best
stage is then refitted on all the training data.

L = BBᵀ + I/(2n), so that no held-out subset is impossible, even with items never seen.
"""

from functools import partial

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import cholesky_inverse, shifted_cholesky
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import independent, quasi_newton
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.solvers.problem import Problem, State

_PENALTIES = [256 / 4**stage for stage in range(9)]
_PATIENCE = 2
_STAGE_ITERATIONS, _REFIT_ITERATIONS = 60, 300
_STAGE_GAIN, _REFIT_GAIN = 0.05, 0.005  # nats over all the subsets: less ends a stage
_LEAST_ITERATIONS = 10  # a stage starts near a saddle, where the first gains are small
_CLEARLY_BETTER = 0.5  # nats over the validation part, which a weaker penalty must win by
_CLEARLY_BEHIND = 3.0
_MEMORY = 10
_FEWEST_TO_VALIDATE = 10
_REFIT = -1

NEEDS = Requirements(ends_by_itself=True, arrays=quasi_newton.arrays_held(_MEMORY))


def start(problem: Problem, initial: Model) -> State:
    stage = 0 if len(problem.data) >= _FEWEST_TO_VALIDATE else _REFIT
    search = {"best_score": -np.inf, "best_stage": 0, "floor": 0.5 / len(problem.data)}
    return search | {"factor": initial.factor, "penalty": _PENALTIES[0], "stage": stage, "age": 0}


def step(problem: Problem, state: State, validation: float) -> State:
    is_refit = state["stage"] == _REFIT
    fitted, held = (problem, None) if is_refit else problem.split(validation)
    objective = partial(_at, fitted, state["penalty"], state["floor"])
    factor = state["best_factor" if is_refit and "best_factor" in state else "factor"]
    before = state if state["age"] else objective(factor)
    new = _search(state) | quasi_newton.ascend(objective, before, _MEMORY)
    new["age"] += 1
    is_young = new["age"] < _LEAST_ITERATIONS
    gain = np.inf if is_young else (new["value"] - before["value"]) * len(fitted.data)
    if held is None:
        is_done = gain < _REFIT_GAIN or new["age"] >= _REFIT_ITERATIONS
        return new | {"log_likelihood": new["fitted_score"], "finished": is_done}
    score = held.log_likelihood(kernel(new))
    share = len(held.data) / len(problem.data)
    new["log_likelihood"] = share * score + (1 - share) * new["fitted_score"]
    is_done = gain < _STAGE_GAIN or new["age"] >= _STAGE_ITERATIONS
    return _next_stage(new, score * len(held.data)) if is_done else new


def has_overfitted(problem: Problem, state: State, validation: float) -> bool:
    """Whether the search has just ended with its best stage clearly behind independent items."""
    if state["stage"] != _REFIT or state["age"] or "best_factor" not in state:
        return False
    fitted, held = (part.data for part in problem.split(validation))
    floor = independent.score(independent.item_odds(fitted), held) * len(held)
    return bool(floor > state["best_score"] + _CLEARLY_BEHIND)


def kernel(state: State) -> Kernel:
    factor = state["factor"]
    return Kernel(factor @ factor.T + state["floor"] * np.eye(len(factor)))


def _search(state: State) -> State:
    """The part of the state that is not L-BFGS's own."""
    names = ("penalty", "floor", "stage", "age", "best_score", "best_stage", "best_factor")
    return {name: state[name] for name in names if name in state}


def _next_stage(state: State, score: float) -> State:
    stage = state["stage"]
    is_worse = score < state["best_score"]
    if score > state["best_score"] + _CLEARLY_BETTER:
        state |= {"best_score": score, "best_stage": stage, "best_factor": state["factor"]}
    gives_up = is_worse and stage - state["best_stage"] >= _PATIENCE
    if stage + 1 < len(_PENALTIES) and not gives_up:
        return state | {"stage": stage + 1, "penalty": _PENALTIES[stage + 1], "age": 0}
    return state | {"stage": _REFIT, "penalty": _PENALTIES[state["best_stage"]], "age": 0}


def _at(problem: Problem, penalty: float, floor: float, factor: Floats) -> State:
    current = kernel({"factor": factor, "floor": floor})
    score, z = problem.statistics(current)
    resolvent = cholesky_inverse(shifted_cholesky(current.matrix))  # I − K
    pairs = resolvent - np.diag(resolvent.diagonal())
    cubes = pairs * pairs * pairs
    pulled = resolvent @ factor
    return {
        "fitted_score": score,
        "value": score - penalty * np.vdot(cubes, pairs),
        "factor": factor,
        "gradient": 2 * (z @ factor - pulled + 4 * penalty * resolvent @ (cubes @ pulled)),
    }
