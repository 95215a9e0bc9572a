"""The job of the rules `generate` and `fit`, which makes the files of one batch in turn.

This process only supervises, and never loads NumPy. The work is done by one worker process, which
stays warm from one file to the next. If a solver crashes or hangs, the worker is replaced and the
batch goes on. The worker is spawned, because a fork is unsafe once BLAS has started.
"""

import gc
import json
import multiprocessing
import os
import signal
import threading
import time
import traceback
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from typing import Any

from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.fitting.child_processes import set_subreaper
from pipeline_pkg.storage.atomic import DiskFullError
from pipeline_pkg.sweep.job.entry_point import (
    interrupt_on_signals,
    job_parser,
    run_job,
    set_blas_threads,
    stop_when,
)
from pipeline_pkg.sweep.schedule import journal
from pipeline_pkg.sweep.schedule.results_folder import ABSENT, ResultsFolder, file_version
from pipeline_pkg.sweep.schedule.tasks import Member, read_estimate, read_members

# A handler calls this with the seconds that its solver has left, or None when none is running.
ReportTimeLeft = Callable[[float | None], None]

# A solver gets this long past its time limit, in which the fit's loop can still end it tidily.
_GRACE_SECONDS = 10.0
_POLL_SECONDS = 0.25
# The task file may be on a shared file system, so it is looked at less often.
_TASK_POLL_SECONDS = 2.0
_SIGNALS_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT")
_NO_DEADLINE = 0.0


class SolverLostError(Exception):
    """A solver crashed its process or hung. This fails its fit, but not the job."""


def run_batch(arguments: Namespace) -> None:
    """Make the files of a batch that do not exist yet.

    Raises
    ------
    OSError
        If a file that is not optional could not be made, once all the others have been tried.
    """
    results, run, batch = ResultsFolder(arguments.results), arguments.run, arguments.batch
    task = results.task(run, batch)
    set_blas_threads(min(read_estimate(task).blas_threads, arguments.threads))
    stop_when(lambda: not task.exists(), _TASK_POLL_SECONDS)  # Its run has ended or been replaced.
    # Whatever stopped an earlier attempt may stop this one too, so what has a log goes last.
    members = sorted(read_members(task), key=lambda member: results.log(member.name).exists())

    journal_name = f"{run}-{batch}"
    done, failed, seconds = 0, 0, 0.0
    handler = partial(_make_file, results, journal_name, arguments.threads)
    with closing(WorkerProcess(handler)) as worker:
        supervisor = _Supervisor(worker, results, journal_name)
        for member in members:
            status = supervisor.make(member)
            if member.name.startswith("fits/") and status != journal.MISSING:
                done += 1
            if status == "failed":
                failed += 1
            seconds += member.seconds
            progress = journal.BatchProgress(batch, done, failed, seconds)
            journal.report_progress(results.progress(run), progress)

    failures = supervisor.failures
    lost = [each.name for each in members if each.name in failures and not each.is_optional]
    if lost:
        others = f" (and {len(lost) - 1} more)" if len(lost) > 1 else ""
        raise OSError(f"{lost[0]}: {failures[lost[0]]}{others}")


class _Supervisor:
    """Hands files to a worker, and keeps in `failures` why any could not be made, by name."""

    def __init__(self, worker: "WorkerProcess", results: ResultsFolder, journal_name: str) -> None:
        self._worker, self._results, self._journal_name = worker, results, journal_name
        self.failures: dict[str, str] = {}

    def make(self, member: Member) -> str:
        """Make one file, and return its status, which is `MISSING` if it could not be made."""
        print(member.name, flush=True)
        try:
            status = self._call_worker(member)
        except DiskFullError:
            raise
        except OSError as error:
            self._record_failure(member.name, str(error))
            return journal.MISSING
        print(f"  {status}", flush=True)
        return status

    def _call_worker(self, member: Member) -> str:
        folder = self._results.folder
        if file_version(folder / member.name) not in (ABSENT, member.replaces):
            return "made already"
        dataset = member.dataset_member()
        if dataset and not (folder / dataset.name).exists():
            if dataset.name not in self.failures:
                self.make(dataset)
            if dataset.name in self.failures:
                raise OSError(f"its dataset could not be made: {self.failures[dataset.name]}")
        try:
            return str(self._worker.call(member, None))
        except SolverLostError as loss:
            return str(self._worker.call(member, str(loss)))

    def _record_failure(self, name: str, reason: str) -> None:
        self.failures[name] = reason
        print(f"  not made: {reason}", flush=True)
        log = self._results.log(name)
        with suppress(OSError):
            log.parent.mkdir(parents=True, exist_ok=True)
            with log.open("a", encoding="utf-8", errors="replace") as file:
                print(f"not made: {reason}", file=file)
        entry = journal.Entry(name, ABSENT, journal.MISSING, "", json.dumps({"reason": reason}))
        journal.append(self._results, self._journal_name, entry)


def _make_file(*arguments: Any) -> str:
    return _import_worker()(*arguments)


@cache
def _import_worker() -> Callable[..., str]:
    """Return `worker.make_file`. It loads NumPy, so only the worker process may call this."""
    gc.disable()  # What imports create is no garbage, and searching it would slow every job.
    try:
        from pipeline_pkg.sweep.job.worker import make_file
    finally:
        gc.freeze()
        gc.enable()
    return make_file


