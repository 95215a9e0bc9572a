"""Small fits of many shards, and clusters on loopback to run them on."""

import time
from contextlib import contextmanager

import dask.config
import numpy as np
from distributed import Client, LocalCluster

from pipeline_pkg import sample
from pipeline_pkg.parallel.worker_pool import WorkerPool
from pipeline_pkg.passes import shards

N_ITEMS = 12
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
ENDLESS = {"tol": 0, "max_iter": 10**6}


@contextmanager
def local_client(n_workers, threads=1, processes=False, **options):
    with (
        # On a busy machine, a worker can take longer to restart than Dask would wait.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=threads,
            processes=processes,
            protocol="tcp://",
            **LOOPBACK,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def wait_for_the_scheduler_without_limit(monkeypatch):
    """Make a short `wait_seconds` apply to workers alone, however slowly the scheduler answers."""

    def ask(pool, handler):
        return pool._client.sync(getattr(pool._client.scheduler, handler))

    monkeypatch.setattr(WorkerPool, "_ask_scheduler", ask)


def draw(scale=1.0):
    factor = np.random.default_rng(0).standard_normal((N_ITEMS, N_ITEMS))
    data = sample(scale * factor @ factor.T / N_ITEMS, 600, seed=1)
    assert len(shards.shards_of(data).direct) >= 8
    return data


def assert_same_fit(result, expected):
    assert result.status == expected.status != "failed"
    np.testing.assert_equal(result.learned.arrays(), expected.learned.arrays())
    assert np.array_equal(result.trace["log_likelihood"], expected.trace["log_likelihood"])


def eventually(holds):
    deadline = time.monotonic() + 120
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.05)
    return holds()
