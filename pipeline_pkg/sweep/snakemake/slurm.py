"""All of our changes to Snakemake's SLURM executor plugin. They use its undocumented parts.

As it comes, the plugin spends a job's retries on a full queue, submits jobs that can never start,
and waits for ever for a job that it cannot see or whose state it does not know. `SlurmExecutor`
corrects these. The tests in tests/sweep/snakemake/test_slurm.py say when an upgrade changes them.
"""

import asyncio
import math
import os
import re
import shlex
import threading
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.job_status_query import query_job_status
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.parallel import slurm_commands
from pipeline_pkg.parallel.slurm_commands import SlurmError
from pipeline_pkg.parallel.slurm_limits import read_limits
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.slurm_checks import (
    Destination,
    JobRequest,
    check_requests,
    destination_of,
)

_MAX_POLL_INTERVALS = 3  # The plugin would back off from its first interval to three minutes.
_UNKNOWN_FINAL_STATES = ("PREEMPTED", "REVOKED", "SPECIAL_EXIT")  # The plugin waits on these.
_CONTROLLER_DOWN = re.compile(r"Unable to contact slurm controller|Socket timed out|temporarily")
_CONTROLLER_WAIT_SECONDS = 600  # A restart of the controller should not end a sweep.
_SBATCH_WORDS = re.compile(r"error message was '(.*?)'\.\n\s*sbatch call", re.DOTALL)


def adapt_slurm_plugin() -> None:
    """Have Snakemake use `SlurmExecutor` for SLURM. Call it before the executor is created."""
    ExecutorPluginRegistry().get_plugin("slurm").executor = SlurmExecutor


