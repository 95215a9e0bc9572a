"""Our executor, on the real plugin and stand-ins for SLURM. tests/cluster has a real SLURM."""

import asyncio
import os
import threading
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import snakemake_executor_plugin_slurm as plugin
from fake_slurm import SUBMIT_LIMIT, fake_slurm  # noqa: F401
from snakemake.iocontainers import ResourceList
from snakemake_executor_plugin_slurm.job_status_query import query_job_status
from sweeps import wait_for

from pipeline_pkg.sweep.snakemake.slurm import SlurmExecutor

PARTITION = "PartitionName=main Default=YES MaxTime=00:30:00"


@pytest.fixture(autouse=True)
def small_cluster(slurm, monkeypatch):
    slurm.answer("scontrol partition", PARTITION)
    slurm.answer("sinfo", "8|16000")
    # These two put back what the executor changes.
    monkeypatch.setenv("SQUEUE_ALL", "")
    monkeypatch.setattr(plugin, "query_job_status", query_job_status)


def make_job(threads=1, **resources):
    resources = {"slurm_partition": "main", "mem_mb": 1000, "runtime": 10, **resources}
    job = Mock(threads=threads, is_local=False, wildcards=["batch"])
    job.name, job.resources = "fit", ResourceList(fromdict=resources)
    job.is_group.return_value = False
    return job


def make_executor(*jobs, kind=SlurmExecutor, status_command="squeue"):
    """Return an executor whose Snakemake is a mock, and which starts no thread to poll."""
    executor = object.__new__(kind)
    executor.workflow = Mock(workdir_init=".")
    executor.workflow.dag.needrun_jobs.return_value = jobs
    executor.workflow.executor_settings = plugin.ExecutorSettings(
        keep_successful_logs=True,
        pass_command_as_script=True,
        status_command=status_command,
        init_seconds_before_status_checks=1,
    )
    for name in ("logger", "report_job_submission", "report_job_success", "report_job_error"):
        setattr(executor, name, Mock())
    executor.format_job_exec = lambda job: "true"
    executor.status_rate_limiter = nullcontext()
    executor.next_seconds_between_status_checks = 1
    executor.__post_init__()
    executor.workflow.executor_settings.init_seconds_before_status_checks = 0.01
    return executor


def poll(executor, slurm, state, job=None):
    """Return what the executor makes of job 7 in this state."""
    answer = f"7|{state}" if state else ""
    for command in ("squeue", "sacct"):
        slurm.answer(command, answer)
    executor.report_job_success.reset_mock()
    executor.report_job_error.reset_mock()

    async def still_active():
        info = SimpleNamespace(external_jobid="7", aux={}, job=job)
        return [each async for each in executor.check_active_jobs([info])]

    if asyncio.run(still_active()):
        return "waits"
    assert executor.report_job_success.called != executor.report_job_error.called
    return "ended" if executor.report_job_success.called else "failed"


def reasons_for_stopping(executor):
    calls = executor.workflow.scheduler.executor_error_callback.call_args_list
    return [str(call.args[0]) for call in calls]


@pytest.mark.parametrize(
    ("state", "command"),
    [
        ("PREEMPTED", "squeue"),
        ("PREEMPTED", "sacct"),
        ("CANCELLED by 1234", "sacct"),
        ("", "squeue"),
    ],
)
def test_a_job_that_has_ended_is_not_waited_for(slurm, state, command):
    slurm.refuse("scontrol requeue", "not allowed")
    unchanged = make_executor(kind=plugin.Executor, status_command=command)
    assert poll(unchanged, slurm, state) == "waits"  # If not, the plugin needs fewer changes.
    assert poll(make_executor(status_command=command), slurm, state) == "failed"


@pytest.mark.parametrize(("state", "outcome"), [("COMPLETED", "ended"), ("TIMEOUT", "failed")])
def test_a_job_in_a_hidden_partition_is_seen(slurm, state, outcome):
    (slurm.folder / "hidden").write_text(f"7|{state} None\n")
    assert poll(make_executor(kind=plugin.Executor), slurm, "") == "waits"
    assert poll(make_executor(), slurm, "") == outcome


