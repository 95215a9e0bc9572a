"""Passes on dask.distributed workers.

Each worker keeps its shards in an actor, so a pass does not go through the scheduler. Dask does
not recover actors: when the team changes, new ones are made and the shards are dealt out again.
"""

import asyncio
import concurrent.futures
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
from pipeline_pkg.parallel.actors import Post
from pipeline_pkg.parallel.triangles import can_fold, folded, unfolded
from pipeline_pkg.parallel.worker_pool import Team
from pipeline_pkg.passes.packing import PackedSubsets
from pipeline_pkg.passes.shards import PartialSums, PassRequest, run_serially
from pipeline_pkg.version import CORE_VERSION

CLOSING_SECONDS = 10
_REVIEW_SECONDS = 1.0  # between two questions to the scheduler about the team
_REACH_SECONDS = 5.0  # a worker that takes longer to answer is taken to be behind a firewall
_SPARE_ATTEMPTS = 3  # of one pass, beyond one for each worker
_LISTS_KEPT = 32  # a solver that draws new subsets at every step must not fill the workers

Value = TypeVar("Value")


class _Dealt(NamedTuple):
    shards: Sequence[PackedSubsets]  # kept so that no other list gets its id
    crew: list[Post]


@contextmanager
def connect(address: str, wait_seconds: float, security: Any = None) -> Iterator[Any]:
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
    """A `Runner` whose every failure is a `ClusterError`, so that no solver takes the blame."""

    def __init__(self, client: Any, wait_seconds: float) -> None:
        is_client = isinstance(client, Client) and not client.asynchronous
        require(is_client, "client", client, "a blocking dask.distributed Client")
        self._client, self._team = client, Team(client, wait_seconds)
        self._send = actors.directly(client.rpc)
        self._keepers: dict[Post, Any] = {}  # the futures that keep the actors alive
        self._dealt: dict[int, _Dealt] = {}  # by the list's id, the latest used last
        self._next_review = 0.0

    def recruit(self, wanted: int, waits_for: int) -> int:
        """Choose up to `wanted` workers, and say how many there are."""
        self._team.recruit(wanted, waits_for)
        # An empty pass finds a broken installation now, and keeps imports off the solver's clock.
        self([PackedSubsets.of([])] * max(2, self._team.size), PassRequest(np.eye(1), False, False))
        return self._team.size

    def release(self) -> None:
        for future in self._keepers.values():
            future.release()
        self._keepers, self._dealt = {}, {}

    def __call__(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        if len(shards) == 1:
            return run_serially(shards, request)
        for _ in range(self._team.size + _SPARE_ATTEMPTS):
            try:
                if time.monotonic() >= self._next_review and self._has_changed(may_grow=True):
                    self.release()
                return self._attempt(shards, request)
            except ConnectionError as error:
                reason, self._next_review = error, 0.0
                self.release()
            except ClusterError:
                raise
            except Exception as error:
                raise ClusterError(
                    f"a pass failed on the workers: {describe_error(error)}"
                ) from error
        raise ClusterError(
            f"workers keep failing in the same pass ({reason}); they may need more memory, or be "
            "unable to reach one another"
        )

    def _attempt(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        """Raises `ConnectionError` if a worker was lost."""
        if not self._keepers:
            self._enlist()
        name = id(shards)
        self._dealt[name] = dealt = self._dealt.pop(name, None) or self._deal(shards)
        if is_folded := can_fold(request):
            request = request._replace(kernel=folded(request.kernel))
        order = actors.Order(name, range(len(dealt.crew)), request, is_folded)
        sums = self._await(actors.ask_crew(self._send, dealt.crew, order, len(shards)))
        if sums.total is None:
            return sums
        # What arrives may be read-only, and callers scale it in place.
        total = unfolded(sums.total, mirror=False) if is_folded else np.array(sums.total)
        return sums._replace(total=total)

    def _enlist(self) -> None:
        client = self._client
        for address in self._team.threads:
            post = Post(address, f"shards-{uuid.uuid4().hex}")
            self._keepers[post] = client.submit(
                actors.Keeper, CORE_VERSION, key=post.key, workers=[address], actor=True
            )
        self._await(_all_done(list(self._keepers.values())))
        for future in self._keepers.values():
            if future.status == "error" and not self._has_changed(may_grow=False):
                raise future.exception()
            if future.status != "finished":
                raise ConnectionError("a worker was lost")
        is_direct = client.direct_to_workers is not False and self._await(self._reaches_all())
        self._send = actors.directly(client.rpc) if is_direct else actors.through(client.scheduler)

    async def _reaches_all(self) -> bool:
        """A client at the end of a tunnel sees only the scheduler."""
        pings = (self._client.rpc(address).ping() for address in self._team.threads)
        try:
            await asyncio.wait_for(_all_of(pings), _REACH_SECONDS)
        except OSError:
            return False
        return True

    def _deal(self, shards: Sequence[PackedSubsets]) -> _Dealt:
        threads = [post for post in self._keepers for _ in range(self._team.threads[post.address])]
        bounds: dict[Post, list[int]] = {}
        for index, post in enumerate(threads):
            first, last = (len(shards) * each // len(threads) for each in (index, index + 1))
            if first < last:
                bounds.setdefault(post, [first]).append(last)
        self._dealt = dict(list(self._dealt.items())[1 - _LISTS_KEPT :])
        crew, name, in_use = list(bounds), id(shards), set(self._dealt)
        shares = {
            post: actors.Share(name, len(shards), crew, own, shards[own[0] : own[-1]], in_use)
            for post, own in bounds.items()
        }
        self._await(_all_of(actors.call(self._send, post, "hold", shares[post]) for post in crew))
        return _Dealt(shards, crew)

    def _await(self, work: Coroutine[Any, Any, Value]) -> Value:
        """A node that falls silent closes no connection, so only the scheduler can tell."""
        future = asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([future], _REVIEW_SECONDS).done:
                if self._has_changed(may_grow=False):
                    raise ConnectionError("a worker was lost")
            return future.result()
        finally:
            future.cancel()

    def _has_changed(self, *, may_grow: bool) -> bool:
        has_changed = self._team.review(may_grow=may_grow)
        if may_grow:
            self._next_review = time.monotonic() + _REVIEW_SECONDS
        return has_changed


async def _all_of(calls: Iterable[Awaitable[object]]) -> None:
    await asyncio.gather(*calls)


async def _all_done(futures: list[Any]) -> None:
    """Awaiting them would fetch Dask's handles on the actors, which are not wanted."""
    while not all(future.done() for future in futures):
        await asyncio.sleep(0.005)
