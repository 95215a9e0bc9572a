"""Keeping a number of SLURM jobs of Dask workers alive for as long as a fit runs.

A fit that is itself a job holds a place under the user's limits, which may be the place that its
workers need. It therefore never depends on workers that such a limit holds back: after a short
wait it starts without them, and they join it if they ever run.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self

from pipeline_pkg.core.errors import ClusterError
from pipeline_pkg.parallel import slurm_commands
from pipeline_pkg.parallel.slurm_commands import SlurmError
from pipeline_pkg.parallel.worker_pool import warn_about_workers

_LIMIT_WAIT_SECONDS = 20.0  # A fit waits this long for workers that a limit holds back.
_FIRST_POLL_SECONDS, _LAST_POLL_SECONDS = 1.0, 30.0

# A job in one of these states was ended from outside, and is replaced.
_EXPIRED_STATES = ("TIMEOUT", "CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE")
# A job in one of these states ended by itself, as a replacement would too.
_FAILED_STATES = ("FAILED", "OUT_OF_MEMORY", "COMPLETED")


class _QueueState(NamedTuple):
    """What the last poll found."""

    running: int = 0  # The jobs that have left the queue.
    limit: str | None = None  # A limit on the user's jobs that holds some of the others back.


class WorkerJobs:
    """A context that submits the jobs, and replaces those that expire from a background thread.

    Parameters
    ----------
    script
        The batch script of one job, which runs one Dask worker process.
    name
        The job name in that script.
    count
        The number of jobs to keep.
    connected
        A function that returns how many worker processes have connected to the scheduler.
    """

    def __init__(self, script: str, name: str, count: int, connected: Callable[[], int]) -> None:
        self._script = script
        self._name = name
        self._count = count  # It falls when a job fails.
        self._connected = connected
        self._job_ids: set[str] = set()
        self._queue = _QueueState()
        self._last_failure = ""
        self._is_closed = threading.Event()
        self._thread = threading.Thread(target=self._maintain, daemon=True)

    def __enter__(self) -> Self:
        self._queue = _QueueState(limit=self._submit_missing())
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closed.set()
        self._thread.join()

    def expects_workers(self) -> bool:
        """Say whether any job is running, queued, or still to be submitted."""
        return self._count > 0

    def wait_for_workers(self, wait_seconds: float) -> None:
        """Wait until the fit should start.

        That is when all workers have connected, or all that the user's limits allow, or else after
        `wait_seconds`. Raise `ClusterError` if there is then no worker and no limit explains it.
        """
        start = time.monotonic()
        while self._connected() < self._count:
            waited, queue = time.monotonic() - start, self._queue
            has_all_allowed = queue.limit is not None and self._connected() >= queue.running
            if waited >= wait_seconds or (has_all_allowed and waited >= _LIMIT_WAIT_SECONDS):
                break
            time.sleep(0.1)
        connected, limit = self._connected(), self._queue.limit
        if self._count == 0:
            raise ClusterError(f"SLURM workers could not be started: {self._last_failure}")
        if limit is not None and connected < self._count:
            warn_about_workers(
                f"SLURM's {limit} holds back {self._count - connected} of {self._count} jobs. The "
                "fit starts without them; a larger workers_per_job needs fewer jobs"
            )
        elif connected == 0:
            raise ClusterError(
                f"no worker arrived within {wait_seconds:g} s; raise wait_seconds if the queue "
                "is long"
            )

    def _maintain(self) -> None:
        """Poll SLURM while workers are missing, less and less often."""
        interval = _FIRST_POLL_SECONDS
        while not self._is_closed.wait(interval):
            if self._connected() >= self._count:
                interval = _FIRST_POLL_SECONDS
                continue
            with suppress(SlurmError):  # A busy controller may answer at the next poll.
                self._poll()
            interval = min(1.25 * interval, _LAST_POLL_SECONDS)

    def _poll(self) -> None:
        rows = slurm_commands.query_jobs("%i %T %r", f"--name={self._name}")
        jobs = {job_id: (state, reason) for job_id, state, reason in rows}
        running, limit = 0, None
        for job_id in sorted(self._job_ids):
            state, reason = jobs.get(job_id, ("", ""))
            if job_id not in jobs or state in _EXPIRED_STATES:  # squeue forgets jobs that ended.
                self._job_ids.remove(job_id)
            elif state in _FAILED_STATES:
                self._give_up(job_id, f"the job {job_id} ended as {state}")
            elif state == "PENDING" and slurm_commands.is_too_large(reason):
                self._give_up(job_id, f"the job {job_id} asks for more than {reason} allows")
            elif state == "PENDING" and slurm_commands.is_running_limit(reason):
                limit = reason
            elif state == "RUNNING":
                running += 1
        submit_limit = self._submit_missing()
        self._queue = _QueueState(running, submit_limit or limit)

    def _give_up(self, job_id: str, failure: str) -> None:
        self._job_ids.remove(job_id)
        self._last_failure = failure
        self._count -= 1

    def _submit_missing(self) -> str | None:
        """Submit jobs until there are enough, and return the submit limit that stops it, if any."""
        while len(self._job_ids) < self._count and not self._is_closed.is_set():
            try:
                self._job_ids.add(slurm_commands.submit_job(self._script))
            except SlurmError as refusal:
                if limit := slurm_commands.submit_limit_in(str(refusal)):
                    return limit
                raise
        return None
