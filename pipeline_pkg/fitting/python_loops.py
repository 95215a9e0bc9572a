"""The loops of solvers that run in this process: one step at a time, or in their own loop."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.plugins import describe_error
from pipeline_pkg.fitting.clock import Clock, interrupted_after
from pipeline_pkg.fitting.loop import FINISHED, Loop, LoopHooks
from pipeline_pkg.fitting.solver import PythonSolver
from pipeline_pkg.fitting.stopping import Ending
from pipeline_pkg.fitting.task import FitTask
from pipeline_pkg.fitting.trace import Checkpoint, LazyModel
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import checked_model
from pipeline_pkg.passes.shards import ShardRunner, share_shards
from pipeline_pkg.solvers.contract import check_column_name
from pipeline_pkg.solvers.problem import FitContext, Problem, State


class PythonLoop(Loop):
    """The base of the loops whose solver runs in this process, on its own copy of the data."""

    solver: PythonSolver

    def __init__(self, task: FitTask, start: Model, runner: ShardRunner, hooks: LoopHooks) -> None:
        super().__init__(task, start, runner, hooks)
        data = task.train.copy()
        share_shards(task.train, data)  # The copy need not be sharded and sent again.
        features = None if task.features is None else np.array(task.features)
        validation = None if task.validation is None else task.validation.copy()
        self.context = FitContext(runner, task.seed, validation=validation)
        self.problem = Problem(data, features, self.context)

    def cost(self) -> dict[str, float]:
        return {
            "seconds": self.clock.seconds,
            "cpu_seconds": self.clock.cpu_seconds,
            "passes": self.context.passes,
            "pass_seconds": self.context.pass_seconds,
        }

    def describe(self, error: BaseException) -> str:
        return describe_error(error, self.solver.files)

    @property
    def is_noisy(self) -> bool:
        """Whether the solver says that it is stochastic, or else has drawn random numbers."""
        return bool(getattr(self.solver.module, "STOCHASTIC", self.context.is_noisy))

    @contextmanager
    def on_the_clock(self) -> Iterator[None]:
        """Time the block as the solver's work, and interrupt it after the time limit."""
        seconds_left = self.seconds_left()
        deadline = math.inf if seconds_left is None else seconds_left
        self.hooks.report_time_left(deadline)
        try:
            with interrupted_after(seconds_left), self.clock.running():
                yield
        finally:
            self.hooks.report_time_left(deadline + self.scoring_seconds)


class StepLoop(PythonLoop):
    """The loop of a solver that defines `start`, `step` and `kernel`."""

    state: State
    _has_model = False  # It becomes true with the first state that holds a model.

    def iterate(self) -> Ending:
        self.state = {}
        checkpoint = self.hooks.resume_from
        # A checkpoint of entry 0 is of no use, because that entry lacks the cost of the set-up.
        if checkpoint and checkpoint.iteration > 0:
            ending = self.attempt(lambda: self._resume(checkpoint))
        else:
            ending = self.attempt(self._begin)
        while ending is None:
            # A solver that usually reports its score leaves it out while it works on a sample.
            is_preliminary = self.capabilities.reports_log_likelihood and (
                "log_likelihood" not in self.state
            )
            ending = self.check_ending(
                is_noisy=self.is_noisy,
                is_finished=bool(self.state.get("finished")),
                applies_tol=not is_preliminary,
            )
            if ending is None:
                self.hooks.offer_checkpoint(Checkpoint(self.state, self.recorder.trace))
                ending = self.attempt(self._step)
        if ending.status == "converged":
            return self.attempt(self._declared_ending) or ending
        return ending

    def final_model(self, ending: Ending) -> LazyModel:
        final_model = self.capabilities.final_model
        if final_model and self._has_model:
            return lambda: checked_model(final_model(self.state))
        return super().final_model(ending)

    def _begin(self) -> None:
        """Call the solver's `start`, and add the trace's first entry."""
        # The copy has no cached factorisation: what a solver needs of it goes on its own clock.
        initial = self.start.fresh_copy()
        with self.on_the_clock():
            state = self.solver.module.start(self.problem, initial, self.task.options)
        del initial
        state = _checked_state(state)
        if self._reports_score(state):
            self._accept_state(state)
        else:
            self.state = state
        self.add_entry(self._extras())

    def _resume(self, checkpoint: Checkpoint) -> None:
        """Continue from a checkpoint, with its trace, its clock and its count of passes."""
        self._accept_state(_checked_state(checkpoint.state))
        self.recorder.restore(checkpoint.trace)
        last = {name: values[-1] for name, values in self.recorder.trace.items()}
        self.facts["resumed_at"] = self.context.iteration = checkpoint.iteration
        self.clock = Clock(last["seconds"], last["cpu_seconds"])
        self.context.visited = round(last["passes"] * self.context.n_subsets)
        self.context.pass_seconds = last["pass_seconds"]
        # The fit had not converged when it was saved, and one small gain must not end it now.
        self.context.is_noisy = True

    def _step(self) -> None:
        self.context.advance()
        self.context.is_noisy = False
        with self.on_the_clock():
            state = self.solver.module.step(self.problem, self.state, self.task.options)
        self._accept_state(_checked_state(state))
        self.add_entry(self._extras())

    def _reports_score(self, state: State) -> bool:
        return self.capabilities.reports_log_likelihood and "log_likelihood" in state

    def _accept_state(self, state: State) -> None:
        """Make a state the current one, and its model the latest."""
        kernel = self.solver.module.kernel
        if self._reports_score(state):
            value = float(state["log_likelihood"])
            self.recorder.accept(lambda: checked_model(kernel(state)), value)
        else:
            self.accept(kernel(state))
        self.state, self._has_model = state, True

    def _extras(self) -> dict[str, float]:
        """Return the columns that the solver adds to the trace."""
        extras = {name: self.state.get(name, math.nan) for name in self.capabilities.trace}
        if self.capabilities.diagnose:
            context = FitContext(self.runner, self.task.seed)
            uncounted = Problem(self.problem.data, self.problem.features, context)
            extras |= self.capabilities.diagnose(uncounted, self.state, self.task.options)
        for name, value in extras.items():
            check_column_name(name)
            if np.ndim(value):
                raise TypeError(f"the trace column {name} needs one number, not an array")
        return extras

    def _declared_ending(self) -> Ending | None:
        """Return the ending that the solver declares in place of convergence, if it does."""
        declared = self.capabilities.ending(self.state) if self.capabilities.ending else None
        if declared is None:
            return None
        status, message = declared
        if status not in ("converged", "max_iter"):
            raise InputError(f"`ending` must give 'converged' or 'max_iter', not {status!r}")
        return Ending(status, str(message))


