"""Choose the size and the penalties of a mixture, or of one DPP, on a validation part.

This is a coordinate search with warm starts. A *stage* runs L-BFGS on the objective of
mixture_objective.py with one choice of `Settings`, until its validation score levels off. Each
stage starts from the best model so far, with one *move* applied: more components, a higher rank, or
a weaker or stronger penalty. A move is repeated for as long as it pays, so no range is fixed in
advance. A *round* tries every move, and rounds are repeated for as long as they pay.

The final stage refits the best model on all the training subsets. If the user supplied the
validation part, there are no more subsets to add, so it only runs the best model to convergence.

No decision depends on a clock, so a fit can be repeated and resumed exactly.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pipeline_pkg.core.limits import MAX_COMPONENTS, MAX_RANK, check_mixture
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.passes.shards import shards_of
from pipeline_pkg.solvers import quasi_newton
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.solvers.mixture_objective import (
    Objective,
    Parameters,
    Settings,
    grown_parameters,
    initial_parameters,
    model_in,
)
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.validation import CLEAR_GAIN, can_validate, search_ending, training_score


class _Move(NamedTuple):
    setting: str
    factor: float


# A stronger penalty is tried only in a round in which the weaker one did not win.
_MOVES = (
    _Move("components", 2),
    _Move("rank", 2),
    _Move("ridge", 1 / 3),
    _Move("strength", 1 / 2.5),
    _Move("skew_rank", 2),
    _Move("strength", 2.5),
    _Move("ridge", 3),
)
_SIZE_LIMITS = {"components": MAX_COMPONENTS, "rank": MAX_RANK, "skew_rank": MAX_RANK // 2}
_WEAKEST_PENALTY, _STRONGEST_PENALTY = 1e-6, 1e6
# A penalty that has fallen below this share of its usual value falls by two steps at a time.
_FAR_BELOW_USUAL = 0.05
_FIRST_COMPONENTS = 8

# These are the least gains that pay, as shares of the validation score.
_GROWTH_GAIN, _PENALTY_GAIN, _ROUND_GAIN = 2.5e-3, 2e-4, 1e-2
# A stage has levelled off when its validation score gains less than the first share between two
# checks, and its objective gains less than the second share in an iteration.
_LEVELLED_GAIN, _CLIMBING_GAIN = 1e-4, 3e-4
# The refit has converged when an iteration gains less than this share of the score, or these nats.
_REFIT_GAIN, _REFIT_NATS = 3e-5, 3e-4

_CHECK_INTERVAL = 5
_LEAST_ITERATIONS = 15
_STAGE_ITERATIONS, _FINAL_ITERATIONS = 40, 300
_LBFGS_MEMORY = 5

# These limits on the parameters, on the work of an iteration (see `_pass_cost`) and on the work of
# a whole search keep a fit within 2 GB and some minutes on one core. Large data lifts the last two.
_MOST_PARAMETERS = 6_000_000
_MOST_PASS_COST, _MOST_SEARCH_COST = 2.5e8, 1.2e11
_USUAL_PASSES_ALWAYS_ALLOWED = 400
_ARRAYS_HELD = 2 * _LBFGS_MEMORY + 20


@dataclass(frozen=True)
class SearchSpace:
    """What a search may choose.

    Attributes
    ----------
    usual : Settings
        Settings that suit most data, with the user's own choices in place.
    free : frozenset of str
        The names of the settings that the search may change.
    """

    usual: Settings
    free: frozenset[str]

    @classmethod
    def of(
        cls, defaults: Settings, n_items: int, given: Mapping[str, Any], grows: bool = False
    ) -> SearchSpace:
        """Combine a solver's defaults with the user's options, in which None means not given.

        The sizes that were not given shrink until the parameters fit in memory. With `grows`, the
        search chooses them too. A given ``strength`` fixes both penalties.
        """
        chosen = {name: value for name, value in given.items() if value is not None}
        if "strength" in chosen:
            chosen["ridge"] = defaults.ridge * chosen["strength"]
        sizes = {name: getattr(defaults, name) for name in _SIZE_LIMITS if name not in chosen}
        while True:
            usual = replace(defaults, **chosen, **sizes)
            halved = {name: (size + 1) // 2 for name, size in sizes.items()}
            if n_items * usual.width <= _MOST_PARAMETERS or halved == sizes:
                break
            sizes = halved
        check_mixture(n_items, usual.components, usual.rank, usual.skew_rank)

        free = set(sizes) if grows else set()
        if "strength" not in chosen and usual.components > 1:
            free.add("strength")
        if "strength" not in chosen and usual.columns > 0:
            free.add("ridge")
        return cls(usual, frozenset(free))

    def requirements(self, n_items: int) -> Requirements:
        """Return the time of a search at the usual size, and the memory of one at the largest."""
        width = widest = self.usual.width
        grows = not self.free.isdisjoint(_SIZE_LIMITS)
        if grows:
            widest = max(width, min(MAX_COMPONENTS + 2 * MAX_RANK, _MOST_PARAMETERS // n_items))
        return Requirements(
            width=width,
            start="uniform",
            large_start="uniform",
            passes=500 if grows else 200,
            ends_by_itself=True,
            arrays=_ARRAYS_HELD * widest // width,
            uses_mixture_pass=True,
        )


def start(problem: Problem, space: SearchSpace) -> State:
    """Return the state of a search that has yet to run its first stage."""
    settings, searches = space.usual, bool(space.free) and can_validate(problem)
    if searches and "components" in space.free:
        settings = replace(settings, components=min(settings.components, _FIRST_COMPONENTS))
    search = {
        "is_final": not searches,
        "move": -1,
        "won_moves": 0,
        "best_score": -np.inf,
        "capped": np.empty((0, 2)),
        "cost": 0.0,
    }
    return _with_stage(search, settings)


def step(problem: Problem, state: State, space: SearchSpace, validation: float) -> State:
    """Run one L-BFGS iteration of the current stage, and begin the next stage if that ends it."""
    if "move" not in state:
        # Release 0.1.0 parametrised the model otherwise, so its checkpoints begin a new search.
        state = start(problem, space)
    is_refit = state["is_final"] and not (problem.has_validation and "best" in state)
    fitted, held_out = (problem, None) if is_refit else problem.split(validation)
    new = _ascend(Objective(fitted, _settings_in(state)), state, problem.rng())
    new["log_likelihood"] = new["fitted_score"]

    if held_out is None:
        least_gain = max(_REFIT_GAIN * abs(new["fitted_score"]), _REFIT_NATS)
        has_converged = new["iteration"] >= _LEAST_ITERATIONS and new["mean_gain"] < least_gain
        is_capped = not has_converged and new["iteration"] >= _FINAL_ITERATIONS
        return new | {"finished": has_converged or is_capped, "ended_at_cap": is_capped}

    is_check_due = new["iteration"] % _CHECK_INTERVAL == 0
    if problem.has_validation and not is_check_due:
        return new
    score = held_out.log_likelihood(model_in(new))
    new["log_likelihood"] = training_score(problem, held_out, new["fitted_score"], score)
    if not is_check_due:
        return new

    # The validation score can dip while the objective still climbs fast, and then recover.
    has_levelled = score - new["checked_score"] < _LEVELLED_GAIN * abs(score)
    has_levelled &= new["mean_gain"] < _CLIMBING_GAIN * abs(score)
    new["checked_score"] = score
    cap = _FINAL_ITERATIONS if new["is_final"] else _STAGE_ITERATIONS
    if not has_levelled and new["iteration"] < cap:
        return new
    if new["is_final"]:
        return new | {"finished": True, "ended_at_cap": not has_levelled}
    if not has_levelled:
        new["capped"] = np.vstack([new["capped"], [new["move"], new[_moved_setting(new["move"])]]])
    return _next_stage(new, space, fitted.data, CLEAR_GAIN / len(held_out.data))


def final_model(state: State) -> Mixture:
    """Return the best model so far: the current one, unless an earlier stage validated better."""
    is_refit = state.get("is_final") and state["checked_score"] == -np.inf and state["iteration"]
    if "best_rank" not in state or is_refit or state["checked_score"] > state["best_score"]:
        return model_in(state)
    best = _settings_in(state, "best_")
    return Parameters.from_vector(state["best"], best).to_model(best, state["empty"] or None)


def ending(state: State) -> tuple[str, str] | None:
    """Return the status of a finished search, and a message that says what it chose."""
    if not state.get("finished"):
        return None
    settings = _settings_in(state)
    outcome = f"fitted with ridge={settings.ridge:.3g}"
    if settings.is_mixture:
        outcome = (
            f"fitted with components={settings.components}, rank={settings.rank}, "
            f"skew_rank={settings.skew_rank}, strength={settings.strength:.3g}, "
            f"ridge={settings.ridge:.3g}"
        )
    if state.get("reached_work_limit"):
        outcome += "; the search ended at its limit of work, so other settings may do better"
    capped = [
        "the first" if move < 0 else f"{_moved_setting(int(move))}={value:.3g}"
        for move, value in state["capped"]
    ]
    return search_ending(outcome, capped, _FINAL_ITERATIONS if state["ended_at_cap"] else None)


def _ascend(objective: Objective, state: State, rng: np.random.Generator) -> State:
    """Return the state after one iteration. A stage's first also sets up its start and scales."""
    search = {name: value for name, value in state.items() if _belongs_to_search(name)}
    before = state
    if state["iteration"] == 0:
        if "best" in state:
            best = _settings_in(state, "best_")
            parameters = Parameters.from_vector(state["best"], best)
            parameters = grown_parameters(parameters, best, objective.settings, rng)
        else:
            parameters = initial_parameters(objective.problem.data, objective.settings, rng)
        search["scales"] = objective.scales_at(parameters)
        before = objective.evaluate(search["scales"], parameters.to_vector() / search["scales"])

    evaluate = partial(objective.evaluate, search["scales"])
    new = quasi_newton.ascend(evaluate, before, _LBFGS_MEMORY, is_scaled=True) | search
    gain = (new["value"] - before["value"]) / objective.n_subsets
    new["mean_gain"] = (2 * state["mean_gain"] + gain) / 3 if state["iteration"] else gain
    new["iteration"] += 1
    # The trace shows one penalty: the components' for a mixture, and else that of X.
    new["penalty"] = new["strength"] if new["components"] > 1 else new["ridge"]
    return new


