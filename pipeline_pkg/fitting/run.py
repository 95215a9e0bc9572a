"""The one routine for a fit, which `fit`, the command and the sweeps all call."""

import gc
import json
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from copy import copy, deepcopy
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_memory
from pipeline_pkg.core.machine import find_new_thread_pools, limit_blas_threads
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.child_processes import ChildProcesses
from pipeline_pkg.fitting.external.loop import ExternalLoop
from pipeline_pkg.fitting.loop import LoopHooks, Outcome
from pipeline_pkg.fitting.python_loops import CallbackLoop, StepLoop
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.solver import PythonSolver, Solver
from pipeline_pkg.fitting.stopping import Ending
from pipeline_pkg.fitting.task import Callback, FitTask, Start, Supervision
from pipeline_pkg.fitting.trace import Checkpoint, Recorder
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import Wishart
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.shards import ShardRunner
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.storage.checkpoints import read_checkpoint, write_checkpoint

__all__ = ["FitTask", "Start", "Supervision", "failed_fit", "run_fit", "warm_up"]

_LARGEST_STORED_INTEGER = 2**63 - 1
_WARM_UP_ITEMS = 5
_FEWEST_ARRAYS = 4  # No fit holds fewer arrays of its kernel's size.

_warmed_up: set[str] = set()


def run_fit(
    task: FitTask,
    *,
    callback: Callback | None = None,
    is_cancelled: Callable[[], bool] = lambda: False,
    supervision: Supervision | None = None,
) -> FitResult:
    """Make the start, open the workers, run the solver, and score its final model.

    The solver gets its own copies of the data and the start. The processes that it starts end with
    the fit. The working directory and NumPy's handling of errors are restored.

    Parameters
    ----------
    task : FitTask
        The fit to run.
    callback : callable, optional
        It is called with each iteration and its log-likelihood. A true answer stops the fit.
    is_cancelled : callable, optional
        It is asked after each iteration, and often while a solver works in another interpreter.
        A true answer stops the fit too.
    supervision : Supervision, optional
        A sweep passes this. The fit then keeps checkpoints, a solver's refusal of the data is a
        failed result, and any solver's `MemoryError` is raised, so that the job can be retried.

    Returns
    -------
    FitResult
        Its status is "failed" if the solver raised an error or gave an invalid model.

    Raises
    ------
    InputError
        If the solver refuses the data, or its interpreter or enough memory is missing.
    ClusterError
        If the workers cannot be reached or kept.
    """
    backend.active()  # An unknown backend is refused here, and not blamed on the solver.
    task.solver.check_interpreter()
    # What an earlier fit has worked out about the subsets must not come free to this one.
    task = replace(task, train=copy(task.train))
    if supervision:  # The fits of a batch share their options, and a solver may change its own.
        task = replace(task, params=deepcopy(task.params))
    try:
        needs = task.solver.needs(task.shape, task.options)
    except InputError as refusal:
        if supervision is None:
            raise
        return failed_fit(task, str(refusal))
    _check_memory(task, needs)
    start = task.build_start()
    if start.model.n_items != task.train.n_items:
        raise InputError(
            f"init has {start.model.n_items} items and the data has {task.train.n_items}"
        )
    hooks = _supervised_hooks(supervision) if supervision else LoopHooks()
    hooks = replace(hooks, callback=callback, is_cancelled=is_cancelled)
    try:
        return _run_on_workers(task, needs, start, hooks)
    except InputError as refusal:
        if supervision is None or isinstance(refusal, MemoryError):
            raise
        return failed_fit(task, str(refusal), start)
    finally:
        if supervision:
            supervision.report_time_left(None)


def failed_fit(task: FitTask, reason: str, start: Start | None = None) -> FitResult:
    """Return the result of a fit that gave nothing, such as one whose process crashed.

    Its model is the start, which is built unless it is given.
    """
    start = start or task.build_start()
    value = start.model.log_likelihood(task.train)
    recorder = Recorder(start.model, value)
    recorder.add_entry({}, {})
    outcome = Outcome(start.model, Ending("failed", reason), recorder.trace)
    return _result(task, start, outcome).noting(workers=1, cluster="local")


