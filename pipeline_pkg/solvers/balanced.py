"""Preconditioned L-BFGS on L = BBᵀ, with the kernel rescaled after every step.

Plain L-BFGS spends many passes on finding each item's scale. This solver differs in three ways.

1. Every trial point is rescaled so that its item marginals match the observed frequencies, as they
   must at the optimum. That takes no pass; see `rescaling.py`.
2. The initial inverse Hessian of L-BFGS is γ(I + L), not γI.
3. With very many subsets, the first iterations use a random sample, which then grows fourfold.

Rescaling multiplies the rows of B, so the history of moves and gradients must be rescaled alike. To
spare that work, the history is kept in the coordinates X, where B = diag(c)·X and c is the product
of all the rescalings so far. The state holds c as "scale".
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import quasi_newton
from pipeline_pkg.solvers.contract import BUILT_IN_CAPABILITIES, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.quasi_newton import Pair, Stall
from pipeline_pkg.solvers.rescaling import rescale

TOL = 1e-8

_FIRST_GAMMA = 0.25
# A start or a new sample may be far from balance, whereas a trial point is near it.
_FIRST_ROUNDS, _TRIAL_ROUNDS = 8, 2
# γ needs only a rough value of yᵀLy, so that is estimated from about this many columns of y.
_PROBED_COLUMNS = 16
# The history is dropped before the product of the rescalings can overflow.
_MAX_LOG_SCALE = 100

_MIN_SAMPLE, _SUBSETS_PER_ITEM = 8000, 80
_GROWTH = 4
# The iterations on the first sample, on the second, and on each later one.
_SAMPLE_ITERATIONS = (16, 12, 8)


@dataclass(frozen=True)
class Options:
    """The options of `balanced`.

    Attributes
    ----------
    memory : int, default 5
        The number of earlier steps from which the curvature is estimated.
    first_sample : int, optional
        The size of the first sample. The default is 8,000, or 80 for each item if that is more. In
        place of a sample of over a third of the subsets, all of them are used.
    """

    memory: int = 5
    first_sample: int | None = None

    def __post_init__(self) -> None:
        require(1 <= self.memory <= 100, "memory", self.memory, "from 1 to 100")
        size = self.first_sample
        require(size is None or size >= 1, "first_sample", size, "at least 1")


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs."""
    return Requirements(passes=500, products=6, arrays=20 + 2 * options.memory)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel, which the first step rescales."""
    return {"factor": initial.factor, "iterations": 0, "sample_size": 0}


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration.

    On a sample the state has no "log_likelihood", so the fitting loop scores it off the clock.
    """
    sample = problem.subsample(_sample_size(problem, state["iterations"], options))
    frequencies = _frequencies(sample, is_whole=sample is problem)
    if len(sample.data) == state["sample_size"]:
        current = state
    else:
        current = _move_to_sample(sample, frequencies, state, options.memory)
    new = _ascend(sample, frequencies, current, options.memory)
    new |= {"iterations": state["iterations"] + 1, "sample_size": len(sample.data)}
    if sample is problem:
        new["log_likelihood"] = new["value"]
    elif "initial" in current:
        new["initial"] = current["initial"]
    return new


def kernel(state: State) -> Kernel:
    """Return the kernel of a state."""
    return Kernel(state["factor"], is_factor=True)


def _sample_size(problem: Problem, iterations: int, options: Options) -> int:
    """Return the number of subsets to use after this many iterations."""
    size = options.first_sample or max(_MIN_SAMPLE, _SUBSETS_PER_ITEM * problem.n_items)
    stage = 0
    while 3 * size <= len(problem.data):
        iterations -= _SAMPLE_ITERATIONS[min(stage, len(_SAMPLE_ITERATIONS) - 1)]
        if iterations < 0:
            return size
        size, stage = _GROWTH * size, stage + 1
    return len(problem.data)


def _frequencies(sample: Problem, is_whole: bool) -> Floats:
    """Return the share of the subsets that hold each item."""
    counts, size = sample.item_counts, len(sample.data)
    # An item that a sample lacks may well occur elsewhere, so it must not be scaled away.
    return counts / size if is_whole else np.clip(counts, 0.5, size - 0.5) / size


def _move_to_sample(sample: Problem, frequencies: Floats, state: State, memory: int) -> State:
    """Return the state evaluated on a new sample, with its history.

    A good start, such as an earlier fit, is spoilt by fitting it to a small sample. So the start is
    kept as "initial", and the solver returns to it until the fit beats it on a larger sample.
    """
    new = _evaluate(sample, frequencies, state["factor"], _FIRST_ROUNDS)
    fresh = {"gamma": _FIRST_GAMMA, "scale": np.ones((sample.n_items, 1))}
    if state["iterations"] == 0:
        return new | fresh | {"initial": state["factor"]}
    if "initial" in state:
        restarted = _evaluate(sample, frequencies, state["initial"], _FIRST_ROUNDS)
        if restarted["value"] > new["value"]:
            return restarted | fresh | {"initial": state["initial"]}
    if not frequencies.all():  # The history has rows for the items that have just been scaled away.
        return new | fresh
    new |= {"gamma": state["gamma"], "scale": state["scale"] * new["scale"]}
    return quasi_newton.with_history(new, quasi_newton.history(state, memory))


