"""The workers of a Dask scheduler that one fit uses, as they come, go, and pause for memory."""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import ClusterError

_MAX_PAUSE_SECONDS = 60.0  # After this long, the fit goes on without a paused worker.
_POLL_SECONDS = 0.1
_MEMORY_CURE = "give the workers more memory (memory_mb on SLURM, or Dask's memory limit)"


class _WorkerStates(NamedTuple):
    running: dict[str, int]  # The number of threads at each address.
    paused: set[str]


class WorkerPool:
    """The worker threads that a fit uses.

    Parameters
    ----------
    client
        A blocking `distributed.Client`.
    size
        The most threads to use.
    wait_seconds
        How long to wait for the scheduler's answer, or for a worker when there is none.
    expects_workers
        A function that says whether more workers are on their way, where that is known. The pool
        may then be empty for a while, and it does not wait for them.

    Attributes
    ----------
    threads
        The number of threads in use at each worker's address.
    peak_size
        The most threads that have been in use at once.
    """

    def __init__(
        self,
        client: Any,
        size: int,
        wait_seconds: float,
        expects_workers: Callable[[], bool] | None = None,
    ) -> None:
        self.size = size
        self.threads: dict[str, int] = {}
        self.peak_size = 0
        self._client = client
        self._wait_seconds = wait_seconds
        self._expects_workers = expects_workers
        self._short_of_memory: set[str] = set()  # These are used only if no other is left.

    def fill(self) -> None:
        """Choose the first workers. Unless more are expected, their number becomes the size."""
        self._choose(self._worker_states())
        if self._expects_workers is None:
            self.size = self.peak_size

    def refresh(self, *, may_grow: bool) -> bool:
        """Replace the workers that are gone, and say whether the pool has changed."""
        before = self.threads
        states = self._worker_states()
        if states.paused & before.keys():
            states = self._wait_out_pause(states)
        has_lost_workers = not before.keys() <= states.running.keys()
        if has_lost_workers or (may_grow and sum(before.values()) < self.size):
            self._choose(states)
        return self.threads != before

    def _wait_out_pause(self, states: _WorkerStates) -> _WorkerStates:
        """Wait for paused workers, since moving their shards would fill the others' memory too."""
        seconds = min(_MAX_PAUSE_SECONDS, self._wait_seconds)
        names = ", ".join(sorted(states.paused & self.threads.keys()))
        warn_about_workers(f"short of memory, {names} paused; waiting for up to {seconds:g} s")
        states = self._wait_until(lambda now: not now.paused & self.threads.keys(), seconds)
        if still_paused := states.paused & self.threads.keys():
            self._short_of_memory |= still_paused
            names = ", ".join(sorted(still_paused))
            warn_about_workers(f"leaving out {names}, still paused; {_MEMORY_CURE}")
        return states

    def _choose(self, states: _WorkerStates) -> None:
        if not states.running:
            if self._expects_workers is None or states.paused:
                states = self._wait_until(lambda now: bool(now.running), self._wait_seconds)
                if not states.running:
                    raise self._no_workers_error(states)
            elif not self._expects_workers():
                raise ClusterError("every worker has failed")
        workers = states.running.keys() - self._short_of_memory or states.running.keys()
        # Every worker's first thread comes before any worker's second.
        candidates = sorted(
            (thread, worker) for worker in workers for thread in range(states.running[worker])
        )
        self.threads = Counter(worker for _, worker in candidates[: self.size])
        self.peak_size = max(self.peak_size, sum(self.threads.values()))

    def _no_workers_error(self, states: _WorkerStates) -> ClusterError:
        within = f"within {self._wait_seconds:g} s"
        if states.paused:
            return ClusterError(
                f"every worker has paused for lack of memory, and none went on {within}; "
                + _MEMORY_CURE
            )
        what = "all workers were lost, and none came" if self.threads else "no worker arrived"
        return ClusterError(f"{what} {within}; start some, or raise wait_seconds")

    def _wait_until(
        self, condition: Callable[[_WorkerStates], bool], seconds: float
    ) -> _WorkerStates:
        """Return the first states that meet the condition, or the last ones if time runs out."""
        deadline = time.monotonic() + seconds
        while not condition(states := self._worker_states()) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        return states

    def _worker_states(self) -> _WorkerStates:
        running = self._ask_scheduler("ncores_running")
        if running and self.threads.keys() <= running.keys():
            return _WorkerStates(running, set())
        # This answer is far longer, so it is asked for only when a worker is missing.
        workers = self._ask_scheduler("identity")["workers"]
        states = _WorkerStates({}, set())
        for address, worker in workers.items():
            if worker["status"] == "running":
                states.running[address] = worker["nthreads"]
            elif worker["status"] == "paused":
                states.paused.add(address)
        return states

    def _ask_scheduler(self, handler: str) -> Any:
        """Call a handler with a timeout. The client's own methods would wait for ever."""
        try:
            call = getattr(self._client.scheduler, handler)
            return self._client.sync(call, callback_timeout=self._wait_seconds)
        except Exception as error:
            raise ClusterError("the scheduler has gone, or does not answer") from error


def warn_about_workers(message: str) -> None:
    """Issue a `RuntimeWarning` that says that it is about Dask's workers."""
    warnings.warn(f"Dask workers: {message}", RuntimeWarning, stacklevel=1)
