"""Where a fit's shards are computed."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from pipeline_pkg.dpp.limits import check_count
from pipeline_pkg.errors import InputError, unknown
from pipeline_pkg.options import as_dict, defaults_of, require
from pipeline_pkg.passes.machine import usable_cores
from pipeline_pkg.passes.shards import Layout, Runner, run_here
from pipeline_pkg.workers.threads import thread_runner

_SLURM_NAMES = ("account", "partition", "interface")
_SLURM_COUNTS = ("memory_mb", "runtime_minutes", "workers_per_job")
_KEYS_OF_KIND = {
    "local": (),
    "scheduler": ("address",),
    "slurm": (*_SLURM_NAMES, *_SLURM_COUNTS, "tls"),
}


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Where workers run. A worker is one thread on one core; docs/clusters.md has the details.

    kind: "local" (threads of this process), "scheduler" (a running dask.distributed scheduler at
        `address`) or "slurm" (jobs that last as long as the fit).
    wait_seconds: how long to wait for a scheduler or for workers before raising `ClusterError`.

    For "slurm" only:
    account, partition: by default those of the SLURM job that this is, if it is one.
    memory_mb: for each worker.
    runtime_minutes: the jobs' time limit; by default the partition's.
    workers_per_job: the cores that each job asks for.
    interface: the network interface to use on every node, such as "ib0".
    tls: encrypt and authenticate connections, with keys made for this fit.
    """

    kind: str = "local"
    address: str | None = None
    wait_seconds: float = 600.0
    account: str | None = None
    partition: str | None = None
    memory_mb: int = 2000
    runtime_minutes: int | None = None
    workers_per_job: int = 1
    interface: str | None = None
    tls: bool = True

    def __post_init__(self) -> None:
        values, defaults = as_dict(self), defaults_of(Cluster)
        if self.kind not in _KEYS_OF_KIND:
            raise unknown("kind", self.kind, _KEYS_OF_KIND)
        for kind, keys in _KEYS_OF_KIND.items():
            for key in keys:
                if kind != self.kind and values[key] != defaults[key]:
                    raise InputError(f"{key} applies only to the kind {kind!r}; set `kind` to that")
        if self.kind == "scheduler":
            is_address = re.fullmatch(r"((tcp|tls)://)?[^\s/]+:\d{1,5}", self.address or "")
            require(bool(is_address), "address", self.address, "like tcp://HOST:8786")
        require(0 < self.wait_seconds <= 1e6, "wait_seconds", self.wait_seconds, "in (0, 1e6]")
        for key in _SLURM_COUNTS:
            require(values[key] is None or values[key] >= 1, key, values[key], "at least 1")
        for key in _SLURM_NAMES:  # these are written into a job script
            is_name = values[key] is None or re.fullmatch(r"\w[\w.,:@+/-]*", values[key])
            require(bool(is_name), key, values[key], "a name without spaces or quotes")


@dataclass(frozen=True)
class Workers:
    run: Runner
    count: int


@contextmanager
def open_workers(
    layout: Layout, workers: int | None, cluster: Cluster | None = None, client: Any = None
) -> Iterator[Workers]:
    """Start the workers, and stop them when the block ends. None are started that get no shard."""
    cluster = Cluster() if cluster is None else cluster
    require(isinstance(cluster, Cluster), "cluster", cluster, "a Cluster")
    if client is not None and cluster.kind != "local":
        raise InputError(f"give either a client or a cluster of the kind {cluster.kind!r}")
    if workers is None:
        takes_all = client is not None or cluster.kind == "scheduler"
        workers = len(layout.direct) if takes_all else 1
    elif (workers := check_count("workers", workers, 1)) > 1:
        workers = min(workers, len(layout.direct))

    if client is not None or cluster.kind != "local":
        with _remote_workers(workers, cluster, client) as remote:
            yield remote
    elif (threads := min(workers, usable_cores())) > 1:
        with thread_runner(threads) as runner:
            yield Workers(runner, threads)
    else:
        yield Workers(run_here, 1)


@contextmanager
def _remote_workers(wanted: int, cluster: Cluster, client: Any) -> Iterator[Workers]:
    from pipeline_pkg.passes import remote  # slow to import, and most fits never need it

    with ExitStack() as stack:
        if cluster.kind == "slurm":
            from pipeline_pkg.workers.slurm import slurm_client

            client = stack.enter_context(slurm_client(cluster, wanted))
        elif cluster.address:
            client = stack.enter_context(remote.connect(cluster.address, cluster.wait_seconds))
        runner = remote.RemoteRunner(client, cluster.wait_seconds)
        stack.callback(runner.release)
        # Jobs leave the queue one by one, whereas a running cluster has what it has.
        count = runner.recruit(wanted, waits_for=wanted if cluster.kind == "slurm" else 1)
        yield Workers(runner, count)
