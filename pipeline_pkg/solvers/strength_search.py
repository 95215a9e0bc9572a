"""L-BFGS on posterior.py's objective, with its strength chosen on a validation part.

Each stage tries one strength, starting where the best stage so far ended. The strength falls while
the validation score clearly gains; if the first fall gains nothing, it rises instead. The best
stage is then refitted on all the training data.
"""

import numpy as np

from pipeline_pkg.solvers import quasi_newton
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.solvers.posterior import MixtureSize, Posterior, model_of
from pipeline_pkg.solvers.problem import Problem, State

_FACTOR = 2.5  # between the strengths of two stages; the first has 1
_WEAKEST, _STRONGEST = -4, 3  # as powers of that factor
_CLEARLY_BETTER = 0.5  # nats over the validation part
_FEWEST_TO_VALIDATE = 10
_MEMORY = 5

_LEAST_ITERATIONS = 15
_FIRST_ITERATIONS, _STAGE_ITERATIONS, _REFIT_ITERATIONS = 40, 20, 100
_STAGE_GAIN, _REFIT_GAIN = 5e-4, 3e-4  # nats a subset: less, over the last iterations, ends it

_OWN = ("penalty", "is_refit", "stage", "age", "gain", "best", "best_stage", "best_score")

kernel = model_of


def requirements(family: MixtureSize) -> Requirements:
    return Requirements(
        width=family.width,
        start="uniform",
        large_start="uniform",
        passes=200,
        ends_by_itself=True,
        arrays=2 * _MEMORY + 18,
        uses_mixture_pass=True,
    )


def start(problem: Problem, strength: float | None = None) -> State:
    is_refit = strength is not None or len(problem.data) < _FEWEST_TO_VALIDATE
    search = {"is_refit": is_refit, "stage": 0, "age": 0, "best_stage": 0, "best_score": -np.inf}
    return search | {"penalty": strength or 1.0}


def step(problem: Problem, state: State, family: MixtureSize, validation: float) -> State:
    fitted, held = (problem, None) if state["is_refit"] else problem.split(validation)
    posterior, before = Posterior(fitted, family, state["penalty"]), state
    if not state["age"]:
        values = state["best"] if "best" in state else posterior.first_guess(problem.rng())
        before = posterior.at(posterior.rescaled(values, -1))
    new = {name: state[name] for name in _OWN if name in state}
    new = quasi_newton.ascend(posterior.at, before, _MEMORY, is_scaled=True) | new
    gain = (new["value"] - before["value"]) / len(fitted.data)
    new["gain"] = (2 * state["gain"] + gain) / 3 if state["age"] else gain
    new["age"] += 1
    if held is None:
        is_done = _has_settled(new, _REFIT_GAIN, _REFIT_ITERATIONS)
        return new | {"log_likelihood": new["fitted_score"], "finished": is_done}
    score, share = held.log_likelihood(model_of(new)), len(held.data) / len(problem.data)
    new["log_likelihood"] = share * score + (1 - share) * new["fitted_score"]
    if _has_settled(new, _STAGE_GAIN, _STAGE_ITERATIONS if "best" in new else _FIRST_ITERATIONS):
        return _next_stage(new, score * len(held.data), posterior)
    return new


def _has_settled(state: State, least_gain: float, most_iterations: int) -> bool:
    is_flat = state["age"] >= _LEAST_ITERATIONS and state["gain"] < least_gain
    return bool(is_flat or state["age"] >= most_iterations)


def _next_stage(state: State, score: float, posterior: Posterior) -> State:
    stage = state["stage"]
    if score > state["best_score"] + _CLEARLY_BETTER * (stage < 0):
        best = posterior.rescaled(state["factor"], 1)
        state |= {"best": best, "best_stage": stage, "best_score": score}
        following = stage + 1 if stage > 0 else stage - 1
    else:
        following = 1 if stage == -1 else None
    if following is not None and _WEAKEST <= following <= _STRONGEST:
        return state | {"stage": following, "penalty": _FACTOR**following, "age": 0}
    return state | {"is_refit": True, "penalty": _FACTOR ** state["best_stage"], "age": 0}
