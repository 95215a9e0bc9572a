"""Mends how the SLURM executor plugin watches jobs: as it is, a sweep can wait for ever.

It takes every job that it does not see, or whose state it does not know, for a running one.
"""

import asyncio
import os
import subprocess
from collections.abc import Awaitable, Callable
from typing import Any

States = dict[str, str]  # by job id
Query = Callable[[str, Any], Awaitable[tuple[States | None, float | None]]]

_SLOWEST_POLL = 3  # times the first interval; the plugin trusts squeue if MinJobAge is that long
_FAILED = "FAILED"
_FINAL_STATES = ("PREEMPTED", "REVOKED", "SPECIAL_EXIT")  # that the plugin does not know as such
_ANSWER_SECONDS = 60


def watch_slurm_jobs() -> None:
    """Call it in the submitting process, before the executor starts."""
    import snakemake_executor_plugin_slurm as plugin

    if not isinstance(plugin.query_job_status, Watch):
        plugin.query_job_status = Watch(plugin.query_job_status)
        plugin.Executor.sleep = _sleep
    for name in [name for name in os.environ if name.startswith("SQUEUE_")]:
        del os.environ[name]  # a user's default partition or account would hide jobs too
    os.environ["SQUEUE_ALL"] = "1"  # with those in hidden partitions


def adapt_slurm_plugin() -> None:
    """Call it in the submitting process, before Snakemake creates its executor."""
    watch_slurm_jobs()


class Watch:
    """The plugin's query of job states, answering in the terms that the plugin acts on."""

    def __init__(self, query: Query) -> None:
        self._query = query
        self._queued: set[str] = set()  # every job that squeue has listed
        self._given_up: set[str] = set()

    async def __call__(self, command: str, logger: Any) -> tuple[States | None, float | None]:
        answer, seconds = await self._query(command, logger)
        if answer is None:
            return answer, seconds
        # sacct says "CANCELLED by 1234".
        states = {job: state.partition(" ")[0] for job, state in answer.items()}
        for job, state in states.items():
            if state == "PREEMPTED" and job not in self._given_up and _requeue(job):
                logger.info(f"SLURM job {job} was preempted, and is back in the queue.")
                states[job] = "PENDING"
            elif state in _FINAL_STATES:
                self._given_up.add(job)
                states[job] = _FAILED
        if command.startswith("squeue"):  # it forgets a job MinJobAge after its end
            self._queued |= states.keys()
            # It may have succeeded, but then its retry finds nothing left to do.
            states = dict.fromkeys(self._queued, _FAILED) | states
        return states, seconds


def _requeue(job: str) -> bool:
    """Better than a retry, of which there are few, and which asks for more memory and time."""
    command = ["scontrol", "requeue", job]
    try:
        subprocess.run(command, capture_output=True, check=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return False
    return True


async def _sleep(executor: Any) -> None:
    first = executor.workflow.executor_settings.init_seconds_before_status_checks
    await asyncio.sleep(min(executor.next_seconds_between_status_checks, _SLOWEST_POLL * first))
