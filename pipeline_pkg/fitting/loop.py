"""What the loop does for every solver: it scores iterates, handles faults and ends the fit.

There is one subclass of `Loop` for each way in which a solver is called. `python_loops.py` has the
two for solvers in this process, and `external/loop.py` the one for other interpreters.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.core.plugins import describe_error
from pipeline_pkg.fitting.clock import Clock, Overrun
from pipeline_pkg.fitting.stopping import Ending
from pipeline_pkg.fitting.task import Callback, FitTask
from pipeline_pkg.fitting.trace import (
    TEST_COLUMN,
    Checkpoint,
    HeldOutScorer,
    LazyModel,
    Recorder,
    Trace,
)
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import check_normalisation, checked_model
from pipeline_pkg.passes.shards import ShardRunner
from pipeline_pkg.solvers.problem import FitContext, Problem

# A step is interrupted when it has run for this many seconds past the time limit.
OVERRUN_GRACE = 1.0

# Scoring runs a solver's code off the clock, so a supervisor must give it time of its own.
_SCORING_SECONDS = 60.0
_SCORING_FACTOR = 10  # Scoring an iterate may take this many times as long as scoring the start.
_AGREEMENT = 1e-6  # Two scores of one model may differ by this share, through rounding.

FINISHED = Ending("converged", "the solver has finished")
STOPPED_ON_REQUEST = Ending("timeout", "stopped on request; the kernel is the best so far")


@dataclass(frozen=True, kw_only=True)
class LoopHooks:
    """How the caller follows a fit. Every hook is called off the clock.

    Attributes
    ----------
    callback : callable, optional
        It is called with each iteration and its log-likelihood. A true answer stops the fit.
    is_cancelled : callable
        It says whether the fit should stop as soon as it can.
    resume_from : Checkpoint, optional
        The checkpoint from which a solver that takes steps continues.
    offer_checkpoint : callable
        It is called with a `Checkpoint` before each step of such a solver.
    report_time_left : callable
        It is called with the seconds after which the solver counts as hung.
    raised_errors : tuple of type
        Exceptions that reach the caller, whatever the solver's capabilities say.
    """

    callback: Callback | None = None
    is_cancelled: Callable[[], bool] = lambda: False
    resume_from: Checkpoint | None = None
    offer_checkpoint: Callable[[Checkpoint], None] = lambda checkpoint: None
    report_time_left: Callable[[float], None] = lambda seconds: None
    raised_errors: tuple[type[Exception], ...] = ()


@dataclass(frozen=True)
class Outcome:
    """The final model of a loop, how it ended, its trace, and further columns of the results."""

    model: Model
    ending: Ending
    trace: Trace
    facts: dict[str, Any] = field(default_factory=dict)


class Loop(ABC):
    """The scoring, the ending and the handling of faults, which are the same for every solver.

    Parameters
    ----------
    task : FitTask
        The fit to run.
    start : Model
        The starting model. The solver gets a copy.
    runner : callable
        What evaluates the shards of a pass.
    hooks : LoopHooks
        How the caller follows the fit.
    """

    def __init__(self, task: FitTask, start: Model, runner: ShardRunner, hooks: LoopHooks) -> None:
        self.task, self.start, self.runner, self.hooks = task, start, runner, hooks
        self.solver, self.capabilities = task.solver, task.solver.capabilities
        self.clock = Clock()
        self.facts: dict[str, Any] = {}
        self._scorer = Problem(task.train, None, FitContext(runner, task.seed))
        self._held_out = None
        if task.test is not None:
            self._held_out = HeldOutScorer(task.test, len(task.train), runner)
        # This pass also arranges the shards and sends them out, off every solver's clock alike.
        # Copies are scored, so that the start does not keep the factorisations.
        begun = time.monotonic()
        self.start_value = self._scorer.log_likelihood(copy(start))
        self.scoring_seconds = _SCORING_SECONDS + _SCORING_FACTOR * (time.monotonic() - begun)
        self.recorder = Recorder(start, self.start_value, self._held_out)

    def run(self) -> Outcome:
        """Run the solver until the fit ends, and score its final model."""
        ending = self.iterate()
        if not self.recorder.n_entries:
            self.add_entry()
        try:
            return self._outcome(ending)
        except (Exception, SystemExit) as error:
            if self._reaches_caller(error):
                raise
            if ending.status != "failed":
                ending = Ending("failed", f"the final model: {self.describe(error)}")
            facts = self.facts | {"train_ll": self.start_value}
            return Outcome(self.start, ending, self.recorder.trace, facts)

    @abstractmethod
    def iterate(self) -> Ending:
        """Run the solver, add its iterates to the trace, and return how the fit ended."""

    @abstractmethod
    def cost(self) -> dict[str, float]:
        """Return the value of each of the trace's cost columns."""

    def describe(self, error: BaseException) -> str:
        """Return one line about an error of the solver."""
        return describe_error(error)

    def final_model(self, ending: Ending) -> LazyModel:
        """Return the model that the fit gives back."""
        return self.recorder.best if ending is STOPPED_ON_REQUEST else self.recorder.latest

    def accept(self, iterate: object) -> None:
        """Check and score what the solver handed over, and make it the latest model."""
        model = checked_model(iterate)
        self.recorder.accept(lambda: model, self._scorer.log_likelihood(model))

    def add_entry(self, extras: dict[str, float] | None = None) -> None:
        """Add an entry to the trace, for the latest model and the cost so far."""
        self.recorder.add_entry(self.cost(), extras or {})

    def check_ending(
        self, is_noisy: bool, is_finished: bool = False, applies_tol: bool = True
    ) -> Ending | None:
        """Show the last entry to the caller, and return how the fit ends with it, if it does.

        Parameters
        ----------
        is_noisy : bool
            Whether the last step was random, so that one small gain may be chance.
        is_finished : bool, default False
            Whether the solver says that it has finished.
        applies_tol : bool, default True
            Whether a small gain may end the fit.
        """
        values = self.recorder.trace["log_likelihood"]
        is_stopped = self.hooks.callback and self.hooks.callback(len(values) - 1, values[-1])
        if is_stopped or self.hooks.is_cancelled():
            return STOPPED_ON_REQUEST
        if is_finished and len(values) > 1:
            return FINISHED
        stopping = self.task.stopping if applies_tol else replace(self.task.stopping, tol=0.0)
        return stopping.ending(self.recorder.trace, is_noisy)

    def seconds_left(self) -> float | None:
        """Return the seconds after which the solver's work is interrupted, or None for never."""
        limit = self.task.stopping.time_limit
        if limit is None or self.capabilities.finishes_steps:
            return None
        return max(limit - self.clock.seconds, 0) + OVERRUN_GRACE

    def attempt(self, work: Callable[[], Ending | None]) -> Ending | None:
        """Return what `work` returns, or the ending that a fault of the solver brings about."""
        iteration = self.recorder.n_entries
        try:
            return work()
        except Overrun:
            if not self.recorder.n_entries:
                self.add_entry()
            self.add_entry()  # Time that bought nothing still counts.
            limit = self.task.stopping.time_limit
            return Ending("timeout", f"a step overran the time limit of {limit:g} s")
        except (Exception, SystemExit) as error:
            if self._reaches_caller(error):
                raise
            iteration = max(iteration, self.recorder.n_entries)
            return Ending("failed", f"iteration {iteration}: {self.describe(error)}")

    def _reaches_caller(self, error: BaseException) -> bool:
        """Return whether an error is raised, and not reported as the solver's failure."""
        if isinstance(error, (ClusterError, *self.hooks.raised_errors)):
            return True
        is_refusal = isinstance(error, InputError) and not self.recorder.n_entries
        is_environment = isinstance(error, ImportError | MemoryError | OSError)
        return self.capabilities.raises_errors and (is_refusal or is_environment)

    def _outcome(self, ending: Ending) -> Outcome:
        """Build the final model and score it, whatever the solver has reported of it."""
        recorder, lazy_model = self.recorder, self.final_model(ending)
        model = lazy_model()
        is_normalised = check_normalisation(model)
        train_ll = self._scorer.log_likelihood(model)
        facts = self.facts | {"self_reported": int(not is_normalised), "train_ll": train_ll}
        if self.task.validation is not None:
            facts["validation_ll"] = model.log_likelihood(self.task.validation, self.runner)
        is_latest = lazy_model is recorder.latest
        if lazy_model is recorder.best and not is_latest:  # An earlier entry describes it.
            return Outcome(model, ending, recorder.trace, facts)

        # The last entry must describe the model that is given back.
        traced = recorder.trace["log_likelihood"][-1]
        agrees = math.isclose(traced, train_ll, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT)
        if not (is_latest and agrees):
            recorder.amend_last_entry({"log_likelihood": train_ll})
        if is_latest and not agrees:
            note = f"the solver reported {traced:.8g}, but its model scores {train_ll:.8g}"
            ending = Ending(ending.status, f"{ending.message}; {note}")
        if self._held_out and (not is_latest or math.isnan(recorder.trace[TEST_COLUMN][-1])):
            recorder.amend_last_entry({TEST_COLUMN: self._held_out.score(model)})
        return Outcome(model, ending, recorder.trace, facts)
