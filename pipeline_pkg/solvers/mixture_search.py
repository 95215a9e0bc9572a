"""The search by which `mixture`, `ndpp` and the low-rank form of `auto` choose their settings.

A *stage* runs L-BFGS on the objective of `mixture_objective.py` with one choice of `Settings`,
until its validation score levels off. There are three kinds of stage.

1. The first stage fits a small model.
2. Each *trial* starts from the best model so far, with one move of `search_space.py` applied: more
   components, a higher rank, or a weaker or stronger penalty. A move is repeated for as long as it
   pays, so no range is fixed in advance. A *round* tries every move, and rounds too are repeated
   for as long as they pay.
3. The final stage refits the best model on all the training subsets. If the user supplied the
   validation part, there are no subsets to add, so it only runs the best model to convergence.

No decision depends on a clock, so a fit can be repeated and resumed exactly. The public functions
are those of the solver contract, and a solver supplies only its `SearchOptions`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.solvers import quasi_newton
from pipeline_pkg.solvers.contract import BUILT_IN_CAPABILITIES, DataShape, Requirements
from pipeline_pkg.solvers.mixture_objective import (
    Objective,
    Parameters,
    Settings,
    grown_parameters,
    initial_parameters,
    model_in,
)
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.search_space import MOVES, SearchSpace, iteration_work
from pipeline_pkg.solvers.validation import (
    CLEAR_GAIN,
    STOPPED_BY_TOL,
    can_validate,
    search_ending,
    training_score,
)

# A growth, a change of a penalty and a round pay if they gain these shares of the validation score.
_GROWTH_GAIN, _PENALTY_GAIN, _ROUND_GAIN = 2.5e-3, 2e-4, 1e-2
# A stage has levelled off when its validation score gains less than the first share between two
# checks, and its objective gains less than the second share in an iteration.
_LEVELLED_GAIN, _CLIMBING_GAIN = 1e-4, 3e-4
# A stage that stops early hides the overfitting of a weak penalty, which the refit then suffers.
# A search that chooses only penalties has few stages, so it can afford this stricter second share.
_CLIMBING_GAIN_AT_FIXED_SIZE = 1e-4
# The refit has converged when an iteration gains less than this share of the score, or these nats.
_REFIT_GAIN, _REFIT_NATS = 3e-5, 3e-4

_CHECK_INTERVAL = 5
_LEAST_REFIT_ITERATIONS = 15
_STAGE_ITERATIONS, _FINAL_ITERATIONS = 40, 300
_LBFGS_MEMORY = 5


class SearchOptions(Protocol):
    """What the search needs of a solver's options."""

    @property
    def validation(self) -> float:
        """The share of the training subsets to set aside."""

    def search_space(self, n_items: int) -> SearchSpace:
        """Return what the search may choose, for this many items."""


class _Stage(IntEnum):
    FIRST = 0
    TRIAL = 1
    FINAL = 2


@dataclass
class _Search:
    """The progress of a search. The solver's state holds its fields, beside those of L-BFGS.

    A score is the mean log-likelihood of the validation part. It is −inf until there is one.
    """

    # The stage that is running.
    stage: _Stage
    settings: Settings
    iteration: int = 0
    scales: Floats = field(default_factory=lambda: np.empty(0))  # See `Objective.scales_at`.
    mean_gain: float = 0.0  # A moving average of the objective's gain for a subset.
    checked_score: float = -math.inf  # The score at this stage's latest check.

    # The best stage so far.
    best_settings: Settings = field(kw_only=True)
    best_parameters: Floats = field(default_factory=lambda: np.empty(0))
    best_score: float = -math.inf

    # The round that is running.
    move: int = 0  # The position in MOVES of the move that is on trial, or is the next to be tried.
    has_won: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(len(MOVES), dtype=bool))
    score_before_round: float = -math.inf

    work: float = 0.0  # The work of the stages that have ended, as `iteration_work` counts it.
    reached_work_limit: bool = False

    # The stages that ended at their cap of iterations. A trial is a row of its move and its value.
    first_was_capped: bool = False
    capped_trials: Floats = field(default_factory=lambda: np.empty((0, 2)))
    final_was_capped: bool = False
    finished: bool = False

    @classmethod
    def from_state(cls, state: State) -> _Search:
        """Return the search that `to_state` stored in a state."""
        values = {each.name: state[each.name] for each in fields(cls)}
        values["stage"] = _Stage(values["stage"])
        for name in ("settings", "best_settings"):
            values[name] = Settings.from_array(values[name])
        return cls(**values)

    def to_state(self) -> State:
        """Return the fields as numbers and arrays, which are all that a state may hold."""
        return vars(self) | {
            "settings": self.settings.to_array(),
            "best_settings": self.best_settings.to_array(),
        }

    @property
    def has_best(self) -> bool:
        """Whether any stage has ended."""
        return self.best_score > -math.inf

    def best(self) -> Parameters:
        """Return the parameters of the best stage."""
        return Parameters.from_vector(self.best_parameters, self.best_settings)

    def begin(self, stage: _Stage, settings: Settings) -> None:
        """Make another stage the one that is running."""
        self.stage, self.settings = stage, settings
        self.iteration, self.checked_score = 0, -math.inf


