"""The trace of a fit: one entry for the start, and one for each iteration."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.passes.shards import ShardRunner
from pipeline_pkg.solvers.problem import State

Trace = dict[str, list[float]]
# A model is built from a solver's state only if it is needed, which most iterates are not.
LazyModel = Callable[[], Model]

TEST_COLUMN = "test_log_likelihood"
# These columns hold the cost so far. The last is kept for checkpoints, and not in the result.
COST_COLUMNS = ("seconds", "cpu_seconds", "passes", "pass_seconds")

_COUNT_COLUMNS = ("passes", "descent", "halvings")
_ROUNDING = 1e-12  # A fall by less than this share of the score is not counted as a descent.
_TEST_SPACING = 1 / 8  # The gap between two held-out scores, as a share of the iterations so far.


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to continue a fit."""

    state: State
    trace: Trace

    @property
    def iteration(self) -> int:
        """The number of iterations that the fit had made."""
        return len(self.trace["seconds"]) - 1


@dataclass(frozen=True)
class HeldOutScorer:
    """The scorer of iterates on the test part, which no solver is ever given."""

    test: Subsets
    n_train: int
    runner: ShardRunner

    def score(self, model: Model) -> float:
        """Return the mean log-likelihood of the test subsets."""
        return float(model.log_likelihood(self.test, self.runner))

    def is_due(self, iteration: int) -> bool:
        """Return whether this iteration is scored. To save time, not all of them are.

        The gaps grow with the iteration, so the time to a held-out target is late by the same share
        for every solver. They never depend on the clock, so that a trace can be repeated.
        """
        spacing = min(_TEST_SPACING * max(len(self.test) / self.n_train, 1), 1)
        due = 0
        while due < iteration:
            due += 1 + int(due * spacing)
        return due == iteration


class Recorder:
    """The keeper of a fit's trace, and of its latest and best models.

    Parameters
    ----------
    start : Model
        The start, which is the latest and the best model until another is added.
    start_value : float
        Its mean training log-likelihood.
    held_out : HeldOutScorer, optional
        With one, the trace has a column of held-out scores.
    """

    def __init__(
        self, start: Model, start_value: float, held_out: HeldOutScorer | None = None
    ) -> None:
        self.trace: Trace = {}
        self.latest: LazyModel = lambda: start
        self.best: LazyModel = self.latest
        self._latest_value = self._best_value = start_value
        self._held_out = held_out

    @property
    def n_entries(self) -> int:
        """The number of entries, which is one more than the number of iterations."""
        return len(self.trace.get("log_likelihood", ()))

    def accept(self, model: LazyModel, value: float) -> None:
        """Make a model the latest. `value` is its mean training log-likelihood."""
        if self.n_entries and not math.isfinite(value):
            is_start_impossible = self.trace["log_likelihood"][0] == -math.inf
            culprit = "the start" if is_start_impossible else "the kernel"
            raise ArithmeticError(f"{culprit} gives some training subsets probability zero")
        if value > self._best_value or not self.n_entries:
            self.best, self._best_value = model, value
        elif self.best is self.latest:
            # Building the best model now frees the rest of the state that it came from.
            best = self.best()
            self.best = lambda: best
        self.latest, self._latest_value = model, value

    def add_entry(self, cost: Mapping[str, float], extras: Mapping[str, float]) -> None:
        """Add an entry for the latest model.

        Parameters
        ----------
        cost : mapping
            The value of each of `COST_COLUMNS`. Entry 0 has no cost: the solver's set-up is counted
            in entry 1.
        extras : mapping
            The solver's own columns. A column that an entry lacks gets NaN there.
        """
        iteration, value = self.n_entries, self._latest_value
        entry = {"log_likelihood": value, **dict.fromkeys(COST_COLUMNS, 0.0), "descent": 0.0}
        if iteration:
            before = self.trace["log_likelihood"][-1]
            entry |= {**cost, "descent": value < before - _ROUNDING * max(1, abs(before))}
        if self._held_out and self._held_out.is_due(iteration):
            entry[TEST_COLUMN] = self._held_out.score(self.latest())
        elif self._held_out:
            entry[TEST_COLUMN] = math.nan
        for name, number in extras.items():
            entry.setdefault(name, float(number))
        for name in entry:
            if name not in self.trace:
                self.trace[name] = [math.nan] * iteration
        for name, column in self.trace.items():
            column.append(float(entry.get(name, math.nan)))

    def amend_last_entry(self, values: Mapping[str, float]) -> None:
        """Replace some values of the last entry."""
        for name, value in values.items():
            self.trace[name][-1] = value

    def restore(self, trace: Trace) -> None:
        """Continue from the trace of a checkpoint, which may lack some of today's columns."""
        self.trace = {name: list(values) for name, values in trace.items()}
        expected = [*COST_COLUMNS, TEST_COLUMN] if self._held_out else COST_COLUMNS
        for name in expected:
            self.trace.setdefault(name, [math.nan] * self.n_entries)


def as_arrays(trace: Trace) -> dict[str, Floats]:
    """Return the trace of a result. Counts are integers, unless minibatches made them fractions."""
    arrays: dict[str, Any] = {
        name: np.array(values, dtype=np.float64)
        for name, values in trace.items()
        if name != "pass_seconds"
    }
    for name in _COUNT_COLUMNS:
        if name in arrays and not (arrays[name] % 1).any():
            arrays[name] = arrays[name].astype(np.int64)
    return arrays


def totals(trace: Trace) -> dict[str, Any]:
    """Return the columns of the results that sum up a trace."""
    passes = trace["passes"][-1]
    return {
        "iterations": len(trace["passes"]) - 1,
        "passes": passes if passes % 1 else int(passes),
        "seconds": trace["seconds"][-1],
        "cpu_seconds": trace["cpu_seconds"][-1],
        "pass_seconds": trace.get("pass_seconds", [0.0])[-1],
        "start_ll": trace["log_likelihood"][0],
        "descents": int(sum(trace["descent"])),
        "halvings": int(np.nansum(trace.get("halvings", []))),
    }
