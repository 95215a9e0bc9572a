"""Fits on a real dask.distributed cluster, on loopback."""

import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from dask_fits import (
    ENDLESS,
    LOOPBACK,
    N_ITEMS,
    assert_same_fit,
    draw,
    eventually,
    local_client,
    wait_for_the_scheduler_without_limit,
)
from sweeps import ROOT, read_runs, run_sweep
from threadpoolctl import threadpool_info

from pipeline_pkg import Cluster, ClusterError, InputError, __version__, fit
from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.parallel import actors, remote
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.parallel.worker_pool import WorkerPool
from pipeline_pkg.passes import shards

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("many_shards")]

USER_SOLVER = ROOT / "examples" / "gradient_ascent.py"


@pytest.fixture(scope="module")
def client():
    with local_client(3, processes=True) as client:
        yield client


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.parametrize("workers", [1, 2, 3])
@pytest.mark.parametrize("scale", [1, 30], ids=["direct", "by complements"])
def test_any_number_of_workers_gives_the_same_bits(client, workers, scale):
    data = draw(scale)
    assert scale == 1 or len(shards.shards_of(data).complements.large) > 1
    sharded = fit(data, "picard", max_iter=3, workers=workers, client=client)
    assert_same_fit(sharded, fit(data, "picard", max_iter=3))


@pytest.mark.parametrize("solver", [*BUILT_IN, USER_SOLVER], ids=[*BUILT_IN, "own"])
def test_every_solver_can_be_sharded(client, solver):
    data = draw()
    options = {"max_iter": 2, "features": np.random.default_rng(2).normal(size=(N_ITEMS, N_ITEMS))}
    assert_same_fit(fit(data, solver, client=client, **options), fit(data, solver, **options))


@pytest.mark.parametrize(("asked", "used"), [(None, 3), (2, 2), (50, 3)])
def test_the_count_is_of_the_workers_that_hold_shards(client, asked, used):
    assert eventually(lambda: not any(client.has_what().values()))
    layout = shards.shards_of(draw())
    with open_workers(len(layout.direct), asked, client=client) as workers:
        workers.run(layout.direct, shards.PassRequest(np.eye(N_ITEMS), False, True))
        assert workers.count == used == sum(map(bool, client.has_what().values()))


def test_shards_are_sent_once_and_released_from_a_client_left_open(client):
    def held():
        tasks = client.cluster.scheduler.tasks.copy()
        return {key for key in tasks if key.startswith("shards-")}

    assert eventually(lambda: not held())
    seen = []
    fit(draw(), "auto", max_iter=4, client=client, callback=lambda *_: seen.append(held()))
    assert seen[1] and all(later == seen[1] for later in seen[2:])
    assert eventually(lambda: not client.cluster.scheduler.tasks)
    assert client.submit(sum, [1, 2]).result() == 3


def test_shards_do_not_move_between_workers(client):
    holders = []

    def note(*_):
        holders.append({k: v for k, v in client.who_has().items() if k.startswith("shards-")})

    assert eventually(lambda: not client.cluster.scheduler.tasks)
    fit(draw(), "picard", max_iter=4, client=client, callback=note)
    assert holders[1] == holders[-1]
    assert {len(places) for places in holders[-1].values()} == {1}


def test_an_address_in_the_config_shards_large_fits_only(client, tmp_path):
    config = f"""
        workers: 2
        cluster: {{kind: scheduler, address: "{client.scheduler.address}"}}
        experiments:
          both:
            data: {{distribution: wishart, n_items: [10, 240], n_subsets: 3000, n_test: 10}}
            solvers: {{picard: {{max_iter: 2}}}}
    """
    run_sweep(tmp_path, config, "results/runs.csv")
    runs = read_runs(tmp_path / "results").sort_values("n_items")
    assert runs[["cluster", "workers"]].to_numpy().tolist() == [["local", 1], ["scheduler", 2]]
    assert runs.status.tolist() == ["max_iter"] * 2


def test_a_killed_worker_costs_only_time(client):
    data = draw()
    before = client.run(os.getpid)

    def kill_one(iteration, _):
        if iteration == 2:
            os.kill(before[min(before)], signal.SIGKILL)

    survived = fit(data, "picard", max_iter=6, client=client, callback=kill_one)
    assert min(before) not in client.nthreads()
    assert_same_fit(survived, fit(data, "picard", max_iter=6))
    client.wait_for_workers(3, timeout=60)


def test_the_threads_of_one_worker_each_count():
    data = draw()
    with local_client(1, threads=3) as client:
        with open_workers(len(shards.shards_of(data).direct), None, client=client) as workers:
            assert workers.count == 3
        assert_same_fit(fit(data, "mm", max_iter=2, client=client), fit(data, "mm", max_iter=2))


def test_blas_stays_on_one_thread_until_the_last_task_ends():
    before = threadpool_info()
    with actors._single_threaded_blas:
        with actors._single_threaded_blas:
            pass
        blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        assert {pool["num_threads"] for pool in blas} == {1}
    assert threadpool_info() == before


