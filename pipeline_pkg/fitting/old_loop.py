"""The one loop: it owns the clock, stopping, the trace and checkpoints for every solver."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.core.plugins import describe_error
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting import held_out
from pipeline_pkg.fitting.clock import Clock, Overrun, interrupted_after
from pipeline_pkg.fitting.registry import Solver
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.stopping import Stopping
from pipeline_pkg.fitting.trace import Checkpoint, Trace
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import checked_model
from pipeline_pkg.passes.shards import ShardRunner
from pipeline_pkg.solvers.problem import FitContext, Problem, State

# Called off the clock after every entry of the trace. A true answer stops the fit.
Ending = Any
Observer = Callable[[Checkpoint], bool | None]

OVERRUN_GRACE = 1.0  # seconds past the time limit at which a user's step is interrupted
_ROUNDING = 1e-12  # a fall of less than this share of |φ| is no descent
_NOT_THE_SOLVER = (ImportError, MemoryError, OSError)
_FINISHED: Ending = "converged", "the solver has finished"


class _Stop(BaseException):
    """Unwinds a solver's own loop; `except Exception` does not swallow it."""


class FitLoop:
    """One fit. A built-in solver reports φ from its own passes; a user's is scored here."""

    def __init__(
        self,
        solver: Solver,
        options: Any,
        stopping: Stopping,
        data: Subsets,
        features: Floats | None,
        seed: int,
        runner: ShardRunner,
        test: Subsets | None = None,
    ) -> None:
        self.solver, self.options, self.stopping = solver, options, stopping
        self.session = FitContext(runner, seed)
        self.problem = Problem(data, features, self.session)
        self.uncounted = Problem(data, features, FitContext(runner, seed))
        self.held_out = None if test is None else held_out.HeldOut(test, len(data), runner)
        self.clock = Clock()
        self.trace: Trace = {}
        self.state: State = {}

    def run(
        self, start: Model, resume: Checkpoint | None = None, observer: Observer | None = None
    ) -> FitResult:
        self.last: Callable[[], Model] = lambda: start
        self.best = self.last
        # This pass also arranges the shards and sends them out, off every solver's clock alike.
        self.start_value = self.best_value = self.uncounted.log_likelihood(start)
        self.observer = observer
        ending = self._follow(start) if self.solver.has_own_loop else self._lead(start, resume)
        if not self.trace:
            self._record(self.start_value, {})
        learned = self.last()
        if self.held_out and math.isnan(self.trace[held_out.COLUMN][-1]):
            self.trace[held_out.COLUMN][-1] = self.held_out.score(learned)
        return FitResult.of(learned, self.problem.data, *ending, self.trace)

    def _lead(self, start: Model, resume: Checkpoint | None) -> Ending:
        """Call a solver's `start`, then its `step` until the fit ends."""
        if resume and len(resume.trace["seconds"]) > 1:  # entry 0 lacks the cost of the set-up
            ending = self._attempt(lambda: self._resume(resume))
        else:
            ending = self._attempt(lambda: self._begin(start))
        while ending is None:
            ending = self._ending() or self._attempt(self._step)
        return ending

    def _follow(self, start: Model) -> Ending:
        """Call a solver's `solve`. Its state is its own, so it cannot be resumed."""
        spell = ExitStack()  # of the solver's work, from one callback to the next
        outcome: Ending | BaseException | None = None

        def callback(iterate: object) -> None:
            nonlocal outcome
            spell.close()
            try:
                outcome = outcome or self._attempt(lambda: self._take(iterate)) or self._ending()
            except BaseException as error:  # ours or the caller's: the solver must not catch it
                outcome = error
            if outcome:
                raise _Stop
            self.session.advance()
            spell.enter_context(self._working())

        def solve() -> None:
            own = start.fresh_copy()
            self.session.advance()
            with suppress(_Stop), spell:
                spell.enter_context(self._working())
                final = self.solver.module.solve(self.problem, own, self.options, callback)
            if outcome:
                return
            if final is not None:
                self._take(final)
            elif len(self.trace["seconds"]) > 1:
                self._repeat_last_entry()
            else:
                raise TypeError("solve must call back with a kernel, or return one")

        self._record(self.start_value, {})
        ending = self._ending() or self._attempt(solve)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome or ending or _FINISHED

    def _begin(self, start: Model) -> None:
        # A copy with no cached factorisation: what a solver needs of L₀ goes on its own clock.
        own = start.fresh_copy()
        with self._working():
            state = self.solver.module.start(self.problem, own, self.options)
        if self.solver.capabilities.reports_log_likelihood and "log_likelihood" in state:
            self._accept(state)
        else:
            self.state = _plain(state)
            self._record(self.start_value, self._extras())

    def _resume(self, checkpoint: Checkpoint) -> None:
        self.trace = {name: list(values) for name, values in checkpoint.trace.items()}
        self.state = _plain(checkpoint.state)
        self.last = self.best = self._assess(self.state)[1]
        self.clock = Clock(self.trace["seconds"][-1], self.trace["cpu_seconds"][-1])
        self.session.visited = round(self.trace["passes"][-1] * self.session.n_subsets)
        self.session.iteration = len(self.trace["passes"]) - 1
        self.session.is_noisy = True  # for all that a checkpoint tells; the next step will show
        if self.held_out:
            self.trace.setdefault(held_out.COLUMN, [math.nan] * len(self.trace["passes"]))

    def _step(self) -> None:
        self.session.advance()
        self.session.is_noisy = False
        with self._working():
            state = self.solver.module.step(self.problem, self.state, self.options)
        self._accept(state)

    @contextmanager
    def _working(self) -> Iterator[None]:
        limit = self.stopping.time_limit
        if limit is None or self.solver.capabilities.finishes_steps:
            allowed = None
        else:
            allowed = max(limit - self.clock.seconds, 0) + OVERRUN_GRACE
        with interrupted_after(allowed), self.clock.running():
            yield

    def _accept(self, state: State) -> None:
        state = _plain(state)
        self._keep(*self._assess(state), state)

    def _take(self, iterate: object) -> None:
        self._keep(*self._scored(iterate), {})

    def _keep(self, value: float, kernel: Callable[[], Model], state: State) -> None:
        if self.trace and not math.isfinite(value):
            culprit = "the start" if self.trace["log_likelihood"][0] == -math.inf else "the kernel"
            raise ArithmeticError(f"{culprit} gives some training subsets probability zero")
        self.state, self.last = state, kernel
        if value > self.best_value or not self.trace:
            self.best_value, self.best = value, kernel
        self._record(value, self._extras())

    def _extras(self) -> dict[str, float]:
        """The columns that the solver adds to the trace."""
        capabilities = self.solver.capabilities
        extras = {name: self.state[name] for name in capabilities.trace}
        if capabilities.diagnose:
            extras |= capabilities.diagnose(self.uncounted, self.state, self.options)
        return extras

    def _assess(self, state: State) -> tuple[float, Callable[[], Model]]:
        """φ of a state, and how to get its kernel."""
        if self.solver.capabilities.reports_log_likelihood:
            return float(state["log_likelihood"]), lambda: self.solver.module.kernel(state)
        return self._scored(self.solver.module.kernel(state))

    def _scored(self, users: object) -> tuple[float, Callable[[], Model]]:
        kernel = checked_model(users)
        return self.uncounted.log_likelihood(kernel), lambda: kernel

    def _record(self, value: float, extras: dict[str, float]) -> None:
        entry = {"log_likelihood": value, "seconds": 0, "cpu_seconds": 0, "passes": 0, "descent": 0}
        if self.trace:  # entry 0 is what the solver was given; its set-up counts in entry 1
            before = self.trace["log_likelihood"][-1]
            entry |= {
                "seconds": self.clock.seconds,
                "cpu_seconds": self.clock.cpu_seconds,
                "passes": self.session.passes,
                "descent": value < before - _ROUNDING * max(1, abs(before)),
            }
        if self.held_out:
            iteration = len(self.trace.get("seconds", ()))
            entry[held_out.COLUMN] = self.held_out.entry(iteration, self.last)
        for name, number in (entry | extras).items():
            self.trace.setdefault(name, []).append(float(number))

    def _ending(self) -> Ending | None:
        """Show the newest entry to the observer, and say whether the fit ends with it."""
        if self.observer and self.observer(Checkpoint(self.state, self.trace)):
            self.last = self.best
            return "timeout", "stopped on request; the kernel is the best so far"
        if self.state.get("finished") and len(self.trace["seconds"]) > 1:
            return _FINISHED
        has_drawn = self.session.is_noisy and not self.solver.is_built_in
        is_noisy = getattr(self.solver.module, "STOCHASTIC", has_drawn)
        return self.stopping.ending(self.trace, is_noisy)

    def _attempt(self, work: Callable[[], None]) -> Ending | None:
        """Do `work`. A fault of the solver ends the fit; any other is the caller's to see."""
        try:
            work()
        except Overrun:
            self._repeat_last_entry()
            return "timeout", f"a step overran the time limit of {self.stopping.time_limit:g} s"
        except ClusterError:
            raise
        except (Exception, SystemExit) as error:
            is_refusal = isinstance(error, InputError) and not self.trace
            if self.solver.is_built_in and (is_refusal or isinstance(error, _NOT_THE_SOLVER)):
                raise
            files = self.solver.plugin.files if self.solver.plugin else ()
            return "failed", f"iteration {self.session.iteration}: {describe_error(error, files)}"
        return None

    def _repeat_last_entry(self) -> None:
        """Time that bought nothing still counts."""
        if not self.trace:
            self._record(self.start_value, {})
        self._record(self.trace["log_likelihood"][-1], {})


def _plain(state: object) -> State:
    """The state as a checkpoint gives it back: BLAS's last bits depend on memory order."""
    if not isinstance(state, dict):
        raise TypeError(f"start and step must return a dict, not {type(state).__name__}")
    plain = {}
    for name, value in state.items():
        array = np.asarray(value, order="C")
        if not isinstance(name, str) or array.dtype.kind not in "fiub":
            raise TypeError(f"the state's {name!r} must be a number or an array of real numbers")
        plain[name] = array if array.ndim else array.item()
    return plain
