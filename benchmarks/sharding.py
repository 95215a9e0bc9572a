"""The speed of two workers against one, and of dask.distributed against threads."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from benchmarks.measuring import Row, race, ratio, synthetic
from pipeline_pkg import Cluster, Subsets, fit, subset_statistics
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.passes.shards import shards_of

N_ITEMS = 240
_TURNS = 16


def run() -> Iterator[Row]:
    """Yield the rows of the table."""
    truth, data = synthetic("wishart", N_ITEMS)
    with worker_processes(2) as client:
        address = client.scheduler.address
        best = best_iterations(
            data,
            {
                "one": {},
                "threads": {"workers": 2},
                "client=": {"client": client},
                "cluster=": {"cluster": Cluster(kind="scheduler", address=address)},
            },
        )
    one, threads = best.pop("one"), best.pop("threads")
    what = f"a Picard iteration on two threads, WISHART N={N_ITEMS}"
    against = f"one worker ({1e3 * one:.0f} ms, {len(shards_of(data).direct)} shards)"
    yield ratio(what, against, one / threads, least=1.6)
    for name, two in best.items():
        what = f"its time on two dask.distributed processes, by `{name}` ({1e3 * two:.0f} ms)"
        yield ratio(what, f"two threads ({1e3 * threads:.0f} ms)", two / threads, most=1.25)
    ceiling = _ceiling(truth.matrix, data)
    yield ratio("the ceiling: two unrelated passes at once", "one after the other", ceiling)


def worker_processes(count: int, **options: Any) -> Any:
    """Return a client of single-threaded workers on loopback, with Dask's usual settings."""
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, **options}
    return Client(n_workers=count, threads_per_worker=1, **local)  # type: ignore[no-untyped-call]


def best_iterations(
    data: Subsets, setups: dict[str, dict[str, Any]], turns: int = _TURNS
) -> dict[str, float]:
    """Return the best time of a Picard iteration with each set of arguments to `fit`.

    The sets take turns, so that a slow spell of the machine affects them all.
    """
    times = [
        {name: _iteration_seconds(data, arguments) for name, arguments in setups.items()}
        for _ in range(turns)
    ]
    return {name: min(turn[name] for turn in times) for name in setups}


def _ceiling(kernel: Floats, data: Subsets) -> float:
    """Return the most that two cores can gain, which is under 2× if they share a cache."""
    passes = [kernel] * 2
    work = partial(subset_statistics, data=data)
    with ThreadPoolExecutor(2) as pool:
        best = race(
            {"apart": lambda: [*map(work, passes)], "together": lambda: [*pool.map(work, passes)]}
        )
    return best["apart"] / best["together"]


def _iteration_seconds(data: Subsets, arguments: dict[str, Any]) -> float:
    clock = fit(data, "picard", max_iter=4, tol=0, **arguments).trace["seconds"]
    return float(np.median(np.diff(clock)[1:]))
