"""Where a fit's shards are computed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.core.machine import usable_cores
from pipeline_pkg.core.options import require
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.threads import thread_runner
from pipeline_pkg.passes.shards import ShardRunner, run_serially


@dataclass(frozen=True)
class Workers:
    run: ShardRunner
    count: int


@contextmanager
def open_workers(
    n_shards: int,
    workers: int | None,
    cluster: Cluster | None = None,
    client: Any = None,
    threads: int = 1,
) -> Iterator[Workers]:
    """Start the workers, and stop them when the block ends. None are started that get no shard."""
    cluster = Cluster() if cluster is None else cluster
    require(isinstance(cluster, Cluster), "cluster", cluster, "a Cluster")
    if client is not None and cluster.kind != "local":
        raise InputError(f"give either a client or a cluster of the kind {cluster.kind!r}")
    if workers is None:
        takes_all = client is not None or cluster.kind == "scheduler"
        workers = n_shards if takes_all else 1
        if client is None and cluster.kind == "local":
            workers = min(threads, n_shards)
    elif (workers := check_count("workers", workers, 1)) > 1:
        workers = min(workers, n_shards)

    if client is not None or cluster.kind != "local":
        with _remote_workers(workers, cluster, client) as remote:
            yield remote
    elif (threads := min(workers, usable_cores())) > 1:
        with thread_runner(threads) as runner:
            yield Workers(runner, threads)
    else:
        yield Workers(run_serially, 1)


@contextmanager
def _remote_workers(wanted: int, cluster: Cluster, client: Any) -> Iterator[Workers]:
    from pipeline_pkg.parallel import remote  # slow to import, and most fits never need it

    with ExitStack() as stack:
        if cluster.kind == "slurm":
            from pipeline_pkg.parallel.slurm import slurm_client

            client = stack.enter_context(slurm_client(cluster, wanted))
        elif cluster.address:
            client = stack.enter_context(remote.connect(cluster.address, cluster.wait_seconds))
        runner = remote.RemoteRunner(client, cluster.wait_seconds)
        stack.callback(runner.release)
        # Jobs leave the queue one by one, whereas a running cluster has what it has.
        count = runner.recruit(wanted, waits_for=wanted if cluster.kind == "slurm" else 1)
        yield Workers(runner, count)
