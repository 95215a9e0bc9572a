"""The Dask actors that hold shards, and how a pass travels among them.

The driver is the process that runs the solver. It sends a pass to at most `FAN_OUT` actors, each of
which forwards it to a few more, and the sums are added on the way back. No link therefore carries
one message for every worker.

Each thread holds a range of neighbouring shards, and sums are added only in the order of
`sum_tree`, so the result does not depend on which worker holds which shard.
"""

import asyncio
import math
import threading
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import ExitStack
from copy import deepcopy
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from distributed import get_worker
from distributed.core import Status
from distributed.protocol.serialize import to_serialize
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import mirror_lower
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.parallel.cost_model import FAN_OUT
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest
from pipeline_pkg.passes.shards import PartialSums, add_sums, run_serially, sum_tree

Node = TypeVar("Node")
ShardRange = tuple[int, int]  # The first shard, and the one after the last.
Transport = Callable[[str, dict[str, Any]], Awaitable[Any]]  # Sends a message to an address.

_MAX_PACKED_ITEMS = 46_000  # LAPACK counts a matrix's entries in 32 bits.


class ActorAddress(NamedTuple):
    """The worker on which a `ShardActor` lives, and its Dask key."""

    worker: str
    key: str


class Assignment(NamedTuple):
    """One actor's part of a list of shards.

    Attributes
    ----------
    list_id
        The number by which later passes name the list.
    n_shards
        The length of the whole list.
    actors
        Every actor that holds a part of the list, in the order of their shards.
    thread_bounds
        The indices at which this actor's part is divided among its threads, with both ends.
    shards
        The shards from the first of those indices up to the last.
    lists_in_use
        The other lists that the actor must keep. It forgets the rest.
    """

    list_id: int
    n_shards: int
    actors: list[ActorAddress]
    thread_bounds: list[int]
    shards: Sequence[PackedSubsets]
    lists_in_use: set[int]


class PassMessage(NamedTuple):
    """A pass for a range of a list's actors. It is sent to the first, which forwards it."""

    list_id: int
    recipients: range
    request: PassRequest
    is_packed: bool  # The kernel and the sums travel as packed lower triangles.


class SubtreeSums(NamedTuple):
    """The sums of subtrees of `sum_tree`. The wrapper makes Dask pickle the dict whole."""

    by_range: dict[ShardRange, PartialSums]


class ShardActor:
    """A Dask actor that stores shards and computes passes over them.

    Its methods are coroutines, because a worker has only one thread for all its actors.
    """

    def __init__(self) -> None:
        self._lists: dict[int, tuple[Assignment, list[list[ShardRange]]]] = {}

    async def store(self, assignment: Assignment) -> None:
        """Keep these shards for later passes."""
        self._lists = {
            list_id: stored
            for list_id, stored in self._lists.items()
            if list_id in assignment.lists_in_use
        }
        subtrees_by_thread = [
            _largest_subtrees(first, last, assignment.n_shards)
            for first, last in pairwise(assignment.thread_bounds)
        ]
        # Arrays that arrive from the network may be misaligned, and copies are not.
        self._lists[assignment.list_id] = deepcopy(assignment), subtrees_by_thread

    async def compute(self, message: PassMessage) -> SubtreeSums:
        """Return the sums over the shards of all the message's recipients."""
        assignment, subtrees_by_thread = self._lists[message.list_id]
        worker = get_worker()
        # This actor leads the first group at every level, and forwards to the other groups.
        own_group, other_groups = message.recipients, []
        while len(own_group) > 1:
            own_group, *others = _split(own_group)
            other_groups += others
        forwarded = _forward(direct_transport(worker.rpc), assignment.actors, message, other_groups)
        own = _compute_own_shards(assignment, subtrees_by_thread, message)
        try:
            return await _add_up([*forwarded, own], assignment.n_shards)
        except RuntimeError:  # The threads and connections of a closing worker raise this.
            if worker.status in (Status.closing, Status.closed):
                raise ConnectionError(f"{worker.address} is closing") from None
            raise


async def run_pass(
    transport: Transport,
    actors: list[ActorAddress],
    list_id: int,
    n_shards: int,
    request: PassRequest,
) -> PartialSums:
    """Run a pass from the driver, on the actors that hold a list of shards."""
    # A pass on a matrix reads and fills only lower triangles.
    is_packed = not request.is_factor and len(request.kernel) <= _MAX_PACKED_ITEMS
    if is_packed:
        request = request._replace(kernel=_pack_triangle(request.kernel))
    message = PassMessage(list_id, range(len(actors)), request, is_packed)
    replies = _forward(transport, actors, message, _split(message.recipients))
    sums = (await _add_up(replies, n_shards)).by_range[0, n_shards]
    if sums.total is None:
        return sums
    if is_packed:
        return sums._replace(total=_unpack_triangle(sums.total))
    # Callers scale the total in place, and an array from the network may be read-only.
    return sums._replace(total=np.require(sums.total, requirements=["WRITEABLE", "ALIGNED"]))


def direct_transport(connection_pool: Any) -> Transport:
    """Return a transport that connects to each worker itself."""
    return lambda worker, message: connection_pool(worker).actor_execute(**message)