class SlurmExecutor(plugin.Executor):  # type: ignore[misc]
    """The plugin's executor, made to respect the cluster's limits and to notice every job's end."""

    def __post_init__(self, test_mode: bool = False) -> None:
        self._read_limits = cache(read_limits)
        self._refusals: dict[Any, str] = {}  # Why the last submission of a job failed.
        self._requeues_left: dict[Any, int] = {}  # For each job that outlasts the time limit.
        self._active_jobs_by_id: dict[str, Any] = {}
        self._announced: set[str] = set()
        self._is_stopping = threading.Event()
        self._message_lock = threading.Lock()
        try:
            self._check_planned_jobs()
        except InputError as error:
            messages.stop(str(error))
        super().__post_init__(test_mode)
        plugin.query_job_status = self._query_states
        for name in [name for name in os.environ if name.startswith("SQUEUE_")]:
            del os.environ[name]  # A user's default partition or account would hide jobs.
        os.environ["SQUEUE_ALL"] = "1"  # So would a hidden partition.

    # Submitting

    def run_job(self, job: Any) -> None:
        """Submit a job, and keep trying while the queue is full. It runs in a thread."""
        try:
            self._cap_request(job)
        except InputError as error:  # A checkpoint may have added the job after the first check.
            self._stop(str(error))
        controller_deadline = math.inf
        while not self._is_stopping.is_set():
            super().run_job(job)
            refusal = self._refusals.pop(job, None)
            if refusal is None:
                return
            if limit := slurm_commands.submit_limit_in(refusal):
                self._announce(
                    f"SLURM's {limit} is reached. More jobs are submitted as others end."
                )
            elif _CONTROLLER_DOWN.search(refusal) and time.monotonic() < controller_deadline:
                self._announce("SLURM does not answer. The sweep waits and tries again.")
                controller_deadline = min(
                    controller_deadline, time.monotonic() + _CONTROLLER_WAIT_SECONDS
                )
            else:
                self._stop(f"SLURM refused a job: {refusal}")
            self._is_stopping.wait(self._poll_seconds)

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """Leave the account for sbatch to judge. The plugin would ask the database at every job."""
        account = job.resources.get("slurm_account")
        yield f" -A {shlex.quote(str(account))}" if account else ""

    def _report_job_error_threadsafe(self, job_info: Any, msg: str) -> None:
        """Keep a failed submission for `run_job`. The plugin would spend one of the retries."""
        words = _SBATCH_WORDS.search(msg)
        self._refusals[job_info.job] = words[1] if words else msg

    def _check_planned_jobs(self) -> None:
        requests: dict[Destination, list[JobRequest]] = {}
        for job in self.workflow.dag.needrun_jobs():
            if not job.is_local:
                request = JobRequest(job.threads, _amount(job, "mem_mb"), _amount(job, "runtime"))
                requests.setdefault(self._destination(job), []).append(request)
        for destination, its_requests in requests.items():
            if warning := check_requests(its_requests, self._read_limits(*destination)):
                messages.note(warning)

    def _destination(self, job: Any) -> Destination:
        return destination_of(dict(job.resources.items()), self.workflow.executor_settings.qos)

    def _cap_request(self, job: Any) -> None:
        """Keep a request within the limits, and note how many requeues make up the time cut off."""
        limits = self._read_limits(*self._destination(job))
        if _amount(job, "mem_mb") > limits.memory_mb.value:  # A retry has doubled it.
            job.resources.mem_mb = limits.memory_mb.value
        if _amount(job, "runtime") > limits.minutes.value > 0:
            self._requeues_left[job] = math.ceil(job.resources.runtime / limits.minutes.value) - 1
            job.resources.runtime = limits.minutes.value

    # Watching

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """Yield the jobs that are still queued or running, and report those that have ended."""
        self._active_jobs_by_id = {info.external_jobid: info.job for info in active_jobs}
        async for job_info in super().check_active_jobs(active_jobs):
            yield job_info

    async def sleep(self) -> None:
        """Wait for the next poll."""
        longest = _MAX_POLL_INTERVALS * self._poll_seconds
        await asyncio.sleep(min(self.next_seconds_between_status_checks, longest))

    @property
    def _poll_seconds(self) -> float:
        return float(self.workflow.executor_settings.init_seconds_before_status_checks)

    async def _query_states(self, command: str, logger: Any) -> tuple[dict[str, str] | None, Any]:
        """Replace the plugin's query of job states, and answer in the states that it acts on."""
        uses_squeue = command.startswith("squeue")
        answers, seconds = await query_job_status(command.replace("%i|%T", "%i|%T %r"), logger)
        if answers is None:
            return None, seconds
        states = {}
        for job_id in self._active_jobs_by_id:
            if job_id in answers:
                # squeue adds the reason that we asked for, and sacct says "CANCELLED by 1234".
                state, _, reason = answers[job_id].partition(" ")
                states[job_id] = self._act_on_state(job_id, state, reason)
            elif uses_squeue:
                # squeue has forgotten it. If it succeeded, its retry finds nothing left to do.
                states[job_id] = "FAILED"
        return states, seconds

    def _act_on_state(self, job_id: str, state: str, reason: str) -> str:
        """Requeue the job or stop the sweep if its state calls for it, and return the new state."""
        job = self._active_jobs_by_id[job_id]
        if state == "PENDING" and slurm_commands.is_too_large(reason):
            self._stop(
                f"SLURM will never start the job {job_id}: {reason}. Choose another partition or "
                "QOS, or cap the requests, as in --resources runtime=MINUTES"
            )
        deserves_requeue = state == "TIMEOUT" and self._requeues_left.get(job, 0) > 0
        if state == "PREEMPTED" or deserves_requeue:
            with suppress(SlurmError):
                self._requeue(job_id, state)
                return "PENDING"
        return "FAILED" if state in _UNKNOWN_FINAL_STATES else state

    def _requeue(self, job_id: str, state: str) -> None:
        """Put a job back in the queue. A retry would be one of few, and would ask for more."""
        # sacct lags, so the job may be back in the queue already.
        queued = slurm_commands.query_jobs("%i %T", f"--jobs={job_id}")
        if [job_id, "PENDING"] in queued or [job_id, "RUNNING"] in queued:
            return
        slurm_commands.run_slurm("scontrol", "requeue", job_id)
        if state == "TIMEOUT":
            self._requeues_left[self._active_jobs_by_id[job_id]] -= 1
        event = "was preempted" if state == "PREEMPTED" else "reached the time limit"
        self.logger.info(f"SLURM job {job_id} {event}, and is back in the queue.")

    # Stopping

    def cancel(self) -> None:
        """Stop submitting, and cancel every job of this run. Snakemake calls it after Ctrl-C."""
        self._is_stopping.set()
        self.shutdown()

    def shutdown(self) -> None:
        """End the executor. If the run is cut short, cancel its jobs by their common name.

        The plugin's list of jobs lacks those that are being submitted or polled at this moment.
        """
        self._job_submission_executor.shutdown(wait=True)
        if self._is_stopping.is_set():
            try:
                slurm_commands.run_slurm("scancel", f"--name={self.run_uuid}")
            except SlurmError as error:
                self.logger.warning(f"The jobs named {self.run_uuid} were not cancelled: {error}")
        super().shutdown()

    def _stop(self, message: str) -> None:
        """End the sweep with one message, however many jobs meet the same fault."""
        with self._message_lock:
            if not self._is_stopping.is_set():
                self._is_stopping.set()
                messages.tell("refusal", text=message)
                self.workflow.scheduler.executor_error_callback(WorkflowError(message))

    def _announce(self, message: str) -> None:
        with self._message_lock:
            if message not in self._announced:
                self._announced.add(message)
                messages.note(message)


def _amount(job: Any, resource: str) -> int:
    """Return a job's resource, or 0 if it is unset or depends on files that do not exist yet."""
    value = job.resources.get(resource)
    return value if isinstance(value, int) else 0