def _evaluate(sample: Problem, frequencies: Floats, factor: Floats, rounds: int) -> State:
    """Rescale a factor, and return the objective and its gradient there, from one pass."""
    rescaled = rescale(blas.lower_gram(factor), frequencies, rounds)
    scale = rescaled.scale[:, None]
    factor = factor * scale
    mean_log_det, z = sample.data_statistics(rescaled.matrix, Kernel(factor, is_factor=True).rank)
    delta = blas.add_multiple_in_place(z, -1, rescaled.resolvent)
    gradient = blas.symmetric_product(delta, factor, 2)
    # Rescaling alone takes an item that never occurs towards zero. Its row of the history would be
    # divided by that tiny scale, and would then swamp every direction.
    gradient[frequencies == 0] = 0
    prior = _add_prior(sample, frequencies, factor, gradient)
    return {
        "value": mean_log_det - rescaled.log_normaliser + prior,
        "factor": factor,
        "matrix": rescaled.matrix,
        "gradient": gradient,
        "scale": scale,
    }


def _add_prior(sample: Problem, frequencies: Floats, factor: Floats, gradient: Floats) -> float:
    """Return the prior that a sample's smoothed frequencies imply, and add its gradient in place.

    Rescaling to a frequency that exceeds the observed one by e_i maximises φ + Σ e_i·log L_ii. The
    line search must climb the same objective, or each rescaling would undo the step's gain. On all
    the subsets, every e_i is zero.
    """
    excess = frequencies - sample.item_counts / len(sample.data)
    items = np.flatnonzero(excess)
    items = items[factor[items].any(axis=1)]  # A row of zeros cannot be rescaled.
    diagonal = np.square(factor[items]).sum(axis=1)
    gradient[items] += 2 * (excess[items] / diagonal)[:, None] * factor[items]
    return float(excess[items] @ np.log(diagonal))


def _ascend(sample: Problem, frequencies: Floats, state: State, memory: int) -> State:
    """Return the state after one step of L-BFGS, or at the same point if no step ascends."""
    pairs = quasi_newton.history(state, memory)
    new = _line_search(sample, frequencies, state, pairs, memory)
    if isinstance(new, Stall) and pairs:
        new = _line_search(sample, frequencies, state | {"gamma": _FIRST_GAMMA}, [], memory)
    if isinstance(new, Stall):
        same_point = ("value", "factor", "matrix", "gradient", "scale", "gamma")
        return new.noted_in({name: state[name] for name in same_point})
    return new


def _line_search(
    sample: Problem, frequencies: Floats, state: State, pairs: list[Pair], memory: int
) -> State | Stall:
    """Return the state at the first step that gains enough, dividing the step by 3 each time."""
    scale = state["scale"]

    def precondition(array: Floats) -> Floats:
        array /= scale
        array += blas.symmetric_product(state["matrix"], array)
        array *= state["gamma"] / scale
        return array

    direction = quasi_newton.two_loop_recursion(state["gradient"] * scale, pairs, precondition)
    direction *= scale
    slope = blas.inner(state["gradient"], direction)
    # No step is longer than B itself.
    size = min(1, quasi_newton.norm(state["factor"]) / (quasi_newton.norm(direction) or 1))
    for _ in range(quasi_newton.MAX_TRIALS):
        if not quasi_newton.is_above_rounding(size * slope, state["value"]):
            return Stall.NO_GAIN_LEFT
        new = _evaluate(sample, frequencies, state["factor"] + size * direction, _TRIAL_ROUNDS)
        if new["value"] - state["value"] >= quasi_newton.SUFFICIENT_GAIN * size * slope:
            direction *= size / scale
            return _with_new_pair(state, new, direction, size, pairs, memory)
        size /= 3
        del new  # The next trial needs the room.
    return Stall.OUT_OF_TRIALS


def _with_new_pair(
    old: State, new: State, move: Floats, size: float, pairs: list[Pair], memory: int
) -> State:
    """Return the new state with its γ and history, given the move in X that led to it."""
    scale = old["scale"] * new["scale"]
    if np.abs(np.log(scale)).max() > _MAX_LOG_SCALE:
        return new | {"gamma": old["gamma"], "scale": np.ones_like(scale)}
    change = old["gradient"] * old["scale"]
    change -= new["gradient"] * scale
    curvature = blas.inner(move, change)
    if curvature > 0:
        gamma = curvature / _preconditioned_square(new["matrix"], change / scale)
        pairs = [(move, change), *pairs]
    else:  # φ is convex along the move, as it is near the saddle of independent items.
        gamma = old["gamma"] * 4 * size
    return quasi_newton.with_history(new | {"gamma": gamma, "scale": scale}, pairs[:memory])


def _preconditioned_square(matrix: Floats, change: Floats) -> float:
    """Return an estimate of the trace of yᵀ(I + L)y."""
    probe = np.ascontiguousarray(change[:, :: max(1, change.shape[1] // _PROBED_COLUMNS)])
    stretched = blas.inner(probe, blas.symmetric_product(matrix, probe))
    return blas.inner(change, change) * (1 + max(stretched, 0) / (blas.inner(probe, probe) or 1))


CAPABILITIES = replace(
    BUILT_IN_CAPABILITIES,
    requirements=requirements,
    trace=("sample_size",),
    ending=quasi_newton.ending,
)