class _Stop(BaseException):
    """Raised to leave a solver's own loop. Its ``except Exception`` does not catch it."""


class CallbackLoop(PythonLoop):
    """The loop of a solver that defines `solve`. Its state is its own, so it cannot be resumed."""

    _ending: Ending | None = None
    _callers_error: BaseException | None = None

    def iterate(self) -> Ending:
        self._timed = ExitStack()  # It holds `on_the_clock` from one callback to the next.
        self.add_entry()
        ending = self.check_ending(self.is_noisy) or self.attempt(self._solve)
        if self._callers_error:
            raise self._callers_error
        return self._ending or ending or FINISHED

    def _solve(self) -> None:
        initial = self.start.fresh_copy()
        with suppress(_Stop), self._timed:
            self._start_iteration()
            final = self.solver.module.solve(
                self.problem, initial, self.task.options, self._callback
            )
        if self._ending or self._callers_error:
            return
        if final is not None:
            self.accept(final)
        elif self.recorder.n_entries == 1:
            raise TypeError("solve must call back with a kernel, or return one")
        self.add_entry()

    def _start_iteration(self) -> None:
        self.context.advance()
        self._timed.enter_context(self.on_the_clock())

    def _callback(self, iterate: object) -> None:
        """Stop the clock, record the solver's iterate, and leave its loop if the fit has ended."""
        self._timed.close()
        if not self._ending and not self._callers_error:
            try:
                fault = self.attempt(lambda: self._record(iterate))
                self._ending = fault or self.check_ending(self.is_noisy)
            except BaseException as error:  # It is not the solver's, so the solver must not see it.
                self._callers_error = error
        if self._ending or self._callers_error:
            raise _Stop
        self._start_iteration()

    def _record(self, iterate: object) -> None:
        self.accept(iterate)
        self.add_entry()


def _checked_state(state: object) -> State:
    """Return the state as a checkpoint would give it back.

    The last bits of BLAS depend on an array's layout in memory, and a checkpoint keeps only C and
    Fortran order. An array in any other layout is therefore copied.
    """
    if not isinstance(state, dict):
        raise TypeError(f"start and step must return a dict, not {type(state).__name__}")
    checked = {}
    for name, value in state.items():
        array = np.asarray(value)
        if not isinstance(name, str) or array.dtype.kind not in "fiub":
            raise TypeError(f"the state's {name!r} must be a number or an array of real numbers")
        if name == "finished" and array.size != 1:
            raise TypeError("the state's 'finished' must be true or false, not an array")
        if array.ndim == 0:
            checked[name] = array.item()
        else:
            checked[name] = array if array.flags.f_contiguous else np.ascontiguousarray(array)
    return checked
