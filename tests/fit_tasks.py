"""Fits that run as a sweep runs them, with a test part and checkpoints, but in this process."""

from pipeline_pkg import Kernel
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.run import FitTask, Supervision, run_fit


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