def test_workers_that_never_arrive_are_an_error(monkeypatch):
    wait_for_the_scheduler_without_limit(monkeypatch)
    with local_client(0) as client, pytest.raises(ClusterError, match=r"arrived within 0\.3 s"):
        fit(draw(), "picard", client=client, cluster=Cluster(wait_seconds=0.3))


@pytest.mark.parametrize("solver", ["picard", USER_SOLVER], ids=["built in", "own"])
def test_losing_every_worker_is_not_the_solvers_failure(solver, monkeypatch):
    wait_for_the_scheduler_without_limit(monkeypatch)
    monkeypatch.setattr(remote, "_REFRESH_SECONDS", 0)

    def remove_workers(*_):
        client.cluster.scale(0)
        assert eventually(lambda: not client.cluster.scheduler.workers)

    with local_client(1) as client, pytest.raises(ClusterError, match="all workers were lost"):
        fit(
            draw(),
            solver,
            client=client,
            cluster=Cluster(wait_seconds=0.5),
            callback=remove_workers,
            **ENDLESS,
        )


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ("version.__version__ = '0.1.0'", r"dppbench 0\.1\.0"),
        ("del version.__version__", "no dppbench"),
    ],
)
def test_a_worker_with_another_release_gets_no_work(client, change, found):
    scheduler, worker = client.cluster.scheduler, max(client.nthreads())
    n_tasks = scheduler.n_tasks
    client.run(exec, f"from pipeline_pkg import version; {change}", {}, workers=[worker])
    try:
        with pytest.raises(ClusterError, match=f"the worker {worker} has {found}, and this"):
            fit(draw(), "picard", client=client)
    finally:
        restore = f"from pipeline_pkg import version; version.__version__ = '{__version__}'"
        client.run(exec, restore, {}, workers=[worker])
    assert scheduler.n_tasks == n_tasks


def test_an_error_on_a_worker_is_not_the_solvers_failure(monkeypatch):
    monkeypatch.setattr(actors, "run_serially", lambda shards, request: 1 / 0)
    with local_client(1) as client, pytest.raises(ClusterError, match="ZeroDivisionError"):
        fit(draw(), "picard", client=client)


def test_an_unreachable_scheduler_is_an_error():
    cluster = Cluster(kind="scheduler", address=free_address(), wait_seconds=0.3)
    with pytest.raises(ClusterError, match=r"could not connect .* within 0\.3 s"):
        fit(draw(), "picard", cluster=cluster)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "freezes"])
def test_losing_the_scheduler_is_an_error(blow, monkeypatch):
    monkeypatch.setattr(remote, "CLOSING_SECONDS", 0.5)
    script = (
        "from distributed import LocalCluster\n"
        f"cluster = LocalCluster(n_workers=1, processes=False, protocol='tcp://', **{LOOPBACK})\n"
        "print(cluster.scheduler_address, flush=True)\n"
        "input()"
    )

    pools, fill = [], WorkerPool.fill
    monkeypatch.setattr(WorkerPool, "fill", lambda pool: pools.append(pool) or fill(pool))
    monkeypatch.setattr(remote, "_REFRESH_SECONDS", 0.1)

    def strike(*_):
        process.send_signal(blow)
        pools[0]._wait_seconds /= 100  # Until now, a busy machine had time to connect and answer.

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            cluster = Cluster(kind="scheduler", address=address, wait_seconds=50)
            with pytest.raises(ClusterError, match="scheduler has gone"):
                fit(draw(), "picard", cluster=cluster, callback=strike, **ENDLESS)
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"kind": "pbs"}, "choose from: local, scheduler, slurm"),
        ({"kind": "scheduler"}, "address must be like tcp://"),
        ({"kind": "scheduler", "address": "somewhere"}, "address must be like tcp://"),
        ({"address": "127.0.0.1:8786"}, "address applies only to the kind 'scheduler'"),
        ({"partition": "main"}, "partition applies only to the kind 'slurm'"),
        ({"wait_seconds": 0}, "wait_seconds must be"),
        ({"kind": "slurm", "memory_mb": "2G"}, "memory_mb must be a whole number"),
        ({"kind": "slurm", "workers_per_job": 0}, "workers_per_job must be at least 1"),
        ({"kind": "slurm", "account": "lab\nhostname"}, "account must be a name"),
    ],
)
def test_a_bad_cluster_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        Cluster(**options)


def test_bad_arguments_are_refused(client):
    data = draw()
    with pytest.raises(InputError, match="client must be a blocking"):
        fit(data, "picard", client=client.scheduler.address)
    with pytest.raises(InputError, match="cluster must be a Cluster"):
        fit(data, "picard", cluster="slurm")
    with pytest.raises(InputError, match="either a client or a cluster"):
        fit(data, "picard", cluster=Cluster(kind="slurm"), client=client)
