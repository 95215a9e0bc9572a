"""The full-kernel form of `auto`, which chooses its penalty on a validation part.

L-BFGS maximises φ(L) − c·Σ K_ij⁴ over i ≠ j. A pair's covariance is −K_ij², so this is a ridge on
the covariances: a large c gives independent items, and c = 0 gives maximum likelihood.

A *stage* runs L-BFGS with one value of c. Each stage starts where the last one ended, with a
quarter of its c, until the validation score has peaked. The final stage then refits the best one on
all the training subsets.

The kernel is L = BBᵀ + I/(2n), so that no held-out subset is impossible, even with unseen items.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import partial

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import (
    add_to_diagonal,
    cholesky_inverse,
    log_det,
    mirror_lower,
    shifted_cholesky,
)
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import moments, signed_moments
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import independent, quasi_newton
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.validation import (
    CLEAR_GAIN,
    STOPPED_BY_TOL,
    can_validate,
    search_ending,
    training_score,
)

_PENALTIES = [256 / 4**stage for stage in range(9)]
_FINAL_STAGE = -1  # Every other stage is numbered by the position of its penalty.
# The search ends when this many stages in a row have not beaten the best.
_PATIENCE = 2

_STAGE_ITERATIONS, _FINAL_ITERATIONS = 60, 300
# A stage has converged when an iteration gains fewer nats than this over all its subsets.
_STAGE_GAIN, _FINAL_GAIN = 0.05, 0.005
# A stage starts near a saddle point, where the first gains are small.
_LEAST_ITERATIONS = 10
_LBFGS_MEMORY = 10

# Another start, or independent items, must win by this many nats over the whole validation part.
_DECISIVE_GAIN = 3.0

# Triples show the signs of a kernel only with this many subsets, in all and for each pair of items.
_SUBSETS_FOR_SIGNS, _SUBSETS_PER_SQUARED_ITEM = 10_000, 10
_MOST_ITEMS_FOR_SIGNS = 150
# The strong penalties of the first stages would erase those signs, so such a start skips them.
_FIRST_STAGE_WITH_SIGNS = 4

REQUIREMENTS = Requirements(
    ends_by_itself=True, arrays=quasi_newton.arrays_held(_LBFGS_MEMORY), products=10
)


@dataclass
class _Search:
    """The progress of a search. The solver's state holds its fields, beside those of L-BFGS.

    A score is the sum of the log-likelihoods of the validation part. It is −inf until there is one.
    """

    floor: float  # The 1/(2n) on the diagonal of L.

    # The stage that is running.
    stage: int
    penalty: float
    age: int = 0  # The number of its iterations so far.
    latest_score: float = -math.inf

    # The best stage so far.
    best_stage: int = 0
    best_factor: Floats = field(default_factory=lambda: np.empty((0, 0)))
    best_score: float = -math.inf

    # The stages that ended at their cap of iterations.
    capped_penalties: Floats = field(default_factory=lambda: np.empty(0))
    final_was_capped: bool = False
    finished: bool = False

    @classmethod
    def from_state(cls, state: State) -> _Search:
        """Return the search in a state. A checkpoint of 0.1.0 lacks some of the fields."""
        return cls(**{each.name: state[each.name] for each in fields(cls) if each.name in state})

    @property
    def is_final(self) -> bool:
        """Whether the penalty has been chosen."""
        return self.stage == _FINAL_STAGE

    @property
    def has_best(self) -> bool:
        """Whether any stage has ended."""
        return self.best_score > -math.inf


def start(problem: Problem, initial: Model, validation: float) -> State:
    """Return the state of a search that has yet to run a stage."""
    floor = 0.5 / len(problem.data)
    if (signed := _signed_start(problem, initial, validation)) is not None:
        initial, stage = signed, _FIRST_STAGE_WITH_SIGNS
        search = _Search(floor, stage, _PENALTIES[stage])
    else:
        search = _Search(floor, 0 if can_validate(problem) else _FINAL_STAGE, _PENALTIES[0])
    return vars(search) | {"factor": initial.factor}


def is_running(state: State) -> bool:
    """Return whether a state belongs to this search, and not to that of the low-rank form."""
    return "floor" in state


def step(problem: Problem, state: State, validation: float) -> State:
    """Run one iteration of the current stage, and begin the next stage if that ends it."""
    search = _Search.from_state(state)
    if search.is_final:
        new = _refit_step(problem, state, search)
    else:
        new = _validated_step(problem, state, search, validation)
    return new | vars(search)


def has_overfitted(problem: Problem, state: State, validation: float) -> bool:
    """Return whether the search has just chosen its penalty, and has lost to independent items."""
    search = _Search.from_state(state)
    if not (search.is_final and search.age == 0 and search.has_best):
        return False
    fitted, held_out = problem.split(validation)
    baseline = _independent_score(fitted, held_out) * len(held_out.data)
    return bool(baseline > search.best_score + _DECISIVE_GAIN)


def kernel(state: State) -> Kernel:
    """Return the kernel of the latest iteration."""
    return _kernel_of(state["factor"], state["floor"])


def final_model(state: State) -> Kernel:
    """Return the best kernel so far: the latest one, unless an earlier stage validated better."""
    search = _Search.from_state(state)
    continues_best = search.is_final and search.age > 0
    if not search.has_best or continues_best or search.latest_score > search.best_score:
        return kernel(state)
    return _kernel_of(search.best_factor, search.floor)


def ending(state: State) -> tuple[str, str]:
    """Return the status of a search that has stopped, and a message that says what it chose."""
    search = _Search.from_state(state)
    if not search.finished:
        return STOPPED_BY_TOL
    capped = [f"penalty={penalty:.3g}" for penalty in search.capped_penalties]
    final_cap = _FINAL_ITERATIONS if search.final_was_capped else None
    return search_ending(f"fitted with penalty={search.penalty:.3g}", capped, final_cap)


def _refit_step(problem: Problem, state: State, search: _Search) -> State:
    """Run one iteration on all the training subsets, and finish the search if it gains little."""
    if search.age == 0 and search.has_best:
        state = {"factor": search.best_factor}
    new, has_converged = _ascend(problem, state, search, _FINAL_GAIN)
    if has_converged or search.age >= _FINAL_ITERATIONS:
        search.finished, search.final_was_capped = True, not has_converged
    return new | {"log_likelihood": new["fitted_score"]}


def _validated_step(problem: Problem, state: State, search: _Search, validation: float) -> State:
    """Run one iteration without the validation part, and score its kernel on that part."""
    fitted, held_out = problem.split(validation)
    new, has_converged = _ascend(fitted, state, search, _STAGE_GAIN)
    score = held_out.log_likelihood(_kernel_of(new["factor"], search.floor))
    search.latest_score = score * len(held_out.data)
    if has_converged or search.age >= _STAGE_ITERATIONS:
        if not has_converged:
            search.capped_penalties = np.append(search.capped_penalties, search.penalty)
        _begin_next_stage(search, new["factor"])
    return new | {"log_likelihood": training_score(problem, held_out, new["fitted_score"], score)}


def _ascend(
    problem: Problem, state: State, search: _Search, least_gain: float
) -> tuple[State, bool]:
    """Return the state of L-BFGS after one iteration, and whether the stage has converged."""
    objective = partial(_evaluate, problem, search.penalty, search.floor)
    if search.age == 0:  # The objective has changed, so L-BFGS starts without history.
        state = objective(state["factor"])
    new = quasi_newton.ascend(objective, state, _LBFGS_MEMORY)
    search.age += 1
    gain = (new["value"] - state["value"]) * len(problem.data)
    return new, search.age >= _LEAST_ITERATIONS and gain < least_gain


def _begin_next_stage(search: _Search, factor: Floats) -> None:
    """Keep the stage that has just ended if it is the best, and begin the next or the final one."""
    is_worse = search.latest_score < search.best_score
    if search.latest_score > search.best_score + CLEAR_GAIN:
        search.best_stage, search.best_factor = search.stage, factor
        search.best_score = search.latest_score
    has_peaked = is_worse and search.stage - search.best_stage >= _PATIENCE
    if has_peaked or search.stage == len(_PENALTIES) - 1:
        search.stage, search.penalty = _FINAL_STAGE, _PENALTIES[search.best_stage]
    else:
        search.stage += 1
        search.penalty = _PENALTIES[search.stage]
    search.age = 0


def _signed_start(problem: Problem, initial: Model, validation: float) -> Kernel | None:
    """Return the start `signed_moments`, if the validation part shows that it found real signs."""
    least_subsets = max(_SUBSETS_FOR_SIGNS, _SUBSETS_PER_SQUARED_ITEM * problem.n_items**2)
    if len(problem.data) < least_subsets or problem.n_items > _MOST_ITEMS_FOR_SIGNS:
        return None
    fitted, held_out = problem.split(validation)
    with fitted.own_pass():
        signed, unsigned = signed_moments(fitted.data), moments(fitted.data)
    score_to_beat = max(
        _independent_score(fitted, held_out),
        held_out.log_likelihood(unsigned),
        held_out.log_likelihood(initial),
    )
    gain = (held_out.log_likelihood(signed) - score_to_beat) * len(held_out.data)
    return signed if gain > _DECISIVE_GAIN else None


def _independent_score(fitted: Problem, held_out: Problem) -> float:
    """Return the mean validation log-likelihood of independent items. It takes no pass."""
    return independent.score(independent.item_odds(fitted.data), held_out.data)


def _kernel_of(factor: Floats, floor: float) -> Kernel:
    return Kernel(add_to_diagonal(factor @ factor.T, floor))


def _evaluate(problem: Problem, penalty: float, floor: float, factor: Floats) -> State:
    """Return the penalised objective and its gradient in B, from one pass.

    With W = (I+L)⁻¹, the entries of K off the diagonal are those of −W. With C their cubes in W,
    the gradient is 2(Z − W + 4c·WCW)B.
    """
    current = _kernel_of(factor, floor)
    mean_log_det, z = problem.data_statistics(current.matrix, current.rank)
    root = shifted_cholesky(current.matrix)
    score = mean_log_det - log_det(root)
    resolvent = cholesky_inverse(root, overwrite=True)
    pairs = resolvent - np.diag(resolvent.diagonal())
    cubes = pairs * pairs * pairs
    solved = resolvent @ factor
    penalty_term = 4 * penalty * resolvent @ (cubes @ solved)
    return {
        "fitted_score": score,
        "value": score - penalty * np.vdot(cubes, pairs),
        "factor": factor,
        "gradient": 2 * (mirror_lower(z) @ factor - solved + penalty_term),
    }
