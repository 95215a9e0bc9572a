"""The real executor plugin, polling a stand-in for SLURM. tests/cluster has a real one."""

import asyncio
import os
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import snakemake_executor_plugin_slurm as plugin

from pipeline_pkg.sweep.snakemake.slurm import watch_slurm_jobs

COMMANDS = {
    "squeue": '[ -n "$SQUEUE_PARTITION" ] || cat listed; [ -z "$SQUEUE_ALL" ] || cat hidden',
    "sacct": "cat listed",
    "scontrol": '[ "$1" = show ] && echo "MinJobAge = 300 sec" && exit\n'
    'echo "$@" >> asked; [ -e may_requeue ]',
}


@pytest.fixture(autouse=True)
def slurm(tmp_path, monkeypatch):
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
        (tmp_path / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    # So that what the mending changes is put back.
    monkeypatch.setenv("SQUEUE_ALL", "")
    monkeypatch.setattr(plugin, "query_job_status", plugin.query_job_status)
    monkeypatch.setattr(plugin.Executor, "sleep", plugin.Executor.sleep)


def verdict(listed="", hidden="", command="squeue"):
    """What the plugin makes of job 7."""
    for name, state in (("listed", listed), ("hidden", hidden)):
        Path(name).write_text(state and f"7|{state}\n", encoding="utf-8")
    executor = Mock(run_uuid="run", status_rate_limiter=nullcontext(), _status_query_cycle_rows=[])
    executor.get_status_command.return_value = command
    executor.workflow.executor_settings = plugin.ExecutorSettings(keep_successful_logs=True)
    for count in ("calls", "total_seconds", "min_seconds", "max_seconds"):
        setattr(executor, f"_status_query_{count}", 0)
    executor.next_seconds_between_status_checks = 1

    async def poll():
        job = SimpleNamespace(external_jobid="7", aux={})
        return [each async for each in plugin.Executor.check_active_jobs(executor, [job])]

    if asyncio.run(poll()):
        return "waits"
    assert executor.report_job_success.called != executor.report_job_error.called
    return "ended" if executor.report_job_success.called else "failed"


@pytest.mark.parametrize(
    ("answer", "mended"),
    [
        ({"hidden": "COMPLETED"}, "ended"),
        ({"hidden": "TIMEOUT"}, "failed"),
        ({"listed": "PREEMPTED"}, "failed"),
        ({"listed": "PREEMPTED", "command": "sacct"}, "failed"),
        ({"listed": "CANCELLED by 1234", "command": "sacct"}, "failed"),
    ],
    ids=str,
)
def test_a_job_that_has_ended_is_not_waited_for(answer, mended):
    assert verdict(**answer) == "waits"  # once this fails, the plugin needs less mending
    watch_slurm_jobs()
    assert verdict(**answer) == mended


@pytest.mark.parametrize("state", ["", "PENDING", "RUNNING", "SUSPENDED", "COMPLETING", "REQUEUED"])
def test_a_job_that_may_yet_finish_is_waited_for(state):
    watch_slurm_jobs()
    assert verdict(state) == "waits"


def test_a_preempted_job_goes_back_into_the_queue_each_time():
    Path("may_requeue").touch()
    watch_slurm_jobs()
    assert [verdict(state) for state in ("PREEMPTED", "RUNNING", "PREEMPTED")] == ["waits"] * 3
    assert Path("asked").read_text() == "requeue 7\n" * 2


def test_a_job_that_was_given_up_is_never_requeued_beside_its_retry():
    watch_slurm_jobs()
    assert verdict("PREEMPTED") == "failed"
    Path("may_requeue").touch()
    assert verdict("PREEMPTED") == "failed"
    assert Path("asked").read_text() == "requeue 7\n"


def test_a_job_that_the_queue_has_forgotten_is_retried():
    watch_slurm_jobs()
    assert [verdict("RUNNING"), verdict("")] == ["waits", "failed"]


def test_a_users_defaults_for_squeue_hide_no_job(monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    assert verdict("COMPLETED") == "waits"
    watch_slurm_jobs()
    assert verdict("COMPLETED") == "ended"
