"""The jobs of Dask workers, on stand-ins for SLURM. tests/cluster has a real SLURM."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from dask_fits import assert_same_fit, draw
from distributed import Scheduler
from fake_slurm import SUBMIT_LIMIT, fake_slurm  # noqa: F401
from sweeps import wait_for

from pipeline_pkg import Cluster, ClusterError, fit
from pipeline_pkg.parallel import remote, slurm_workers, worker_jobs
from pipeline_pkg.parallel.worker_jobs import WorkerJobs

LOOPBACK = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for name in ("_FIRST_POLL_SECONDS", "_LAST_POLL_SECONDS", "_LIMIT_WAIT_SECONDS"):
        monkeypatch.setattr(worker_jobs, name, 0.02)
    # Every pass looks for new workers, so a worker is found however quickly it has started.
    monkeypatch.setattr(remote, "_REFRESH_SECONDS", 0)


def two_jobs(connected=0):
    return WorkerJobs("#!/bin/sh\n", "name", 2, lambda: connected)


@pytest.mark.parametrize("state", ["TIMEOUT", "PREEMPTED", "CANCELLED"])
def test_a_job_that_expires_is_replaced(slurm, state):
    slurm.answer("squeue", f"1|RUNNING|None\n2|{state}|None\n3|PENDING|Priority")
    with two_jobs(connected=1) as jobs:
        wait_for(lambda: len(slurm.calls("squeue")) >= 3)
        assert len(slurm.calls("sbatch")) == 3 and jobs.expects_workers()


@pytest.mark.parametrize("fate", ["FAILED|NonZeroExitCode", "PENDING|PartitionTimeLimit"])
def test_jobs_that_would_fail_again_are_an_error_at_once(slurm, fate):
    slurm.answer("squeue", f"1|{fate}\n2|{fate}")
    with two_jobs() as jobs, pytest.raises(ClusterError, match="could not be started: the job 2"):
        jobs.wait_for_workers(600)
    assert len(slurm.calls("sbatch")) == 2


def test_a_fit_does_not_wait_for_workers_behind_its_own_job(slurm):
    slurm.answer("squeue", "1|RUNNING|None\n2|PENDING|QOSMaxJobsPerUserLimit")
    with two_jobs(connected=1) as jobs, pytest.warns(RuntimeWarning, match="holds back 1 of 2"):
        jobs.wait_for_workers(600)


def test_a_queue_that_is_merely_long_is_an_error(slurm):
    slurm.answer("squeue", "1|PENDING|Priority\n2|PENDING|Priority")
    with two_jobs() as jobs, pytest.raises(ClusterError, match=r"no worker arrived within 0\.2 s"):
        jobs.wait_for_workers(0.2)


def test_slurm_is_not_polled_while_all_workers_are_connected(slurm):
    with two_jobs(connected=2) as jobs:
        assert not jobs._is_closed.wait(0.1)
    assert not slurm.calls("squeue")


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({}, ("lab", "main", "long", "course", "1500", "old|new")),
        ({"runtime_minutes": 5}, ("lab", "main", "long", "course", "5", "old|new")),
        ({"account": "other"}, ("other", "main", "", "", "", "old|new")),
        ({"partition": "gpu"}, ("lab", "gpu", "", "", "", "")),
    ],
)
def test_workers_inherit_what_suits_them_from_the_fits_job(slurm, monkeypatch, options, settings):
    monkeypatch.setenv("SLURM_JOB_ID", "9")
    slurm.answer("squeue --jobs=9", "lab|main|long|course|1-01:00:00|old|new")
    assert slurm_workers._job_settings(Cluster(kind="slurm", **options)) == settings


@pytest.mark.slow
@pytest.mark.usefixtures("many_shards")
def test_a_fit_starts_alone_in_a_full_queue_and_takes_on_a_worker_that_comes_later(slurm):
    slurm.refuse("sbatch", SUBMIT_LIMIT)
    slurm.answer("squeue", "1|RUNNING|None")
    data, workers, open_ports, holders = draw(), [], [], []

    def admit_one_job(iteration, _):
        (scheduler,) = (each for each in Scheduler._instances if each.status.name == "running")
        if iteration == 1:
            slurm.accept("sbatch")
            wait_for((slurm.folder / "jobs").exists)
            script = slurm.last_script.replace(f"\n{sys.executable}", f"\nexec {sys.executable}")
            workers.append(subprocess.Popen(["bash", "-c", script], stderr=subprocess.DEVNULL))
            wait_for(lambda: scheduler.running, workers[0])
            (worker,) = scheduler.workers.values()
            for port in (scheduler.http_server.port, worker.services["dashboard"]):
                with socket.socket() as probe:
                    open_ports.append(probe.connect_ex(("127.0.0.1", port)) == 0)
        holders.append(sum(bool(worker.actors) for worker in scheduler.workers.values()))

    cluster = Cluster(kind="slurm", interface=LOOPBACK, workers_per_job=2)
    options = {"max_iter": 3, "tol": 0}
    try:
        with pytest.warns(RuntimeWarning, match="QOSMaxSubmitJobPerUserLimit holds back 1 of 1"):
            result = fit(
                data, "picard", workers=2, cluster=cluster, callback=admit_one_job, **options
            )
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    assert_same_fit(result, fit(data, "picard", **options))
    assert holders[0] == 0 and holders[-1] == 1
    assert open_ports == [False, False]
    assert len(slurm.calls("scancel --name=dppbench-")) == 1


def test_importing_dask_jobqueue_leaves_ctrl_c_alone_in_any_thread(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("dask_jobqueue")]:
        monkeypatch.delitem(sys.modules, name)
    handler = signal.getsignal(signal.SIGINT)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(slurm_workers._import_dask_jobqueue).result().SLURMCluster
    assert signal.getsignal(signal.SIGINT) is handler
