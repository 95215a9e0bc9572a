"""The shard runner for dask.distributed workers.

Each worker holds its shards in an actor, so a pass gives the scheduler no work. Dask does not
recover actors. When workers come or go, the runner creates new actors and sends the shards again.
"""

import asyncio
import concurrent.futures
import pkgutil
import time
import uuid
from collections.abc import Awaitable, Coroutine, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from distributed import Client

from pipeline_pkg.core.errors import ClusterError
from pipeline_pkg.core.options import require
from pipeline_pkg.core.plugins import describe_error
from pipeline_pkg.parallel import actors
from pipeline_pkg.parallel.actors import ActorAddress, Assignment
from pipeline_pkg.parallel.worker_pool import WorkerPool
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest
from pipeline_pkg.passes.shards import PartialSums, run_serially
from pipeline_pkg.version import __version__

CLOSING_SECONDS = 10
_REFRESH_SECONDS = 1.0  # The scheduler is asked about its workers at most this often.
_PING_SECONDS = 5.0  # A worker that takes longer to answer is assumed to be behind a firewall.
_SPARE_ATTEMPTS = 3  # A pass is tried this often, and once more for each worker.
_MAX_LISTS = 32  # A solver that draws new subsets at every step must not fill the workers.
_VERSION_ATTRIBUTE = "pipeline_pkg.version:__version__"

Value = TypeVar("Value")


class _ScatteredList(NamedTuple):
    """A list of shards that actors hold. Keeping the list stops Python from reusing its id."""

    shards: Sequence[PackedSubsets]
    actors: list[ActorAddress]


@contextmanager
def connect(address: str, wait_seconds: float, security: Any = None) -> Iterator[Any]:
    """Yield a client of the scheduler at `address`, or raise `ClusterError`."""
    try:
        client: Any = Client(  # type: ignore[no-untyped-call]
            address, timeout=wait_seconds, security=security, set_as_default=False
        )
    except Exception as error:
        raise ClusterError(
            f"could not connect to a scheduler at {address} within {wait_seconds:g} s "
            f"({describe_error(error)})"
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=CLOSING_SECONDS)