def _next_stage(state: State, space: SearchSpace, data: Subsets, clear_gain: float) -> State:
    """Keep the stage that has just ended if it is the best, and choose the next one."""
    score, move = state["checked_score"], state["move"]
    gain = score - state["best_score"]
    if gain > clear_gain:
        settings = {f"best_{name}": value for name, value in asdict(_settings_in(state)).items()}
        state |= settings | {"best": state["scales"] * state["factor"], "best_score": score}
        if move >= 0:
            state["won_moves"] |= 1 << move

    # Growth to the usual size nearly always gains much, so it is no reason for another round.
    is_early = move == 0 and state["components"] <= space.usual.components
    if move < 0 or is_early:
        state["round_score"] = state["best_score"]
    if move < 0:
        move = 0
    else:
        paying_share = _GROWTH_GAIN if _MOVES[move].setting in _SIZE_LIMITS else _PENALTY_GAIN
        if gain <= max(paying_share * abs(score), clear_gain):
            move += 1

    best = _settings_in(state, "best_")
    state["cost"] += state["iteration"] * _pass_cost(data, _settings_in(state))
    allowed = max(_MOST_SEARCH_COST, _USUAL_PASSES_ALWAYS_ALLOWED * _pass_cost(data, space.usual))
    if state["cost"] > allowed:
        return _with_stage(state | {"is_final": True, "reached_work_limit": True}, best)
    while True:
        for candidate in range(move, len(_MOVES)):
            moved = _apply_move(candidate, best, space, data, state["won_moves"])
            if moved is not None:
                return _with_stage(state | {"move": candidate}, moved)
        if state["best_score"] - state["round_score"] <= _ROUND_GAIN * abs(state["best_score"]):
            return _with_stage(state | {"is_final": True}, best)
        state["round_score"], state["won_moves"], move = state["best_score"], 0, 0