def requirements(shape: DataShape, options: SearchOptions) -> Requirements:
    """Return the time of a search at the usual size, and the memory of one at the largest."""
    space = options.search_space(shape.n_items)
    width, greatest_width = space.usual.width, space.greatest_width(shape.n_items)
    return Requirements(
        width=width,
        start="uniform",
        large_start="uniform",
        passes=500 if space.grows else 200,
        ends_by_itself=True,
        arrays=quasi_newton.arrays_held(_LBFGS_MEMORY) * greatest_width // width,
        uses_mixture_pass=True,
    )


def start(problem: Problem, initial: Model | None, options: SearchOptions) -> State:
    """Return the state of a search that has yet to run a stage. It has no use for the start."""
    space = options.search_space(problem.n_items)
    if space.free and can_validate(problem):
        search = _Search(_Stage.FIRST, space.first, best_settings=space.first)
    else:
        search = _Search(_Stage.FINAL, space.usual, best_settings=space.usual)
    return search.to_state() | {"penalty": _traced_penalty(search.settings)}


def step(problem: Problem, state: State, options: SearchOptions) -> State:
    """Run one iteration of the current stage, and begin the next stage if that ends it."""
    if _is_from_first_release(state):
        state = start(problem, None, options)
    search = _Search.from_state(state)
    has_chosen_on_supplied_part = problem.has_validation and search.has_best
    if search.stage == _Stage.FINAL and not has_chosen_on_supplied_part:
        new = _refit_step(problem, state, search)
    else:
        new = _validated_step(problem, state, search, options)
    return new | search.to_state()


def kernel(state: State) -> Mixture:
    """Return the model of the latest iteration."""
    return model_in(state)


def final_model(state: State) -> Mixture:
    """Return the best model so far: the latest one, unless an earlier stage validated better."""
    if _is_from_first_release(state):
        return model_in(state)
    search = _Search.from_state(state)
    # The final stage continues the best model, so it is taken to be better until a check says not.
    is_unchecked = search.iteration > 0 and search.checked_score == -math.inf
    continues_best = search.stage == _Stage.FINAL and is_unchecked
    if not search.has_best or continues_best or search.checked_score > search.best_score:
        return model_in(state)
    return search.best().to_model(search.best_settings, state["empty"] or None)


def ending(state: State) -> tuple[str, str]:
    """Return the status of a search that has stopped, and a message that says what it chose."""
    if not state.get("finished"):
        return STOPPED_BY_TOL
    search = _Search.from_state(state)
    outcome = f"fitted with {search.settings.describe()}"
    if search.reached_work_limit:
        outcome += "; the search ended at its limit of work, so other settings may do better"
    capped = ["the first"] if search.first_was_capped else []
    capped += [f"{MOVES[int(move)].setting}={value:.3g}" for move, value in search.capped_trials]
    return search_ending(outcome, capped, _FINAL_ITERATIONS if search.final_was_capped else None)


def _refit_step(problem: Problem, state: State, search: _Search) -> State:
    """Run one iteration on all the training subsets, and finish the search if it gains little."""
    new = _ascend(problem, state, search)
    least_gain = max(_REFIT_GAIN * abs(new["fitted_score"]), _REFIT_NATS)
    has_converged = search.iteration >= _LEAST_REFIT_ITERATIONS and search.mean_gain < least_gain
    if has_converged or search.iteration >= _FINAL_ITERATIONS:
        search.finished, search.final_was_capped = True, not has_converged
    return new | {"log_likelihood": new["fitted_score"]}


def _validated_step(
    problem: Problem, state: State, search: _Search, options: SearchOptions
) -> State:
    """Run one iteration of a stage that ends when its validation score has levelled off."""
    fitted, held_out = problem.split(options.validation)
    new = _ascend(fitted, state, search)
    is_check_due = search.iteration % _CHECK_INTERVAL == 0
    if problem.has_validation and not is_check_due:
        return new | {"log_likelihood": new["fitted_score"]}
    # A validation part that was split off counts in the training score, which the trace needs.
    score = held_out.log_likelihood(model_in(new))
    new["log_likelihood"] = training_score(problem, held_out, new["fitted_score"], score)
    if not is_check_due:
        return new

    # The validation score can dip while the objective still climbs fast, and then recover.
    is_flat = score - search.checked_score < _LEVELLED_GAIN * abs(score)
    space = options.search_space(problem.n_items)
    climbing_gain = _CLIMBING_GAIN if space.grows else _CLIMBING_GAIN_AT_FIXED_SIZE
    has_levelled = is_flat and search.mean_gain < climbing_gain * abs(score)
    search.checked_score = score
    if search.stage == _Stage.FINAL:
        if has_levelled or search.iteration >= _FINAL_ITERATIONS:
            search.finished, search.final_was_capped = True, not has_levelled
    elif has_levelled or search.iteration >= _STAGE_ITERATIONS:
        if not has_levelled:
            _note_cap(search)
        search.work += search.iteration * iteration_work(fitted.data, search.settings)
        _judge_stage(search, search.scales * new["factor"], space, len(held_out.data))
        _begin_next_stage(search, space, fitted.data)
    return new


