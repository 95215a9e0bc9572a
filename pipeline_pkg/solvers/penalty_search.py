"""The full-kernel form of `auto`, which chooses its penalty on a validation part.

L-BFGS maximises φ(L) − c·Σ K_ij⁴ over i ≠ j. A pair's covariance is −K_ij², so this is a ridge on
the covariances: a large c gives independent items, and c = 0 gives maximum likelihood. The penalty
c falls in stages, each starting where the last one ended, until the validation score has peaked.
The final stage refits the best one on all the training subsets.

The kernel is L = BBᵀ + I/(2n), so that no held-out subset is impossible, even with unseen items.
"""

from functools import partial

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import cholesky_inverse, shifted_cholesky
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import moments, signed_moments
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import independent, quasi_newton
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.validation import CLEAR_GAIN, can_validate, search_ending, training_score

_PENALTIES = [256 / 4**stage for stage in range(9)]
_FINAL_STAGE = -1
# The search ends when this many stages in a row have not beaten the best.
_PATIENCE = 2

_STAGE_ITERATIONS, _FINAL_ITERATIONS = 60, 300
# A stage has converged when an iteration gains fewer nats than this over all its subsets.
_STAGE_GAIN, _FINAL_GAIN = 0.05, 0.005
# A stage starts near a saddle point, where the first gains are small.
_LEAST_ITERATIONS = 10
_LBFGS_MEMORY = 10

# The full kernel is given up if independent items beat it by this many nats on the validation part.
_CLEAR_LOSS = 3.0

# Triples show the signs of a kernel only with this many subsets, in all and for each pair of items.
_SUBSETS_FOR_SIGNS, _SUBSETS_PER_SQUARED_ITEM = 10_000, 10
_MOST_ITEMS_FOR_SIGNS = 150
# The strong penalties of the first stages would erase those signs, so such a start skips them.
_FIRST_STAGE_WITH_SIGNS = 4

# These keys of the state belong to the search, and the others to L-BFGS. "age" counts the current
# stage's iterations, "floor" is the 1/(2n) on the diagonal, and "capped" lists penalties.
_SEARCH_KEYS = (
    *("penalty", "floor", "stage", "age", "capped"),
    *("best_score", "best_stage", "best_factor"),
)

REQUIREMENTS = Requirements(ends_by_itself=True, arrays=quasi_newton.arrays_held(_LBFGS_MEMORY))


def start(problem: Problem, initial: Model, validation: float) -> State:
    """Return the state of a search that has yet to run its first stage."""
    stage = 0 if can_validate(problem) else _FINAL_STAGE
    if (signed := _signed_start(problem, initial, validation)) is not None:
        initial, stage = signed, _FIRST_STAGE_WITH_SIGNS
    return {
        "factor": initial.factor,
        "floor": 0.5 / len(problem.data),
        "stage": stage,
        "penalty": _PENALTIES[max(stage, 0)],
        "age": 0,
        "best_score": -np.inf,
        "best_stage": 0,
    }


def made(state: State) -> bool:
    """Return whether the state is one of this search, and not of the low-rank search."""
    return "floor" in state


def step(problem: Problem, state: State, validation: float) -> State:
    """Run one L-BFGS iteration of the current stage, and begin the next stage if that ends it."""
    is_final = state["stage"] == _FINAL_STAGE
    fitted, held_out = (problem, None) if is_final else problem.split(validation)
    objective = partial(_evaluate, fitted, state["penalty"], state["floor"])
    before = state
    if state["age"] == 0:
        before = objective(_best_factor(state) if is_final else state["factor"])
    search = {name: state[name] for name in _SEARCH_KEYS if name in state}
    new = search | quasi_newton.ascend(objective, before, _LBFGS_MEMORY)
    new["age"] += 1
    gain = (new["value"] - before["value"]) * len(fitted.data)
    least_gain = _FINAL_GAIN if is_final else _STAGE_GAIN
    has_converged = new["age"] >= _LEAST_ITERATIONS and gain < least_gain
    cap = _FINAL_ITERATIONS if is_final else _STAGE_ITERATIONS
    is_capped = not has_converged and new["age"] >= cap

    if held_out is None:
        new["log_likelihood"] = new["fitted_score"]
        return new | {"finished": has_converged or is_capped, "ended_at_cap": is_capped}
    score = held_out.log_likelihood(kernel(new))
    new["log_likelihood"] = training_score(problem, held_out, new["fitted_score"], score)
    new["total_score"] = score * len(held_out.data)
    if is_capped:
        new["capped"] = np.append(new.get("capped", []), new["penalty"])
    return _next_stage(new) if has_converged or is_capped else new


