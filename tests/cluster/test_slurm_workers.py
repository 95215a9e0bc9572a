"""Fits on dask-jobqueue workers, on other nodes of a real SLURM."""

import asyncio
import os
import signal
import socket
import ssl
import stat
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from distributed import Scheduler, Security
from distributed.core import rpc
from slurm_queue import INTERFACE, NODES, TIMEOUT, of_job, slurm, squeue, switched_off, wait_until

from pipeline_pkg import Cluster, ClusterError, fit, sample
from pipeline_pkg.parallel import worker_jobs

pytestmark = pytest.mark.cluster

SHORT = {"max_iter": 5, "tol": 0}
# Of its two workers' jobs, the second stays queued if both ask for most of one node's memory.
DRIVER = """
import signal
import sys
import numpy as np
from pipeline_pkg import Cluster, fit, sample

# Tests that a shell runs in the background inherit an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
data = sample(np.eye(200), 1500, seed=0)
cluster = Cluster(kind="slurm", interface=sys.argv[1], memory_mb=int(sys.argv[2]))
report = lambda *_: print("fitting", file=open("progress", "w"))
fit(data, "picard", tol=0, max_iter=10**6, workers=2, cluster=cluster, callback=report)
"""
FIT_IN_A_JOB = f"""
import numpy as np
from pipeline_pkg import Cluster, fit, sample
from pipeline_pkg.parallel import worker_jobs

worker_jobs._LIMIT_WAIT_SECONDS = 0
data = sample(np.eye(200), 1500, seed=0)
cluster = Cluster(kind="slurm", interface="{INTERFACE}")
assert fit(data, "picard", tol=0, max_iter=2, workers=2, cluster=cluster).status == "max_iter"
"""


@pytest.fixture
def data(tmp_path, monkeypatch, many_shards):
    monkeypatch.chdir(tmp_path)
    return sample(np.eye(12), 600, seed=0)


def assert_nothing_is_left(folder):
    wait_until(lambda: not squeue("%i") and not list(folder.glob(".dppbench-*")))


def assert_same_as_unsharded(result, data, solver):
    alone = fit(data, solver, **SHORT)
    assert result.status == alone.status != "failed"
    assert np.array_equal(result.trace["log_likelihood"], alone.trace["log_likelihood"])
    np.testing.assert_equal(result.learned.arrays(), alone.learned.arrays())


def the_scheduler():
    (scheduler,) = (each for each in Scheduler._instances if each.workers)
    return scheduler


def nodes_with_shards():
    workers = list(the_scheduler().workers.values())
    return sorted(socket.gethostbyaddr(worker.host)[0] for worker in workers if worker.actors)


def answers(address, security, seconds=5):
    async def ask():
        connection = security.get_connection_args("client")
        async with rpc(address, connection_args=connection, timeout=seconds) as server:
            return await server.identity()

    try:
        return "type" in asyncio.run(ask())
    except (OSError, RuntimeError):
        return False


def who_is_let_in(address, own):
    """The strangers accept any server, so that it is the server that must refuse them."""

    class Trusting:
        def __init__(self, context):
            self.context = context
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE

        def get_connection_args(self, role):
            return {"ssl_context": self.context}

    other_keys = Security.temporary().get_connection_args("client")["ssl_context"]
    clients = {
        "with the keys": (address, own, TIMEOUT),
        "with other keys": (address, Trusting(other_keys)),
        "with no keys": (address, Trusting(ssl.create_default_context())),
        "without TLS": (address.replace("tls://", "tcp://"), Security()),
    }
    return [name for name, how in clients.items() if answers(*how)]


@pytest.mark.parametrize("solver", ["picard", pytest.param("mixture", marks=pytest.mark.slow)])
def test_a_fit_runs_on_other_nodes_over_tls_and_refuses_strangers(data, tmp_path, solver):
    seen = {}

    def look(iteration, _):
        if iteration != 1:
            return
        scheduler = the_scheduler()
        (keys,) = tmp_path.glob(".dppbench-*")
        seen["nodes"] = nodes_with_shards()
        seen["protocols"] = {name[:4] for name in (scheduler.address, *scheduler.workers)}
        seen["threads"] = [worker.nthreads for worker in scheduler.workers.values()]
        seen["modes"] = [stat.S_IMODE(path.stat().st_mode) for path in (keys, keys / "key.pem")]
        seen["jobs"] = squeue("%C %m %l %a %u")
        listeners = [c.laddr for c in psutil.net_connections() if c.status == "LISTEN"]
        seen["http"] = {each.ip for each in listeners if each.port == scheduler.http_server.port}
        for worker in scheduler.workers.values():
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection((worker.host, worker.services["dashboard"]))
        servers = (scheduler.address, min(scheduler.workers))
        seen["let in"] = [who_is_let_in(address, scheduler.security) for address in servers]

    needs = {"memory_mb": 700, "runtime_minutes": 20, "workers_per_job": 2}
    cluster = Cluster(kind="slurm", interface=INTERFACE, account="lab", **needs)
    result = fit(data, solver, workers=8, cluster=cluster, callback=look, **SHORT)
    assert_same_as_unsharded(result, data, solver)
    assert seen == {
        "nodes": NODES,
        "protocols": {"tls:"},
        "threads": [2] * 4,
        "modes": [0o700, 0o600],
        "jobs": ["2 1400M 20:00 lab researcher"] * 4,
        "http": set(),
        "let in": [["with the keys"]] * 2,
    }
    assert_nothing_is_left(tmp_path)