def _ascend(problem: Problem, state: State, search: _Search) -> State:
    """Return the state of L-BFGS after one iteration, and count that iteration in the search."""
    objective = Objective(problem, search.settings)
    if search.iteration == 0:
        if search.has_best:
            old, rng = search.best_settings, problem.rng()
            parameters = grown_parameters(search.best(), old, search.settings, rng)
        else:
            parameters = initial_parameters(problem.data, search.settings, problem.rng())
        search.scales = objective.scales_at(parameters)
        state = objective.evaluate(search.scales, parameters.to_vector() / search.scales)

    evaluate = partial(objective.evaluate, search.scales)
    new = quasi_newton.ascend(evaluate, state, _LBFGS_MEMORY, is_scaled=True)
    gain = (new["value"] - state["value"]) / len(problem.data)
    search.mean_gain = (2 * search.mean_gain + gain) / 3 if search.iteration else gain
    search.iteration += 1
    return new | {"penalty": _traced_penalty(search.settings)}


def _note_cap(search: _Search) -> None:
    """Remember, for the message, that the first stage or a trial has ended at its cap."""
    if search.stage == _Stage.FIRST:
        search.first_was_capped = True
    else:
        value = getattr(search.settings, MOVES[search.move].setting)
        search.capped_trials = np.vstack([search.capped_trials, [search.move, value]])


def _judge_stage(search: _Search, parameters: Floats, space: SearchSpace, n_held_out: int) -> None:
    """Keep the stage that has just ended if it is the best, and drop its move unless that paid."""
    score = search.checked_score
    gain = score - search.best_score
    is_best = gain > CLEAR_GAIN / n_held_out
    if is_best:
        search.best_settings, search.best_parameters = search.settings, parameters
        search.best_score = score
    if search.stage == _Stage.FIRST:
        search.score_before_round = search.best_score
        return

    move = MOVES[search.move]
    if is_best:
        search.has_won = search.has_won.copy()  # The previous state still holds the old array.
        search.has_won[search.move] = True
    # Growth to the usual size nearly always gains much, so it is no reason for another round.
    if move.setting == "components" and search.settings.components <= space.usual.components:
        search.score_before_round = search.best_score
    paying_share = _GROWTH_GAIN if move.is_growth else _PENALTY_GAIN
    if not (is_best and gain > paying_share * abs(score)):
        search.move += 1


def _begin_next_stage(search: _Search, space: SearchSpace, data: Subsets) -> None:
    """Begin the next trial of this round or of a new one, or else the final stage."""
    if search.work > space.work_limit(data):
        search.reached_work_limit = True
        search.begin(_Stage.FINAL, search.best_settings)
        return
    while (settings := _next_trial(search, space, data)) is None:
        round_gain = search.best_score - search.score_before_round
        if round_gain <= _ROUND_GAIN * abs(search.best_score):
            search.begin(_Stage.FINAL, search.best_settings)
            return
        search.move, search.has_won = 0, np.zeros(len(MOVES), dtype=bool)
        search.score_before_round = search.best_score
    search.begin(_Stage.TRIAL, settings)


def _next_trial(search: _Search, space: SearchSpace, data: Subsets) -> Settings | None:
    """Advance to this round's next move that is worth a trial, and return its settings, if any."""
    winners = [move for move, has_won in zip(MOVES, search.has_won, strict=True) if has_won]
    for position in range(search.move, len(MOVES)):
        move = MOVES[position]
        settings = space.after(move, search.best_settings, data)
        if settings is not None and not any(move.undoes(winner) for winner in winners):
            search.move = position
            return settings
    return None


def _traced_penalty(settings: Settings) -> float:
    """Return the one penalty that the trace shows: the components' if there are several."""
    return settings.strength if settings.components > 1 else settings.ridge


def _is_from_first_release(state: State) -> bool:
    """Return whether a state is from a checkpoint of 0.1.0, whose search cannot be continued."""
    return "best_settings" not in state


CAPABILITIES = replace(
    BUILT_IN_CAPABILITIES,
    requirements=requirements,
    trace=("penalty",),
    ending=ending,
    final_model=final_model,
    maximises_likelihood=False,
)
