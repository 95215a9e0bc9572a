"""Ending the processes that a solver starts, when its fit ends.

The calling program may start processes of its own during a fit, from a callback or from another
thread, and those must be left alone. Linux tells which thread started each child. On other systems
all new children of a fit in the main thread are taken to be the solver's.
"""

import ctypes
import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

_THREADS = Path("/proc/self/task")
_PR_SET_CHILD_SUBREAPER, _PR_GET_CHILD_SUBREAPER = 36, 37
_EXIT_SECONDS = 5.0
# These helpers of `multiprocessing` and joblib serve the whole program, and end with it.
_SHARED_HELPERS = ("resource_tracker", "multiprocessing.forkserver")


class ChildProcesses:
    """A context that kills the processes started in its block, with their descendants."""

    def __enter__(self) -> Self:
        self._is_main_thread = threading.current_thread() is threading.main_thread()
        self._thread = threading.get_native_id()
        self._other_threads = _thread_ids() - {self._thread}
        self._spared = self._children()
        # A subreaper adopts orphans, such as a shell's background jobs, so that they can be found.
        # If the caller has processes of its own, an orphan may be theirs, and none is adopted.
        self._adopts = self._is_main_thread and not _children_of(_thread_ids())
        self._was_subreaper = set_subreaper(True) if self._adopts else False
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if started := self._children() - self._spared:
                _terminate_pools(started)
                _kill_with_descendants(self._children() - self._spared)
        finally:
            self._stop_adopting()

    @contextmanager
    def sparing(self) -> Iterator[None]:
        """Let the processes that are started in this block live on."""
        before = self._children()
        try:
            yield
        finally:
            if started := self._children() - before:
                self._spared |= started
                self._stop_adopting()

    def _stop_adopting(self) -> None:
        if self._adopts:
            self._adopts = False
            set_subreaper(self._was_subreaper)

    def _children(self) -> set[int]:
        """Return the ids of the child processes that the solver could have started."""
        if not (_THREADS / str(self._thread) / "children").exists():
            import psutil

            children = psutil.Process().children() if self._is_main_thread else []
            return {child.pid for child in children}
        # New threads are the solver's, unless this fit is itself one thread of a pool.
        threads = _thread_ids() - self._other_threads if self._is_main_thread else {self._thread}
        return _children_of(threads)


def _children_of(threads: set[int]) -> set[int]:
    pids: set[int] = set()
    for thread in threads:
        with suppress(OSError):  # The thread may have ended.
            pids.update(map(int, (_THREADS / str(thread) / "children").read_text().split()))
    return pids


def _thread_ids() -> set[int]:
    return {int(entry.name) for entry in _THREADS.iterdir()} if _THREADS.is_dir() else set()


def set_subreaper(is_subreaper: bool) -> bool:
    """Set whether this process adopts its orphaned descendants, and return whether it did."""
    if sys.platform != "linux":
        return False
    prctl, previous = ctypes.CDLL(None).prctl, ctypes.c_int()
    prctl(_PR_GET_CHILD_SUBREAPER, ctypes.byref(previous), 0, 0, 0)
    prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(is_subreaper), 0, 0, 0)
    return bool(previous.value)


def _terminate_pools(pids: set[int]) -> None:
    """Terminate each `multiprocessing.Pool` that has one of these workers.

    A pool replaces workers that are killed, and then waits at exit for a lock that they held.
    """
    pools = sys.modules.get("multiprocessing.pool")
    if pools is None:
        return
    for candidate in gc.get_objects():
        if issubclass(type(candidate), pools.Pool):
            workers = getattr(candidate, "_pool", ())
            if any(getattr(worker, "pid", None) in pids for worker in workers):
                candidate.terminate()


def _kill_with_descendants(pids: set[int]) -> None:
    import psutil  # It is slow to import, and most solvers start no process.

    doomed = []
    for pid in pids:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            doomed += process.children(recursive=True)
            command = "" if process.status() == psutil.STATUS_ZOMBIE else str(process.cmdline())
            if not any(helper in command for helper in _SHARED_HELPERS):
                doomed.append(process)
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()
    # `multiprocessing` takes a child that someone else has reaped to be alive for ever.
    if multiprocessing := sys.modules.get("multiprocessing"):
        for child in multiprocessing.active_children():
            if child.pid in pids:
                child.join(_EXIT_SECONDS)
    psutil.wait_procs(doomed, timeout=_EXIT_SECONDS)
