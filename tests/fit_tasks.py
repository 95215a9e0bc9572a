"""Fits that run as a sweep runs them, with a test part and checkpoints, but in this process."""

import time

from pipeline_pkg import Kernel, Problem
from pipeline_pkg.fitting import loop
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.run import FitTask, Supervision, run_fit

LONG_LIMIT = 600  # No test's solver needs this many seconds, however busy the machine is.


class Killed(BaseException):
    """Raised in place of the signal that would kill a job."""


def task_of(solver, data, start, params=None, **fields):
    """Return the task of fitting `data` from the matrix `start`."""
    return FitTask(
        solver=find_solver(solver),
        params=params or {},
        train=data,
        init="given",
        make_start=lambda rank: Kernel.from_matrix(start),
        **fields,
    )


def run_supervised(task, checkpoint_file, callback=None, report=lambda seconds: None):
    """Run a fit that resumes from the file, and saves a checkpoint there before every step."""
    return run_fit(task, callback=callback, supervision=Supervision(checkpoint_file, 0, report))


def leave_checkpoint(task, checkpoint_file, iteration):
    """Run a fit until the file holds this iteration's checkpoint, or the fit ends."""

    def kill(current, value):
        if current > iteration:
            raise Killed

    try:
        run_supervised(task, checkpoint_file, kill)
    except Killed:
        return


def simulate_time(monkeypatch):
    """Let time pass only in `time.sleep`, in scoring (100 s) and in the returned function."""
    now, score = [0.0], Problem.log_likelihood

    def advance(seconds):
        now[0] += seconds

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", advance)
    monkeypatch.setattr(Problem, "log_likelihood", lambda *both: advance(100) or score(*both))
    return advance


def never_interrupt(monkeypatch):
    """Let a step end however long it overruns the time limit, as it may on a busy machine."""
    monkeypatch.setattr(loop, "OVERRUN_GRACE", LONG_LIMIT)


def run_out_of_time_after_one_iteration(monkeypatch):
    """Put a fit's clock forward to its time limit once it has an iterate.

    With `LONG_LIMIT`, the first iteration is then never interrupted, and the second soon is.
    """
    seconds_left = loop.Loop.seconds_left

    def put_forward(self):
        if self.recorder.n_entries > 1:
            self.clock.seconds = self.task.stopping.time_limit
        return seconds_left(self)

    monkeypatch.setattr(loop.Loop, "seconds_left", put_forward)
    monkeypatch.setattr(loop, "OVERRUN_GRACE", 0.05)
