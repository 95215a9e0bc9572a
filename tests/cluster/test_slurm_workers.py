"""Fits on dask-jobqueue workers, on a real SLURM."""

import os
import signal
import stat
import subprocess
import sys

import numpy as np
import psutil
import pytest
from distributed import Scheduler
from slurm_queue import squeue, wait_until

from pipeline_pkg import Cluster, ClusterError, fit, sample
from pipeline_pkg.passes import shards

pytestmark = pytest.mark.cluster

# Of its two workers' jobs, the second stays queued if both ask for most of the node's memory.
DRIVER = """
import sys
import numpy as np
from pipeline_pkg import Cluster, fit, sample

data = sample(np.eye(200), 1500, seed=0)
cluster = Cluster(kind="slurm", interface="lo", memory_mb=int(sys.argv[1]))
report = lambda *_: print("fitting", file=open("progress", "w"))
fit(data, "picard", tol=0, max_iter=10**6, workers=2, cluster=cluster, callback=report)
"""


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shards, "_SHARD_COST", 2e4)
    monkeypatch.setattr(shards, "_COST_PER_SUMMED_ENTRY", 1)
    return sample(np.eye(12), 600, seed=0)


def assert_nothing_is_left(folder):
    wait_until(lambda: not squeue("%i") and not list(folder.glob(".dppbench-*")), seconds=30)


def test_a_fit_runs_over_tls_survives_a_cancelled_worker_and_leaves_nothing(data, tmp_path):
    seen = {}

    def look(iteration, _):
        if iteration != 1:
            return
        (scheduler,) = (each for each in Scheduler._instances if each.workers)
        (keys,) = tmp_path.glob(".dppbench-*")
        seen["protocols"] = {name[:4] for name in (scheduler.address, *scheduler.workers)}
        seen["threads"] = [worker.nthreads for worker in scheduler.workers.values()]
        seen["modes"] = [stat.S_IMODE(path.stat().st_mode) for path in (keys, keys / "key.pem")]
        seen["jobs"] = squeue("%C %m %l %a")
        http_ports = {w.services["dashboard"] for w in scheduler.workers.values()}
        http_ports.add(scheduler.http_server.port)
        listeners = [c.laddr for c in psutil.net_connections() if c.status == "LISTEN"]
        seen["http hosts"] = {each.ip for each in listeners if each.port in http_ports}
        subprocess.run(["scancel", squeue("%i")[0]], check=True)
        wait_until(lambda: len(scheduler.workers) == 1)

    needs = {"memory_mb": 700, "runtime_minutes": 5, "workers_per_job": 2}
    cluster = Cluster(kind="slurm", interface="lo", account="lab", **needs)
    result = fit(data, "picard", max_iter=5, tol=0, workers=4, cluster=cluster, callback=look)
    assert np.array_equal(result.kernel, fit(data, "picard", max_iter=5, tol=0).kernel)
    assert seen == {
        "protocols": {"tls:"},
        "threads": [2, 2],
        "modes": [0o700, 0o600],
        "jobs": ["2 1400M 5:00 lab"] * 2,
        "http hosts": {"127.0.0.1"},
    }
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("blow", "is_fitting"),
    [(signal.SIGINT, True), (signal.SIGTERM, False), (signal.SIGKILL, False)],
    ids=["Ctrl-C in mid-fit", "SIGTERM with a job queued", "SIGKILL with a job queued"],
)
def test_no_job_outlives_an_interrupted_fit(tmp_path, blow, is_fitting):
    command = [sys.executable, "-c", DRIVER, "1000" if is_fitting else "10000"]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as driver:
        try:
            if is_fitting:
                wait_until((tmp_path / "progress").exists)
            else:
                wait_until(lambda: sorted(squeue("%T")) == ["PENDING", "RUNNING"])
            os.killpg(driver.pid, blow)
            assert driver.wait(60) == -blow
        finally:
            driver.kill()
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("partition", "complaint"),
    [("closed", "no worker arrived within 2 s"), ("absent", "invalid partition")],
)
def test_workers_that_cannot_start_are_an_error(data, tmp_path, partition, complaint):
    cluster = Cluster(kind="slurm", interface="lo", partition=partition, wait_seconds=2, tls=False)
    with pytest.raises(ClusterError, match=complaint):
        fit(data, "picard", workers=2, cluster=cluster)
    assert_nothing_is_left(tmp_path)