def _apply_move(
    move: int, settings: Settings, space: SearchSpace, data: Subsets, won_moves: int
) -> Settings | None:
    """Return the settings after a move, or None if the move is not allowed."""
    name, factor = _MOVES[move]
    if name not in space.free:
        return None
    value = getattr(settings, name) * factor
    if name not in _SIZE_LIMITS:
        if getattr(settings, name) < _FAR_BELOW_USUAL * getattr(space.usual, name) and factor < 1:
            value *= factor
        others = (index for index, other in enumerate(_MOVES) if other.setting == name)
        reverse_has_won = any(won_moves >> index & 1 for index in others if index != move)
        if reverse_has_won or not _WEAKEST_PENALTY <= value <= _STRONGEST_PENALTY:
            return None
        return replace(settings, **{name: value})

    # The first growth goes straight to the usual size.
    size: Any = min(max(int(value), getattr(space.usual, name)), _SIZE_LIMITS[name])
    grown = replace(settings, **{name: size})
    is_redundant = name != "components" and getattr(settings, name) >= data.n_items
    most_cost = max(_MOST_PASS_COST, 1.5 * _pass_cost(data, space.usual))
    is_affordable = data.n_items * grown.width <= _MOST_PARAMETERS
    is_affordable &= _pass_cost(data, grown) <= most_cost
    return grown if grown != settings and is_affordable and not is_redundant else None