class WorkerProcess:
    """A process that serves one call after another, and is replaced whenever it is lost.

    Parameters
    ----------
    handler : callable
        The function that the process runs for each call. It must be picklable. It receives the
        call's arguments, followed by a `ReportTimeLeft` function.
    """

    def __init__(self, handler: Callable[..., object]) -> None:
        self._handler = handler
        self._context = multiprocessing.get_context("spawn")
        # This is shared memory, because a message would wake us while the solver's clock runs.
        self._deadline = self._context.RawValue("d", _NO_DEADLINE)
        self._process: Any = None
        self._own_processes: set[Any] = set()

    def call(self, *arguments: object) -> object:
        """Return what the handler returns for these arguments.

        Raises
        ------
        SolverLostError
            If the process crashed while a solver was running, or a solver overran its time.
        OSError
            For any other failure, including a lack of memory.
        """
        self._deadline.value = _NO_DEADLINE
        if self._process is None:
            self._start()
        try:
            self._pipe.send(arguments)
            while not self._pipe.poll(_POLL_SECONDS):
                # A process that the solver forked can keep the pipe open after the worker's death.
                if not self._process.is_alive():
                    raise self._crash_error()
                if _NO_DEADLINE < self._deadline.value < time.monotonic() - _GRACE_SECONDS:
                    self.close()
                    raise SolverLostError("it overran its time limit and had to be killed")
            answer = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise self._crash_error() from None
        if isinstance(answer, KeyboardInterrupt):
            # Only the worker was stopped. A signal to the whole job raises in this process too.
            self.close()
            raise _killed_error("SIGTERM or SIGINT")
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """End the process and every process that it started."""
        process, self._process = self._process, None
        if process is None:
            return
        descendants = _children(recursive=True)
        self._pipe.close()
        process.terminate()  # This lets it stop any workers on other machines.
        try:
            process.join(_GRACE_SECONDS / 2)
        finally:
            process.kill()
            # Waiting without a timeout is safe, since it watches the process and not its pipes.
            process.join()
            _kill((descendants | _children(recursive=True)) - self._own_processes)
            set_subreaper(self._was_subreaper)

    def _start(self) -> None:
        # As a subreaper, this process inherits the children of a worker that dies.
        self._was_subreaper = set_subreaper(True)
        self._pipe, far_end = self._context.Pipe()
        process = self._context.Process(
            target=_serve, args=(self._handler, far_end, self._deadline)
        )
        process.start()
        self._process = process
        far_end.close()
        self._own_processes = _children(recursive=False)

    def _crash_error(self) -> Exception:
        deadline = time.monotonic() + _GRACE_SECONDS
        while self._process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.01)
        code = self._process.exitcode
        self.close()
        cause = signal.Signals(-code).name if code and code < 0 else f"exit code {code}"
        if cause in _SIGNALS_FROM_OUTSIDE:
            return _killed_error(cause)
        if self._deadline.value == _NO_DEADLINE:
            return OSError(f"its process ended abruptly ({cause}), though no solver was running")
        return SolverLostError(f"the solver's process ended abruptly ({cause})")


def _killed_error(cause: str) -> OSError:
    return OSError(f"its process was killed from outside ({cause}), perhaps for lack of memory")


def _children(recursive: bool) -> set[Any]:
    import psutil  # The worker imports this module too, and seldom needs psutil.

    return set(psutil.Process().children(recursive))


def _kill(processes: set[Any]) -> None:
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(processes, timeout=1)


def _serve(handler: Callable[..., object], pipe: Connection, deadline: Any) -> None:
    """Answer calls until the supervisor closes the pipe. This is the worker's main function."""

    def report_time_left(seconds: float | None) -> None:
        deadline.value = _NO_DEADLINE if seconds is None else time.monotonic() + seconds

    interrupt_on_signals()
    set_subreaper(True)
    multiprocessing.set_start_method(None, force=True)  # A solver gets the platform's default.
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            pipe.send(_answer(handler, *pipe.recv(), report_time_left))
    with suppress(OSError, KeyboardInterrupt):
        pipe.send(KeyboardInterrupt())
    _exit_worker()


def _answer(handler: Callable[..., object], *arguments: object) -> object:
    """Return the handler's result, or else its error as an `OSError`, which can be pickled."""
    try:
        return handler(*arguments)
    except DiskFullError as error:
        return error
    except (InputError, ClusterError, OSError) as error:
        return OSError(str(error))
    except MemoryError as error:
        traceback.print_exc()
        return OSError(f"it ran out of memory ({str(error) or 'MemoryError'})")
    except Exception as error:  # This is no error of a solver, which the fit's loop would keep.
        traceback.print_exc()
        return OSError(f"{type(error).__name__}: {error}")


def _end_with_supervisor() -> None:
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_SECONDS / 2)
        _exit_worker()


def _exit_worker() -> None:
    try:
        supervisor = multiprocessing.parent_process()
        if supervisor and not supervisor.is_alive():
            _kill(_children(recursive=True))
    finally:
        os._exit(0)  # A thread that a solver started must not keep the process alive.


if __name__ == "__main__":
    parser = job_parser(__doc__)
    parser.add_argument("--run", required=True, help="the identifier of the run")
    parser.add_argument("--batch", required=True, help="the name of the batch")
    parser.add_argument("--threads", type=int, required=True, help="the cores granted to the job")
    run_job(run_batch, parser.parse_args())