@pytest.mark.slow
def test_a_mixture_survives_a_cancelled_worker_and_a_lost_node(data, tmp_path, monkeypatch):
    """Of six workers, two get their requests from others."""
    monkeypatch.setattr(worker_jobs, "_EXPIRED_STATES", ())  # A replacement would hide the loss.
    pools = []

    def upset(iteration, _):
        pools.append(nodes_with_shards())
        if iteration == 1:
            subprocess.run(["scancel", squeue("%i", "--nodelist=node1")[0]], check=True)
            wait_until(lambda: len(the_scheduler().workers) == 5)
        if iteration == 3:
            outage.enter_context(switched_off("node2"))

    cluster = Cluster(kind="slurm", interface=INTERFACE)
    with ExitStack() as outage:
        result = fit(data, "mixture", workers=6, cluster=cluster, callback=upset, **SHORT)
        assert not squeue("%i", "--states=pending,running")
    assert_same_as_unsharded(result, data, "mixture")
    assert (len(pools[1]), set(pools[1])) == (6, set(NODES))
    assert (len(pools[3]), set(pools[3])) == (5, set(NODES))
    assert set(pools[4]) == set(NODES) - {"node2"}
    assert_nothing_is_left(tmp_path)


@pytest.mark.slow
def test_a_worker_whose_job_expires_is_replaced(data, tmp_path):
    expired, sizes = [], []

    def expire_one(iteration, _):
        sizes.append(len(nodes_with_shards()))
        if iteration == 1:
            before = set(the_scheduler().workers)
            expired.append(squeue("%i")[0])
            slurm("scontrol", "update", f"JobId={expired[0]}", "EndTime=now+1")
            wait_until(lambda: {worker.address for worker in the_scheduler().running} - before)

    cluster = Cluster(kind="slurm", interface=INTERFACE, runtime_minutes=20)
    result = fit(data, "picard", workers=2, cluster=cluster, callback=expire_one, **SHORT)
    assert_same_as_unsharded(result, data, "picard")
    assert of_job("%T", expired[0]) == ["TIMEOUT"] and sizes[-1] == 2
    assert_nothing_is_left(tmp_path)


def test_a_fit_that_holds_the_only_running_place_finishes_without_its_workers(tmp_path):
    (tmp_path / "fit.py").write_text(FIT_IN_A_JOB, encoding="utf-8")
    options = ["--qos=single", "--constraint=new", "--time=25", "--mem=1000", "--output=log"]
    command = f"--wrap={sys.executable} fit.py"
    job = slurm("sbatch", "--parsable", f"--chdir={tmp_path}", *options, command).strip()
    wait_until(lambda: not squeue("%i", f"--jobs={job}"))
    log = (tmp_path / "log").read_text(encoding="utf-8")
    assert of_job("%T", job) == ["COMPLETED"], log
    assert "QOSMaxJobsPerUserLimit holds back 2 of 2 jobs" in log
    for worker in (int(job) + 1, int(job) + 2):
        assert of_job("%T %q %f %l", worker) == ["CANCELLED", "single", "new", "25:00"]
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("signal_number", "is_fitting"),
    [
        pytest.param(signal.SIGINT, True, id="Ctrl-C in mid-fit"),
        pytest.param(signal.SIGTERM, False, id="SIGTERM with a job queued", marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, False, id="SIGKILL with a job queued"),
    ],
)
def test_no_job_outlives_an_interrupted_fit(tmp_path, signal_number, is_fitting):
    command = [sys.executable, "-c", DRIVER, INTERFACE, "1000" if is_fitting else "10000"]
    on_one_node = os.environ | {"SBATCH_PARTITION": "single"}
    with subprocess.Popen(command, cwd=tmp_path, env=on_one_node, start_new_session=True) as driver:
        try:
            if is_fitting:
                wait_until((tmp_path / "progress").exists)
            else:
                wait_until(lambda: sorted(squeue("%T")) == ["PENDING", "RUNNING"])
            os.killpg(driver.pid, signal_number)
            assert driver.wait(TIMEOUT) == -signal_number
        finally:
            driver.kill()
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("partition", "complaint"),
    [("closed", "no worker arrived within 2 s"), ("absent", "invalid partition")],
)
def test_workers_that_cannot_start_are_an_error(data, tmp_path, partition, complaint):
    cluster = Cluster(kind="slurm", interface=INTERFACE, partition=partition, wait_seconds=2)
    with pytest.raises(ClusterError, match=complaint):
        fit(data, "picard", workers=2, cluster=cluster)
    assert_nothing_is_left(tmp_path)
