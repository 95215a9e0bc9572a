"""The choice of where a fit's shards are computed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.core.machine import usable_cores
from pipeline_pkg.core.options import require
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.threads import thread_runner
from pipeline_pkg.passes.shards import ShardRunner, run_serially


class Workers:
    """The workers of one fit. `run` is the `ShardRunner` that computes a pass on them."""

    def __init__(self, run: ShardRunner, count: Callable[[], int]) -> None:
        self.run = run
        self._count = count

    @property
    def count(self) -> int:
        """The most workers in use at once so far. SLURM workers can join during a fit."""
        return self._count()


@contextmanager
def open_workers(
    n_shards: int,
    workers: int | None,
    cluster: Cluster | None = None,
    client: Any = None,
    threads: int = 1,
) -> Iterator[Workers]:
    """Start a fit's workers, and stop them when the block ends.

    Parameters
    ----------
    n_shards
        The number of shards in a pass. No more workers than this are started.
    workers
        The number of workers that the user asked for. With None, a local pass uses `threads`, a
        running scheduler gives all that it has, and SLURM gives one.
    cluster
        Where the workers run; by default on threads of this process.
    client
        A user's own `distributed.Client`, in place of a cluster. It is left open.
    threads
        The cores that the fit has for its linear algebra.

    Raises
    ------
    InputError
        If an argument is invalid, or both a client and a remote cluster are given.
    ClusterError
        If the workers cannot be started or reached.
    """
    cluster = Cluster() if cluster is None else cluster
    require(isinstance(cluster, Cluster), "cluster", cluster, "a Cluster")
    if client is not None and cluster.kind != "local":
        raise InputError(f"give either a client or a cluster of the kind {cluster.kind!r}")
    is_local = client is None and cluster.kind == "local"

    if workers is not None:
        wanted = check_count("workers", workers, 1)
    elif is_local:
        wanted = threads
    else:
        wanted = 1 if cluster.kind == "slurm" else n_shards
    wanted = min(wanted, n_shards)

    if not is_local:
        with _remote_workers(wanted, cluster, client) as remote:
            yield remote
    elif (n_threads := min(wanted, usable_cores())) > 1:
        with thread_runner(n_threads) as runner:
            yield Workers(runner, lambda: n_threads)
    else:
        yield Workers(run_serially, lambda: 1)


@contextmanager
def _remote_workers(wanted: int, cluster: Cluster, client: Any) -> Iterator[Workers]:
    # Dask is slow to import, and most fits never need it.
    from pipeline_pkg.parallel.remote import RemoteRunner, connect
    from pipeline_pkg.parallel.worker_pool import WorkerPool

    with ExitStack() as stack:
        expects_workers = None
        if cluster.kind == "slurm":
            from pipeline_pkg.parallel.slurm_workers import slurm_workers

            client, jobs = stack.enter_context(slurm_workers(cluster, wanted))
            expects_workers = jobs.expects_workers
        elif cluster.address:
            client = stack.enter_context(connect(cluster.address, cluster.wait_seconds))
        pool = WorkerPool(client, wanted, cluster.wait_seconds, expects_workers)
        runner = RemoteRunner(client, pool)
        stack.callback(runner.release)
        pool.fill()
        runner.warm_up()
        yield Workers(runner, lambda: max(1, pool.peak_size))
