"""Passes on dask.distributed workers.

Each worker keeps a run of neighbouring shards, so it adds whole branches of the summation tree
by itself. When one is lost, the shards are dealt out again among those that are left.
"""

import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

import dask
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from distributed import Client

from pipeline_pkg.errors import ClusterError
from pipeline_pkg.options import require
from pipeline_pkg.passes.machine import one_blas_thread
from pipeline_pkg.passes.packing import Packed
from pipeline_pkg.passes.shards import Partial, Request, add, run_here, sum_tree
from pipeline_pkg.plugins import describe
from pipeline_pkg.version import CORE_VERSION

CLOSING_SECONDS = 10
_POLL_SECONDS = 0.5
_SPARE_ATTEMPTS = 3  # of one pass, beyond one for each worker

Value = TypeVar("Value")


class _Branch(NamedTuple):
    """Shards that form a branch of the tree, and belong to one member of the team."""

    member: int
    first: int
    last: int


@contextmanager
def connect(address: str, wait_seconds: float, security: Any = None) -> Iterator[Any]:
    try:
        client: Any = Client(  # type: ignore[no-untyped-call]
            address, timeout=wait_seconds, security=security, set_as_default=False
        )
    except Exception as error:
        raise ClusterError(
            f"could not connect to a scheduler at {address} within {wait_seconds:g} s "
            f"({describe(error)})"
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=CLOSING_SECONDS)


class RemoteRunner:
    """A `Runner` whose every failure is a `ClusterError`, so that no solver takes the blame."""

    def __init__(self, client: Any, wait_seconds: float) -> None:
        is_client = isinstance(client, Client) and not client.asynchronous
        require(is_client, "client", client, "a blocking dask.distributed Client")
        self._client, self._wait_seconds = client, wait_seconds
        self._size = 0
        self._team: list[str] = []  # a worker's address, once for each of its threads in use
        # By the id of a list of shards, which is kept so that no other list gets that id.
        self._sent: dict[int, tuple[Sequence[Packed], dict[_Branch, Any]]] = {}

    def recruit(self, wanted: int, waits_for: int) -> int:
        """Choose up to `wanted` workers, and say how many there are."""
        self._team = self._await_threads(waits_for)[:wanted]
        self._size = len(self._team)
        # An empty pass finds a broken installation now, and keeps imports off the solver's clock.
        self([Packed.of([])] * self._size, Request(np.eye(1), False, False))
        return self._size

    def release(self) -> None:
        for _, futures in self._sent.values():
            for future in futures.values():
                future.release()
        self._sent.clear()

    def __call__(self, shards: Sequence[Packed], request: Request) -> Partial:
        if len(self._team) < self._size:
            self._regroup()
        for _ in range(self._size + _SPARE_ATTEMPTS):
            try:
                if (sums := self._attempt(shards, request)) is not None:
                    return sums
            except ClusterError:
                raise
            except Exception as error:
                raise ClusterError(f"a pass failed on the workers: {describe(error)}") from error
            self.release()
            self._regroup()
        raise ClusterError("workers keep dying in the same pass; they may need more memory")

    def _attempt(self, shards: Sequence[Packed], request: Request) -> Partial | None:
        """None if a worker was lost."""
        # Dask warns of any large task, but a kernel has to travel somehow.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            future = self._submit(shards, request)
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        try:
            while not ended.wait(_POLL_SECONDS):
                if self._has_lost_workers():
                    return None
            try:
                sums: Partial = future.result(timeout=self._wait_seconds)
            except Exception:
                if self._has_lost_workers():
                    return None
                raise
            # What arrives may be read-only, and callers scale it in place.
            return Partial(sums.log_dets, None if sums.total is None else np.array(sums.total))
        finally:
            future.release()

    def _submit(self, shards: Sequence[Packed], request: Request) -> Any:
        """One graph for the pass, with each task tied to the worker that has its inputs."""
        client, team = self._client, self._team
        _, held = self._sent.setdefault(id(shards), (shards, {}))
        graph: dict[str, Any] = {}
        places: dict[str, str] = {}
        token = uuid.uuid4().hex

        def task(name: str, place: str, *call: object) -> str:
            key = f"{name}-{token}-{len(graph)}"
            graph[key], places[key] = call, place
            return key

        def as_task(node: _Branch | str) -> str:
            if isinstance(node, str):
                return node
            place = team[node.member]
            if node not in held:
                own = _carrying(shards[node.first : node.last])
                key = f"shards-{uuid.uuid4().hex}"
                held[node] = client.submit(own, key=key, workers=[place])
            return task("branch", place, _sum_branch, held[node], sent_request, CORE_VERSION)

        def leaf(index: int) -> _Branch | str:
            return _Branch(index * len(team) // len(shards), index, index + 1)

        def join(left: _Branch | str, right: _Branch | str) -> _Branch | str:
            if not (isinstance(left, str) or isinstance(right, str) or left.member != right.member):
                return left._replace(last=right.last)
            left = as_task(left)
            return task("sum", places[left], add, left, as_task(right))

        sent_request = task("request", team[0], _carrying(request))
        root = as_task(sum_tree(0, len(shards), leaf, join))
        layer = MaterializedLayer(graph, annotations={"workers": places.get})
        return client.get(HighLevelGraph({token: layer}, {token: set()}), root, sync=False)

    def _regroup(self) -> None:
        threads = self._await_threads(1)
        if len(self._team) < min(self._size, len(threads)) or not set(self._team) <= set(threads):
            self.release()
            self._team = threads[: self._size]

    def _has_lost_workers(self) -> bool:
        return not set(self._team) <= set(self._threads())

    def _await_threads(self, count: int) -> list[str]:
        """Those present once there are `count`, or else when the wait is over."""
        deadline = time.monotonic() + self._wait_seconds
        while len(threads := self._threads()) < count and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS / 5)
        if not threads:
            what = "all workers were lost, and none came" if self._team else "no worker arrived"
            raise ClusterError(
                f"{what} within {self._wait_seconds:g} s; start some, or raise wait_seconds"
            )
        return threads

    def _threads(self) -> list[str]:
        """Every worker's first thread comes before any worker's second."""
        client = self._client
        try:
            # Not `client.nthreads`, which waits for ever and counts workers that have paused.
            counts = client.sync(
                client.scheduler.ncores_running, callback_timeout=self._wait_seconds
            )
        except Exception as error:
            raise ClusterError("the scheduler has gone, or does not answer") from error
        turns = sorted((turn, place) for place, count in counts.items() for turn in range(count))
        return [place for _, place in turns]


def _carrying(value: Value) -> Callable[[], Value]:
    """A task that returns `value`, hidden from Dask's search of containers for keys."""
    return partial(_identity, value)


def _identity(value: Value) -> Value:
    return value


def _sum_branch(shards: Sequence[Packed], request: Request, core_version: object) -> Partial:
    if core_version != CORE_VERSION:
        raise ClusterError("the workers have another version of dppbench; install the same one")
    with _shared_blas_limit:
        return run_here(shards, request)


class _SharedBlasLimit:
    """The limit is one setting for a whole process, so only the last thread out may lift it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(one_blas_thread())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_shared_blas_limit = _SharedBlasLimit()