class RemoteRunner:
    """A `ShardRunner` on Dask workers. It raises only `ClusterError`, so no solver is blamed.

    Parameters
    ----------
    client
        A blocking `distributed.Client`.
    pool
        The workers to use. While it is empty, passes run in this process.
    """

    def __init__(self, client: Any, pool: WorkerPool) -> None:
        is_client = isinstance(client, Client) and not client.asynchronous
        require(is_client, "client", client, "a blocking dask.distributed Client")
        self._client = client
        self._pool = pool
        self._transport = actors.direct_transport(client.rpc)
        self._actor_futures: dict[ActorAddress, Any] = {}  # These keep the actors alive.
        self._lists: dict[int, _ScatteredList] = {}  # By id, with the last used at the end.
        self._next_refresh = 0.0

    def warm_up(self) -> None:
        """Run an empty pass, to find a broken installation and keep imports off the clock."""
        empty_shards = [PackedSubsets.of([])] * max(2, self._pool.size)
        self(empty_shards, PassRequest(np.eye(1), False, False))

    def release(self) -> None:
        """Let the workers delete the actors and their shards."""
        for future in self._actor_futures.values():
            future.release()
        self._actor_futures, self._lists = {}, {}

    def __call__(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        if len(shards) == 1:
            return run_serially(shards, request)
        for _ in range(self._pool.size + _SPARE_ATTEMPTS):
            try:
                return self._attempt_pass(shards, request)
            except ConnectionError as error:
                last_error = error
                self._next_refresh = 0.0
                self.release()
            except ClusterError:
                raise
            except Exception as error:
                raise ClusterError(
                    f"a pass failed on the workers: {describe_error(error)}"
                ) from error
        raise ClusterError(
            f"workers keep failing in the same pass ({last_error}); they may need more memory, or "
            "be unable to reach one another"
        )

    def _attempt_pass(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        """Run the pass once, and raise `ConnectionError` if a worker is lost."""
        if time.monotonic() >= self._next_refresh:
            if self._pool.refresh(may_grow=True):
                self.release()
            self._next_refresh = time.monotonic() + _REFRESH_SECONDS
        if not self._pool.threads:
            return run_serially(shards, request)
        if not self._actor_futures:
            self._wait_for(self._check_releases())
            self._create_actors()
        list_id = id(shards)
        scattered = self._lists.pop(list_id, None) or self._scatter(shards)
        self._lists[list_id] = scattered
        return self._wait_for(
            actors.run_pass(self._transport, scattered.actors, list_id, len(shards), request)
        )

    async def _check_releases(self) -> None:
        """Raise `ClusterError` unless the scheduler and the workers run this release.

        The question uses only the standard library, so that any release, or none, can answer it.
        """
        question = (pkgutil.resolve_name, _VERSION_ATTRIBUTE)
        client = self._client
        answers = await client.run(*question, workers=list(self._pool.threads), on_error="return")
        versions = {f"the worker {worker}": answer for worker, answer in answers.items()}
        try:
            versions["the scheduler"] = await client.run_on_scheduler(*question)
        except ImportError as error:
            versions["the scheduler"] = error
        for process, version in versions.items():
            if isinstance(version, OSError | KeyError):
                raise ConnectionError(f"{process} does not answer: {version}")
            if version != __version__:
                found = f"dppbench {version}" if isinstance(version, str) else "no dppbench"
                raise ClusterError(
                    f"{process} has {found}, and this process has {__version__}; install the same "
                    "release there, and restart it"
                )

    def _create_actors(self) -> None:
        client = self._client
        for worker in self._pool.threads:
            address = ActorAddress(worker, f"shards-{uuid.uuid4().hex}")
            self._actor_futures[address] = client.submit(
                actors.ShardActor, key=address.key, workers=[worker], actor=True
            )
        self._wait_for(_until_done(list(self._actor_futures.values())))
        for future in self._actor_futures.values():
            if future.status == "error" and not self._pool.refresh(may_grow=False):
                raise future.exception()
            if future.status != "finished":
                raise ConnectionError("a worker was lost")
        if client.direct_to_workers is not False and self._wait_for(self._can_reach_workers()):
            self._transport = actors.direct_transport(client.rpc)
        else:
            self._transport = actors.proxy_transport(client.scheduler)

    async def _can_reach_workers(self) -> bool:
        """Say whether every worker answers. A client behind a tunnel reaches only the scheduler."""
        pings = (self._client.rpc(worker).ping() for worker in self._pool.threads)
        try:
            await asyncio.wait_for(_gather(pings), _PING_SECONDS)
        except OSError:
            return False
        return True

    def _scatter(self, shards: Sequence[PackedSubsets]) -> _ScatteredList:
        """Divide the shards evenly among the threads, and send each actor its part."""
        actor_of_thread = [
            actor for actor in self._actor_futures for _ in range(self._pool.threads[actor.worker])
        ]
        thread_bounds: dict[ActorAddress, list[int]] = {}
        for thread, actor in enumerate(actor_of_thread):
            first = len(shards) * thread // len(actor_of_thread)
            last = len(shards) * (thread + 1) // len(actor_of_thread)
            if first < last:
                thread_bounds.setdefault(actor, [first]).append(last)
        while len(self._lists) >= _MAX_LISTS:
            del self._lists[next(iter(self._lists))]
        holders = list(thread_bounds)
        calls = []
        for actor, bounds in thread_bounds.items():
            part = shards[bounds[0] : bounds[-1]]
            assignment = Assignment(id(shards), len(shards), holders, bounds, part, {*self._lists})
            calls.append(actors.call_actor(self._transport, actor, "store", assignment))
        self._wait_for(_gather(calls))
        return _ScatteredList(shards, holders)

    def _wait_for(self, coroutine: Coroutine[Any, Any, Value]) -> Value:
        """Run a coroutine on the client's event loop, and give up if a worker is lost.

        A node that falls silent closes no connection, so only the scheduler can tell.
        """
        future = asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([future], _REFRESH_SECONDS).done:
                if self._pool.refresh(may_grow=False):
                    raise ConnectionError("a worker was lost")
            return future.result()
        finally:
            future.cancel()


async def _gather(calls: Iterable[Awaitable[object]]) -> None:
    await asyncio.gather(*calls)


async def _until_done(futures: list[Any]) -> None:
    """Poll the futures. Awaiting them would fetch Dask's handles on the actors, which we avoid."""
    while not all(future.done() for future in futures):
        await asyncio.sleep(0.005)