def _pass_cost(data: Subsets, settings: Settings) -> float:
    """Estimate the work of one iteration, in units of about a nanosecond on one core."""
    count, columns, cost = settings.components, settings.columns, 0.0
    for subsets, _ in shards_of(data).groups:
        size = subsets.shape[1]
        determinant = 0.14 * size * min(size, columns) * (columns + 40)
        cost += len(subsets) * (count * (3 + 0.3 * size) + determinant)
    return cost + count * (data.n_items * (60 + 0.1 * columns**2) + 0.6 * columns**3)


# A state holds only numbers and arrays, so the search uses these keys and the "best" ones.
_SETTING_NAMES = tuple(field.name for field in fields(Settings))
_SEARCH_KEYS = frozenset(
    {
        *_SETTING_NAMES,
        "is_final",  # Whether the search is over, and the final stage is running.
        "move",  # The index in _MOVES of the move on trial, or −1 in the first stage.
        "won_moves",  # One bit for each move that has won in this round.
        "round_score",  # The best validation score when this round began.
        "capped",  # The move and its value, for each stage that ended at its cap.
        "cost",  # The estimated work of the stages so far.
        "reached_work_limit",  # Whether that cost ended the search early.
        "iteration",  # The iterations of this stage so far.
        "checked_score",  # The validation score at this stage's last check.
        "scales",  # The scaling of the parameters in this stage, from `Objective.scales_at`.
    }
)


def _belongs_to_search(key: str) -> bool:
    return key in _SEARCH_KEYS or key.startswith("best")


def _settings_in(state: State, prefix: str = "") -> Settings:
    return Settings(*(state[prefix + name] for name in _SETTING_NAMES))


def _with_stage(state: State, settings: Settings) -> State:
    """Return the state from which a stage with these settings begins."""
    penalty = state.get("penalty", settings.strength if settings.components > 1 else settings.ridge)
    stage = {"iteration": 0, "checked_score": -np.inf, "penalty": penalty}
    return state | asdict(settings) | stage


def _moved_setting(move: int) -> str:
    return _MOVES[max(move, 0)].setting
