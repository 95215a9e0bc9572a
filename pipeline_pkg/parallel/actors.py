"""The Dask actors that keep shards, and how a pass travels among them.

A request fans out from the driver along a tree of workers, and sums are added on the way back, so
no link carries one message for every worker. Each thread has a run of neighbouring shards, and
sums are added only as `sum_tree` adds them, so the bits do not depend on who holds what.
"""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import ExitStack
from copy import deepcopy
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from distributed import get_worker
from distributed.core import Status
from distributed.protocol.serialize import to_serialize

from pipeline_pkg.core.errors import ClusterError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.parallel.cost_model import FAN_OUT
from pipeline_pkg.parallel.triangles import folded, unfolded
from pipeline_pkg.passes.packing import PackedSubsets
from pipeline_pkg.passes.shards import PartialSums, PassRequest, add_sums, run_serially, sum_tree
from pipeline_pkg.version import CORE_VERSION

Node = TypeVar("Node")
Span = tuple[int, int]  # the shards from one index up to another
Send = Callable[[str, dict[str, Any]], Awaitable[Any]]  # a Dask message, to a worker's address


class Post(NamedTuple):
    """Where a `Keeper` is."""

    address: str
    key: str


class Share(NamedTuple):
    """One keeper's part of a list of shards."""

    name: int
    n_shards: int  # of the whole list
    crew: list[Post]  # all who have a part, in the order of their shards
    bounds: list[int]  # between its threads' runs
    shards: Sequence[PackedSubsets]
    names_in_use: set[int]  # any other list can be forgotten


class Order(NamedTuple):
    """A pass for some of a crew, addressed to the first of them."""

    name: int
    members: range
    request: PassRequest
    is_folded: bool  # the kernel, and the sums that come back, are lower triangles


class Sums(NamedTuple):
    """Wrapped, so that Dask pickles the dict whole."""

    of_branches: dict[Span, PartialSums]


class Keeper:
    """An actor. Its methods are coroutines, since a worker has only one thread for all actors."""

    def __init__(self, core_version: int) -> None:
        if core_version != CORE_VERSION:
            raise ClusterError("the workers have another version of dppbench; install the same one")
        self._shares: dict[int, tuple[Share, list[list[Span]]]] = {}

    async def hold(self, share: Share) -> None:
        self._shares = {name: self._shares[name] for name in share.names_in_use & {*self._shares}}
        branches = [_branches(*run, share.n_shards) for run in pairwise(share.bounds)]
        self._shares[share.name] = deepcopy(share), branches  # what arrives may be misaligned

    async def compute(self, order: Order) -> Sums:
        share, branches = self._shares[order.name]
        worker, own, others = get_worker(), order.members, []
        while len(own) > 1:
            own, *rest = groups(own)
            others += rest
        relayed = _delegate(directly(worker.rpc), share.crew, order, others)
        try:
            return await _gather([*relayed, _compute_here(share, branches, order)], share.n_shards)
        except RuntimeError:  # what a closing worker's threads and connections answer
            if worker.status in (Status.closing, Status.closed):
                raise ConnectionError(f"{worker.address} is closing") from None
            raise


async def ask_crew(send: Send, crew: list[Post], order: Order, n_shards: int) -> PartialSums:
    """The driver's part of a pass."""
    sums = await _gather(_delegate(send, crew, order, groups(order.members)), n_shards)
    return sums.of_branches[0, n_shards]


def groups(members: range) -> list[range]:
    cuts = {members.start + len(members) * part // FAN_OUT for part in range(FAN_OUT + 1)}
    return [range(first, last) for first, last in pairwise(sorted(cuts))]


def directly(pool: Any) -> Send:
    return lambda address, message: pool(address).actor_execute(**message)


def through(scheduler: Any) -> Send:
    return lambda address, message: scheduler.proxy(
        worker=address, msg={"op": "actor_execute", **message}
    )


async def call(send: Send, post: Post, method: str, argument: object) -> Any:
    """Raises `ConnectionError` if the keeper cannot be reached.

    Dask's own handle on an actor would use the default client, go by way of the scheduler unless
    that client was made with `direct_to_workers`, and could not be cancelled.
    """
    arguments = [to_serialize(argument)]  # type: ignore[no-untyped-call]
    message = {"actor": post.key, "function": method, "args": arguments}
    try:
        reply = await send(post.address, message)
    except (OSError, KeyError) as error:  # a restarted worker does not know the key
        raise ConnectionError(f"{post.address} does not answer: {error}") from None
    if reply["status"] != "OK":
        raise reply["exception"]
    return reply["result"]


def _delegate(
    send: Send, crew: list[Post], order: Order, parts: list[range]
) -> list[Awaitable[Sums]]:
    return [call(send, crew[part[0]], "compute", order._replace(members=part)) for part in parts]


async def _compute_here(share: Share, branches: list[list[Span]], order: Order) -> Sums:
    request = order.request
    if order.is_folded:
        request = request._replace(kernel=unfolded(request.kernel, mirror=True))
    else:
        request = deepcopy(request)

    def compute(spans: list[Span]) -> Sums:
        sums, offset = {}, share.bounds[0]
        with _shared_blas_limit:
            for first, last in spans:
                partial = run_serially(share.shards[first - offset : last - offset], request)
                if order.is_folded and partial.total is not None:
                    partial = partial._replace(total=folded(partial.total))
                sums[first, last] = partial
        return Sums(sums)

    loop, threads = asyncio.get_running_loop(), get_worker().executor
    runs = [loop.run_in_executor(threads, compute, spans) for spans in branches]
    return await _gather(runs, share.n_shards)


async def _gather(parts: Iterable[Awaitable[Sums]], n_shards: int) -> Sums:
    sums: dict[Span, PartialSums] = {}
    for part in await asyncio.gather(*parts):
        sums |= part.of_branches
    return Sums(_joined(sums, n_shards, add_sums))


def _branches(first: int, last: int, n_shards: int) -> list[Span]:
    """The largest branches of the summation tree that lie within these shards."""
    leaves = {(index, index + 1): None for index in range(first, last)}
    return list(_joined(leaves, n_shards, lambda *_: None))


def _joined(
    nodes: dict[Span, Node], n_shards: int, join: Callable[[Node, Node], Node]
) -> dict[Span, Node]:
    for left, right in _siblings(n_shards):
        if left in nodes and right in nodes:
            nodes[left[0], right[1]] = join(nodes.pop(left), nodes.pop(right))
    return nodes


@cache
def _siblings(n_shards: int) -> list[tuple[Span, Span]]:
    """What `sum_tree` joins, in its order."""
    pairs = []

    def join(left: Span, right: Span) -> Span:
        pairs.append((left, right))
        return left[0], right[1]

    sum_tree(0, n_shards, lambda index: (index, index + 1), join)
    return pairs


class _SharedBlasLimit:
    """The limit is one setting for a whole process, so only the last thread out may lift it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(limit_blas_threads())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_shared_blas_limit = _SharedBlasLimit()