def proxy_transport(scheduler: Any) -> Transport:
    """Return a transport that has the scheduler pass each message on."""
    return lambda worker, message: scheduler.proxy(
        worker=worker, msg={"op": "actor_execute", **message}
    )


async def call_actor(
    transport: Transport, address: ActorAddress, method: str, argument: object
) -> Any:
    """Call an actor's method, or raise `ConnectionError` if the actor cannot be reached.

    Dask's own handle on an actor would use the default client, go through the scheduler unless
    that client was made with `direct_to_workers`, and could not be cancelled.
    """
    arguments = [to_serialize(argument)]  # type: ignore[no-untyped-call]
    message = {"actor": address.key, "function": method, "args": arguments}
    try:
        reply = await transport(address.worker, message)
    except (OSError, KeyError) as error:  # A restarted worker does not know the key.
        raise ConnectionError(f"{address.worker} does not answer: {error}") from None
    if reply["status"] != "OK":
        raise reply["exception"]
    return reply["result"]


def _split(recipients: range) -> list[range]:
    """Divide the recipients into at most `FAN_OUT` groups of nearly equal size."""
    cuts = {recipients.start + len(recipients) * part // FAN_OUT for part in range(FAN_OUT + 1)}
    return [range(first, last) for first, last in pairwise(sorted(cuts))]


def _forward(
    transport: Transport, actors: list[ActorAddress], message: PassMessage, groups: list[range]
) -> list[Awaitable[SubtreeSums]]:
    return [
        call_actor(transport, actors[group[0]], "compute", message._replace(recipients=group))
        for group in groups
    ]


async def _compute_own_shards(
    assignment: Assignment, subtrees_by_thread: list[list[ShardRange]], message: PassMessage
) -> SubtreeSums:
    request = message.request
    if message.is_packed:
        request = request._replace(kernel=mirror_lower(_unpack_triangle(request.kernel)))
    else:
        request = deepcopy(request)  # The copy is aligned.
    offset = assignment.thread_bounds[0]

    def compute(subtrees: list[ShardRange]) -> SubtreeSums:
        by_range = {}
        with _single_threaded_blas:
            for first, last in subtrees:
                sums = run_serially(assignment.shards[first - offset : last - offset], request)
                if message.is_packed and sums.total is not None:
                    sums = sums._replace(total=_pack_triangle(sums.total))
                by_range[first, last] = sums
        return SubtreeSums(by_range)

    loop, executor = asyncio.get_running_loop(), get_worker().executor
    tasks = [loop.run_in_executor(executor, compute, subtrees) for subtrees in subtrees_by_thread]
    return await _add_up(tasks, assignment.n_shards)


async def _add_up(parts: Iterable[Awaitable[SubtreeSums]], n_shards: int) -> SubtreeSums:
    by_range: dict[ShardRange, PartialSums] = {}
    for part in await asyncio.gather(*parts):
        by_range |= part.by_range
    return SubtreeSums(_join_siblings(by_range, n_shards, add_sums))


def _largest_subtrees(first: int, last: int, n_shards: int) -> list[ShardRange]:
    """Return the largest subtrees of `sum_tree` that lie within a range of shards."""
    leaves = {(index, index + 1): None for index in range(first, last)}
    return list(_join_siblings(leaves, n_shards, lambda left, right: None))


def _join_siblings(
    nodes: dict[ShardRange, Node], n_shards: int, join: Callable[[Node, Node], Node]
) -> dict[ShardRange, Node]:
    """Replace sibling nodes of `sum_tree` by their parent, until no two siblings are left."""
    for left, right in _sibling_pairs(n_shards):
        if left in nodes and right in nodes:
            nodes[left[0], right[1]] = join(nodes.pop(left), nodes.pop(right))
    return nodes


@cache
def _sibling_pairs(n_shards: int) -> list[tuple[ShardRange, ShardRange]]:
    """Return the pairs of ranges that `sum_tree` joins, in its order."""
    pairs = []

    def join(left: ShardRange, right: ShardRange) -> ShardRange:
        pairs.append((left, right))
        return left[0], right[1]

    sum_tree(0, n_shards, lambda index: (index, index + 1), join)
    return pairs


def _pack_triangle(matrix: Floats) -> Floats:
    """Return the lower triangle in LAPACK's packed storage, which takes half the bytes."""
    triangle: Floats = lapack.dtrttp(matrix.T)[0]
    return triangle


def _unpack_triangle(triangle: Floats) -> Floats:
    """Return the square matrix with this lower triangle, and zeros above the diagonal."""
    lower: Floats = lapack.dtpttr(math.isqrt(2 * len(triangle)), triangle)[0].T
    return lower


class _SingleThreadedBlas:
    """A context that holds BLAS at one thread while any thread is inside it.

    The limit is one setting for the whole process, so only the last thread to leave may lift it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads_inside = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._threads_inside == 0:
                self._limit.enter_context(limit_blas_threads(1))
            self._threads_inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._threads_inside -= 1
            if self._threads_inside == 0:
                self._limit.close()


_single_threaded_blas = _SingleThreadedBlas()