def has_overfitted(problem: Problem, state: State, validation: float) -> bool:
    """Return whether the search has just ended, clearly behind independent items."""
    if state["stage"] != _FINAL_STAGE or state["age"] or "best_factor" not in state:
        return False
    fitted, held_out = (part.data for part in problem.split(validation))
    baseline = independent.score(independent.item_odds(fitted), held_out) * len(held_out)
    return bool(baseline > state["best_score"] + _CLEAR_LOSS)


def kernel(state: State) -> Kernel:
    """Return the kernel of the latest iteration."""
    return _kernel_of(state["factor"], state["floor"])


def final_model(state: State) -> Kernel:
    """Return the best kernel so far: the current one, unless an earlier stage validated better."""
    is_refit = state["stage"] == _FINAL_STAGE and state["age"] > 0
    if is_refit or state.get("total_score", np.inf) > state["best_score"]:
        return kernel(state)
    return _kernel_of(_best_factor(state), state["floor"])


def ending(state: State) -> tuple[str, str] | None:
    """Return the status of a finished search, and a message that says what it chose."""
    if not state.get("finished"):
        return None
    capped = [f"penalty={penalty:.3g}" for penalty in state.get("capped", ())]
    final_cap = _FINAL_ITERATIONS if state["ended_at_cap"] else None
    return search_ending(f"fitted with penalty={state['penalty']:.3g}", capped, final_cap)


def _signed_start(problem: Problem, initial: Model, validation: float) -> Kernel | None:
    """Return the start `signed_moments`, if the validation part shows that it found real signs."""
    least_subsets = max(_SUBSETS_FOR_SIGNS, _SUBSETS_PER_SQUARED_ITEM * problem.n_items**2)
    if len(problem.data) < least_subsets or problem.n_items > _MOST_ITEMS_FOR_SIGNS:
        return None
    fitted, held_out = problem.split(validation)
    with fitted.own_pass():
        signed, unsigned = signed_moments(fitted.data), moments(fitted.data)
    score_to_beat = max(
        independent.score(independent.item_odds(fitted.data), held_out.data),
        held_out.log_likelihood(unsigned),
        held_out.log_likelihood(initial),
    )
    gain = (held_out.log_likelihood(signed) - score_to_beat) * len(held_out.data)
    return signed if gain > _CLEAR_LOSS else None


def _next_stage(state: State) -> State:
    """Keep the stage that has just ended if it is the best, and choose the next one."""
    stage, score = state["stage"], state["total_score"]
    is_worse = score < state["best_score"]
    if score > state["best_score"] + CLEAR_GAIN:
        state |= {"best_score": score, "best_stage": stage, "best_factor": state["factor"]}
    has_peaked = is_worse and stage - state["best_stage"] >= _PATIENCE
    if stage + 1 < len(_PENALTIES) and not has_peaked:
        return state | {"stage": stage + 1, "penalty": _PENALTIES[stage + 1], "age": 0}
    return state | {"stage": _FINAL_STAGE, "penalty": _PENALTIES[state["best_stage"]], "age": 0}


def _best_factor(state: State) -> Floats:
    """Return the factor of the best stage, or the current one if no stage has ended."""
    factor: Floats = state["best_factor" if "best_factor" in state else "factor"]
    return factor


def _kernel_of(factor: Floats, floor: float) -> Kernel:
    return Kernel(factor @ factor.T + floor * np.eye(len(factor)))


def _evaluate(problem: Problem, penalty: float, floor: float, factor: Floats) -> State:
    """Return the penalised objective and its gradient in B, from one pass."""
    current = _kernel_of(factor, floor)
    score, z = problem.statistics(current)
    # The resolvent (I+L)⁻¹ is I − K, so its off-diagonal entries are those of −K.
    resolvent = cholesky_inverse(shifted_cholesky(current.matrix))
    pairs = resolvent - np.diag(resolvent.diagonal())
    cubes = pairs * pairs * pairs
    solved = resolvent @ factor
    return {
        "fitted_score": score,
        "value": score - penalty * np.vdot(cubes, pairs),
        "factor": factor,
        "gradient": 2 * (z @ factor - solved + 4 * penalty * resolvent @ (cubes @ solved)),
    }
