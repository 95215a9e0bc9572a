"""The shard runner for threads of this process, which run at once since the C core frees the GIL.

While the threads work, BLAS is held at one thread. A fit that has several BLAS threads for its
N×N algebra therefore never runs more threads than it has cores.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from pipeline_pkg.core.machine import limit_blas_threads, usable_cores
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest
from pipeline_pkg.passes.shards import PartialSums, add_sums, evaluate_shard, run_serially, sum_tree

Part = TypeVar("Part")
Value = TypeVar("Value")


class ThreadRunner:
    """A `ShardRunner` that runs a Dask graph of shards and additions on a pool of threads."""

    def __init__(self, pool: ThreadPoolExecutor, workers: int) -> None:
        from dask.local import get_async  # Dask is slow to import, and most fits never shard.

        self._pool = pool
        # With tasks queued ahead, no worker waits for the calling thread to be given a core.
        self._compute = partial(get_async, pool.submit, 2 * workers, chunksize=1)

    def __call__(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        if len(shards) == 1:
            return run_serially(shards, request)
        graph: dict[Any, Any] = {}

        def add_task(*task: object) -> str:
            key = f"sum-{len(graph):04d}"
            graph[key] = task
            return key

        root = sum_tree(
            0,
            len(shards),
            lambda index: add_task(partial(evaluate_shard, shards[index], request)),
            lambda left, right: add_task(add_sums, left, right),
        )
        with limit_blas_threads(1):
            sums: PartialSums = self._compute(graph, root)
        return sums

    def spread(self, function: Callable[[Part], Value], parts: Sequence[Part]) -> list[Value]:
        """Map a solver's own function over `parts` on the threads, under its `np.errstate`."""
        if len(parts) == 1:
            return [function(parts[0])]
        context = copy_context()
        with limit_blas_threads(1):
            return list(self._pool.map(lambda part: context.copy().run(function, part), parts))


@contextmanager
def thread_runner(workers: int) -> Iterator[ThreadRunner]:
    """Yield a runner with this many threads, which end with the block."""
    with ThreadPoolExecutor(workers) as pool:
        yield ThreadRunner(pool, workers)


def map_in_threads(
    function: Callable[[int], Value], arguments: Sequence[int], workers: int
) -> list[Value]:
    """Return `function` of each argument, in order, computed on up to `workers` threads."""
    if workers == 1 or len(arguments) == 1:
        return [function(argument) for argument in arguments]
    with ThreadPoolExecutor(min(workers, usable_cores())) as pool, limit_blas_threads(1):
        return list(pool.map(function, arguments))