def warm_up(solver: Solver) -> None:
    """Run a tiny fit, once in each process, so that no timed fit pays for first calls.

    A solver that has not opted in through `Capabilities.warms_up` is not run. Picard runs in its
    place, which warms up the passes.
    """
    if not solver.capabilities.warms_up:
        solver = find_solver("picard")
    if solver.source in _warmed_up:
        return
    _warmed_up.add(solver.source)
    items = range(_WARM_UP_ITEMS)
    data = Subsets.from_lists([subset for size in items for subset in combinations(items, size)])
    task = FitTask(
        solver=solver,
        params={"max_iter": 2},
        train=data,
        init="wishart",
        make_start=lambda rank: Wishart().draw(_WARM_UP_ITEMS, random_stream("warm-up"), None),
        features=np.eye(_WARM_UP_ITEMS),
    )
    with suppress(InputError):
        run_fit(task)
    gc.collect()
    gc.freeze()  # Later collections then skip all that has been imported.


def _check_memory(task: FitTask, needs: Requirements) -> None:
    """Refuse a fit that cannot have enough memory. A mere guess of its needs refuses nothing."""
    arrays = needs.arrays if task.solver.capabilities.requirements else _FEWEST_ARRAYS
    check_memory(f"the solver {task.solver.name}", task.train.n_items, arrays, needs.width)


def _run_on_workers(
    task: FitTask, needs: Requirements, start: Start, hooks: LoopHooks
) -> FitResult:
    n_shards = needs.shard_count(task.train)
    # A user's solver may have imported a library with threads of its own, such as PyTorch.
    find_new_thread_pools()
    with (
        limit_blas_threads(task.threads),
        open_workers(n_shards, task.workers, task.cluster, task.client, task.threads) as workers,
        ChildProcesses() as children,
    ):
        if hooks.callback:
            hooks = replace(hooks, callback=_callers_callback(hooks.callback, children))
        outcome = _run_loop(task, start.model, workers.run, hooks)
    cluster = task.cluster.kind if task.cluster else "local"
    return _result(task, start, outcome).noting(workers=workers.count, cluster=cluster)


def _run_loop(task: FitTask, start: Model, runner: ShardRunner, hooks: LoopHooks) -> Outcome:
    """Run the solver in the kind of loop that suits it."""
    solver = task.solver
    if not isinstance(solver, PythonSolver):
        return ExternalLoop(task, start, runner, hooks).run()
    loop_class = CallbackLoop if solver.has_own_loop else StepLoop
    # A solver that calls `numpy.seterr` must not change how later fits treat an underflow.
    with solver.working_directory(), np.errstate():
        return loop_class(task, start, runner, hooks).run()


def _callers_callback(callback: Callback, children: ChildProcesses) -> Callback:
    """Return the callback, made to run in the caller's folder and to keep its own processes."""
    directory = Path.cwd()

    def call(iteration: int, value: float) -> bool | None:
        with chdir(directory), children.sparing():
            return callback(iteration, value)

    return call


def _supervised_hooks(supervision: Supervision) -> LoopHooks:
    path = supervision.checkpoint_file.absolute()  # The solver may change the working directory.
    saved = read_checkpoint(path, supervision.data_checksum)
    checkpoint = Checkpoint(*saved) if saved else None
    if checkpoint:
        print(f"resuming from iteration {checkpoint.iteration}", flush=True)
    return LoopHooks(
        resume_from=checkpoint,
        offer_checkpoint=_checkpoint_writer(path, supervision),
        report_time_left=supervision.report_time_left,
        raised_errors=(MemoryError,),
    )


def _checkpoint_writer(path: Path, supervision: Supervision) -> Callable[[Checkpoint], None]:
    """Return a function that writes a checkpoint if one is due."""
    due = time.monotonic() + supervision.checkpoint_seconds

    def write_if_due(checkpoint: Checkpoint) -> None:
        nonlocal due
        if time.monotonic() >= due:
            supervision.report_time_left(None)
            write_checkpoint(path, checkpoint.state, checkpoint.trace, supervision.data_checksum)
            due = time.monotonic() + supervision.checkpoint_seconds

    return write_if_due


def _result(task: FitTask, start: Start, outcome: Outcome) -> FitResult:
    result = FitResult.of(outcome.model, task.train, *outcome.ending, outcome.trace)
    facts = {
        "solver": task.solver.name,
        "params": json.dumps(task.solver.params(task.params), default=repr),
        "init": task.init,
        "seed": task.seed if task.seed <= _LARGEST_STORED_INTEGER else str(task.seed),
        "threads": task.threads,
        "start_seconds": start.seconds,
        "resumed_at": 0,
    }
    return result.noting(**(facts | outcome.facts))
