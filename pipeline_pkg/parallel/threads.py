"""Dask's threaded scheduler: the workers that need no set-up. The C core releases the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from pipeline_pkg.core.machine import usable_cores
from pipeline_pkg.passes.packing import PackedSubsets
from pipeline_pkg.passes.shards import (
    PartialSums,
    PassRequest,
    add_sums,
    evaluate_shard,
    run_serially,
    sum_tree,
)

Part = TypeVar("Part")
Value = TypeVar("Value")


class ThreadRunner:
    def __init__(self, pool: ThreadPoolExecutor, workers: int) -> None:
        from dask.local import get_async  # slow to import, and most fits never shard

        self._pool = pool
        # With tasks queued ahead, no worker waits for the calling thread to be given a core.
        self._compute = partial(get_async, pool.submit, 2 * workers, chunksize=1)

    def __call__(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        if len(shards) == 1:
            return run_serially(shards, request)
        graph: dict[Any, Any] = {}

        def task(*call: object) -> str:
            key = f"sum-{len(graph):04d}"
            graph[key] = call
            return key

        root = sum_tree(
            0,
            len(shards),
            lambda index: task(partial(evaluate_shard, shards[index], request)),
            lambda left, right: task(add_sums, left, right),
        )
        sums: PartialSums = self._compute(graph, root)
        return sums

    def spread(self, function: Callable[[Part], Value], parts: Sequence[Part]) -> Iterator[Value]:
        """`map` on these threads, for a solver's own work. Its `np.errstate` holds there too."""
        if len(parts) == 1:
            return map(function, parts)
        context = copy_context()
        return self._pool.map(lambda part: context.copy().run(function, part), parts)


@contextmanager
def thread_runner(workers: int) -> Iterator[ThreadRunner]:
    with ThreadPoolExecutor(workers) as pool:
        yield ThreadRunner(pool, workers)


def map_in_threads(
    function: Callable[[int], Value], arguments: Sequence[int], workers: int
) -> list[Value]:
    if workers == 1 or len(arguments) == 1:
        return [function(argument) for argument in arguments]
    from dask.threaded import get

    graph: dict[Any, Any] = {f"chunk-{each}": (function, each) for each in arguments}
    with ThreadPoolExecutor(min(workers, usable_cores())) as pool:
        return list(get(graph, list(graph), pool=pool))