def test_a_users_defaults_for_squeue_hide_no_job(slurm, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    assert poll(make_executor(kind=plugin.Executor), slurm, "COMPLETED") == "waits"
    assert poll(make_executor(), slurm, "COMPLETED") == "ended"


def test_a_job_that_may_yet_finish_is_waited_for(slurm):
    executor = make_executor()
    states = ["PENDING QOSMaxJobsPerUserLimit", "RUNNING", "SUSPENDED", "COMPLETING", "REQUEUED"]
    assert {poll(executor, slurm, state) for state in states} == {"waits"}
    assert poll(make_executor(status_command="sacct"), slurm, "") == "waits"  # sacct lags.
    assert not reasons_for_stopping(executor)


def test_a_preempted_job_goes_back_into_the_queue_each_time(slurm):
    executor = make_executor()
    for state in ("PREEMPTED", "RUNNING", "PREEMPTED"):
        assert poll(executor, slurm, state) == "waits"
    assert slurm.calls("scontrol requeue") == ["scontrol requeue 7"] * 2


def test_a_job_that_runs_again_is_not_requeued_on_sacct_s_old_news(slurm):
    slurm.answer("squeue --jobs=7", "7|RUNNING")
    assert poll(make_executor(status_command="sacct"), slurm, "PREEMPTED") == "waits"
    assert not slurm.calls("scontrol requeue")


def test_a_job_that_can_never_start_stops_the_sweep(slurm):
    executor = make_executor()
    poll(executor, slurm, "PENDING QOSMaxWallDurationPerJobLimit")
    (reason,) = reasons_for_stopping(executor)
    assert "never start the job 7: QOSMaxWallDurationPerJobLimit" in reason


@pytest.mark.parametrize(
    "refusal", [SUBMIT_LIMIT, "sbatch: error: AssocMaxSubmitJobLimit", "Socket timed out on recv"]
)
def test_a_full_queue_is_waited_out_at_no_cost_in_retries(slurm, capsys, refusal):
    slurm.refuse("sbatch", refusal)
    executor = make_executor(job := make_job())
    submitting = threading.Thread(target=executor.run_job, args=[job])
    submitting.start()
    wait_for(lambda: len(slurm.calls("sbatch")) >= 4)
    slurm.accept("sbatch")
    submitting.join()
    assert executor.report_job_submission.call_args.args[0].external_jobid == "1"
    assert not executor.report_job_error.called and not reasons_for_stopping(executor)
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_any_other_refusal_stops_the_sweep_once_in_slurms_words(slurm):
    words = "sbatch: error: Batch job submission failed: Invalid account 'lab'."
    slurm.refuse("sbatch", words)
    executor = make_executor(*(jobs := [make_job(), make_job()]))
    for job in jobs:
        executor.run_job(job)
    assert reasons_for_stopping(executor) == [f"SLURM refused a job: {words}"]
    assert len(slurm.calls("sbatch")) == 1 and not executor.report_job_error.called


def test_ctrl_c_submits_no_waiting_job_and_cancels_the_others(slurm, monkeypatch):
    monkeypatch.setattr(plugin.Executor, "shutdown", Mock())
    slurm.refuse("sbatch", SUBMIT_LIMIT)
    executor = make_executor(*(jobs := [make_job() for _ in range(5)]))
    executor.run_job_pre = Mock()
    executor.run_jobs(jobs)
    wait_for(lambda: slurm.calls("sbatch"))
    executor.cancel()
    assert slurm.calls("s")[-1] == f"scancel --name={executor.run_uuid}"
    assert not executor.report_job_submission.called


def test_a_request_beyond_the_time_limit_is_reported_and_served_by_requeues(slurm, capsys):
    executor = make_executor(job := make_job(runtime=61), make_job(runtime=30))
    warning = "1 job may need up to 61 minutes, and the partition main allows 30."
    assert warning in capsys.readouterr().err and not slurm.calls("sbatch")
    executor.run_job(job)
    assert " -t 30 " in slurm.calls("sbatch")[0]
    outcomes = [poll(executor, slurm, "TIMEOUT TimeLimit", job) for _ in range(3)]
    assert outcomes == ["waits", "waits", "failed"]


def test_a_retry_asks_for_no_more_memory_than_a_node_has(slurm):
    executor = make_executor(make_job(mem_mb=10_000))
    executor.run_job(make_job(mem_mb=20_000))
    assert " --mem 16000 " in slurm.calls("sbatch")[0]


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ({"mem_mb": 20_000}, "20,000 MB of memory, and the largest node of the partition main"),
        ({"threads": 9}, "needs 9 cores, and the largest node of the partition main allows 8"),
        ({"slurm_account": "FILL_IN"}, "replace FILL_IN with your slurm_account in"),
        ({"clusters": "other"}, "`clusters` names the cluster other"),
        ({"slurm_cluster": "here,other"}, "`slurm_cluster` names the cluster here,other"),
        ({"slurm_extra": "--nice -M other"}, "`slurm_extra` names the cluster other"),
    ],
)
def test_a_job_that_could_not_run_is_refused_before_any_is_submitted(capsys, request_, complaint):
    with pytest.raises(SystemExit):
        make_executor(make_job(), make_job(**request_))
    assert complaint in capsys.readouterr().err


def test_naming_the_cluster_that_we_are_on_is_allowed(slurm):
    executor = make_executor(job := make_job(clusters="here"))
    executor.run_job(job)
    assert "--clusters here" in slurm.calls("sbatch")[0]


def test_a_machine_without_sbatch_is_named(capsys, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(SystemExit):
        make_executor(make_job())
    assert "sbatch is not on the PATH" in capsys.readouterr().err
