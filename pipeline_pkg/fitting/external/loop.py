"""The loop of a solver that runs in another interpreter."""

import math
from copy import copy

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.fitting.clock import Overrun
from pipeline_pkg.fitting.external.external_solver import ExternalSolver
from pipeline_pkg.fitting.external.process import Cancelled
from pipeline_pkg.fitting.external.protocol import Message, MessageKind, Session
from pipeline_pkg.fitting.loop import FINISHED, STOPPED_ON_REQUEST, Loop
from pipeline_pkg.fitting.stopping import Ending

RETURN_SECONDS = 1.0  # A solver that is asked to stop has this long to return.


class ExternalLoop(Loop):
    """The loop of a solver in another interpreter, which times its own work."""

    solver: ExternalSolver
    _previous: Message | None = None

    def cost(self) -> dict[str, float]:
        # Such a solver makes its own passes over the data, which cannot be counted or timed.
        return {
            "seconds": self.clock.seconds,
            "cpu_seconds": self.clock.cpu_seconds,
            "passes": 0,
            "pass_seconds": math.nan,
        }

    def iterate(self) -> Ending:
        self.hooks.report_time_left(math.inf)  # This loop kills the interpreter itself.
        initial = copy(self.start).matrix
        self.add_entry()
        with Session(self.solver, self.task.threads, self.hooks.is_cancelled) as session:
            try:
                return self._follow(session, initial)
            except Cancelled:
                return STOPPED_ON_REQUEST
            finally:
                self.facts |= session.facts

    def _follow(self, session: Session, initial: Floats) -> Ending:
        """Send the problem, and answer the solver's callbacks until the fit ends."""
        ending = self.attempt(lambda: self._begin(session, initial))
        while ending is None:
            ending = self.check_ending(is_noisy=False)
            if ending is None:
                ending = self.attempt(lambda: self._step(session))
            else:
                session.ask_to_stop(RETURN_SECONDS)
        return ending

    def _begin(self, session: Session, initial: Floats) -> None:
        task = self.task
        session.launch(task.train.n_items, task.options, task.stopping.time_limit)
        session.send_problem(task.train, initial, task.options, task.seed)

    def _step(self, session: Session) -> Ending | None:
        """Let the solver work until it calls back or returns."""
        seconds_left = self.seconds_left()
        message = session.next_message(seconds_left)
        if message is None:
            # The child is killed before it can tell its times, so it is taken to have been busy.
            self.clock.seconds += seconds_left or 0.0
            self.clock.cpu_seconds += seconds_left or 0.0
            raise Overrun
        self.clock.seconds += message.seconds
        self.clock.cpu_seconds += message.cpu_seconds
        previous, self._previous = self._previous, message
        has_returned = message.kind == MessageKind.RESULT
        if has_returned and previous and np.array_equal(message.values, previous.values):
            self.recorder.amend_last_entry(self.cost())  # Returning is no further iteration.
        else:
            self.accept(message.model())
            self.add_entry()
        return FINISHED if has_returned else None
