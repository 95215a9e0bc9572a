"""Dask's threaded scheduler: the workers that need no set-up. The C core releases the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from pipeline_pkg.passes.machine import usable_cores
from pipeline_pkg.passes.packing import Packed
from pipeline_pkg.passes.shards import Partial, Request, Runner, add, evaluate, run_here, sum_tree

Value = TypeVar("Value")


@contextmanager
def thread_runner(workers: int) -> Iterator[Runner]:
    from dask.local import get_async  # slow to import, and most fits never shard

    def run(shards: Sequence[Packed], request: Request) -> Partial:
        if len(shards) == 1:
            return run_here(shards, request)
        graph: dict[Any, Any] = {}

        def task(*call: object) -> str:
            key = f"sum-{len(graph):04d}"
            graph[key] = call
            return key

        root = sum_tree(
            0,
            len(shards),
            lambda index: task(partial(evaluate, shards[index], request)),
            lambda left, right: task(add, left, right),
        )
        # With tasks queued ahead, no worker waits for this thread to be given a core.
        sums: Partial = get_async(  # type: ignore[no-untyped-call]
            pool.submit, 2 * workers, graph, root, chunksize=1
        )
        return sums

    with ThreadPoolExecutor(workers) as pool:
        yield run


def map_in_threads(
    function: Callable[[int], Value], arguments: Sequence[int], workers: int
) -> list[Value]:
    if workers == 1 or len(arguments) == 1:
        return [function(argument) for argument in arguments]
    from dask.threaded import get

    graph: dict[Any, Any] = {f"chunk-{each}": (function, each) for each in arguments}
    with ThreadPoolExecutor(min(workers, usable_cores())) as pool:
        return list(get(graph, list(graph), pool=pool))
