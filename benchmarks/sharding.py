"""Two workers beside one, and what an iteration pays for Dask."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from benchmarks.measuring import Row, race, ratio, synthetic
from pipeline_pkg import Subsets, fit, subset_statistics
from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.passes.shards import layout_of


def run() -> Iterator[Row]:
    truth, data = synthetic("wishart", 250)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, silence_logs=50, **local) as client:  # type: ignore[no-untyped-call]
        places: dict[str, dict[str, Any]] = {
            "one": {},
            "threads": {"workers": 2},
            "dask.distributed": {"client": client},
        }
        turns = [{name: _iteration(data, how) for name, how in places.items()} for _ in range(12)]
    best = {name: min(turn[name] for turn in turns) for name in places}
    one, shards = best.pop("one"), len(layout_of(data).direct)
    against = f"one worker ({1e3 * one:.0f} ms, {shards} shards)"
    for name, two in best.items():
        what = f"a Picard iteration on two workers, WISHART N=250, {name}"
        yield ratio(what, against, one / two, least=1.6 if name == "threads" else 0)
        yield Row("  its overhead", "half of one worker's time", f"{1e3 * (two - one / 2):.0f} ms")
    ceiling = _ceiling(truth.matrix, data)
    yield ratio("the ceiling: two unrelated passes at once", "one after the other", ceiling)


def _ceiling(kernel: Floats, data: Subsets) -> float:
    """Two cores that share a cache, or are one core's two threads, give less than 2×."""
    passes = [kernel] * 2
    work = partial(subset_statistics, data=data)
    with ThreadPoolExecutor(2) as pool:
        best = race(
            {"apart": lambda: [*map(work, passes)], "together": lambda: [*pool.map(work, passes)]}
        )
    return best["apart"] / best["together"]


def _iteration(data: Subsets, how: dict[str, Any]) -> float:
    clock = fit(data, "picard", max_iter=7, tol=0, **how).trace["seconds"]
    return float(np.median(np.diff(clock)[1:]))
