"""The projection in docs/clusters.md: its constants, a check of them here, and its table."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.measuring import Row, race, ratio, synthetic
from benchmarks.sharding import N_ITEMS, best_iterations, worker_processes
from pipeline_pkg.passes.machine import usable_cores
from pipeline_pkg.passes.packing import Packed
from pipeline_pkg.passes.shards import Request, layout_of, run_here, shard_count, subset_cost
from pipeline_pkg.workers.placement import open_workers
from pipeline_pkg.workers.relay import FAN_OUT

_MEASURED_SUBSETS = 10_000
_WORKERS_A_CORE = 16  # beyond that, workers that only idle take most of the machine
_WIRE_SECONDS = 2 * 64 * (N_ITEMS * (N_ITEMS + 1) / 2) / 1e10  # two triangles, at 10 Gbit/s
_PROJECTED_SUBSETS = (5_000, 50_000, 500_000, 2_000_000)
_PROJECTED_WORKERS = (4, 16, 64, 256)


def run() -> Iterator[Row]:
    truth, data = synthetic("wishart", N_ITEMS, _MEASURED_SUBSETS)
    shards, request = layout_of(data).direct, Request(truth.matrix, False, True)
    a_pass = race({"pass": partial(run_here, shards, request)})["pass"]
    _, few = synthetic("wishart", N_ITEMS, 8)
    serial = best_iterations(few, {"one": {}})["one"]
    with worker_processes(1, security=True) as client:
        exchange = _exchange(client, request)
        yield _constant(f"P, a pass of WISHART N={N_ITEMS}, n={len(data):,}, on one core", a_pass)
        yield _constant("S, a Picard iteration with next to no subsets", serial)
        yield _constant("h, a pass without subsets on one worker, with TLS", exchange)
        cores, workers = usable_cores(), 1
        while workers <= min(len(shards), _WORKERS_A_CORE * cores):
            client.cluster.scale(workers)
            client.wait_for_workers(workers)
            measured = best_iterations(data, {"all": {"client": client}}, turns=2)["all"]
            # Workers that share cores also pay for their exchanges one after another.
            expected = serial + (a_pass + workers * exchange) / min(workers, cores)
            what = f"an iteration on {workers} workers, {cores} cores ({1e3 * measured:.0f} ms)"
            against = f"S + (P + Wh)/cores in use ({1e3 * expected:.0f} ms)"
            yield ratio(what, against, measured / expected)
            workers *= 2
    cost = float(subset_cost(data.sizes.astype(float)).mean())  # type: ignore[union-attr]
    for n_subsets in _PROJECTED_SUBSETS:
        whole, count = a_pass * n_subsets / len(data), shard_count(cost * n_subsets, N_ITEMS)
        gains = [
            (serial + whole) / (serial + _sharded(whole, min(workers, count), exchange))
            for workers in _PROJECTED_WORKERS
        ]
        yield Row(
            f"projected gain, n={n_subsets:,} (P = {whole:.2g} s, {count} shards)",
            f"one core, on {', '.join(map(str, _PROJECTED_WORKERS))} workers",
            ", ".join(f"{gain:.1f}×" if gain < 10 else f"{gain:.0f}×" for gain in gains),
        )


def _sharded(a_pass: float, workers: int, exchange: float) -> float:
    """The last worker waits for every message sent before its own, at each level of the tree."""
    waited_for = 1 + (FAN_OUT - 1) * math.log(workers, FAN_OUT)
    return a_pass / workers + waited_for * (exchange + _WIRE_SECONDS)


def _exchange(client: Any, request: Request) -> float:
    empty = [Packed.of([])] * 2
    with open_workers(len(empty), 1, client=client) as workers:
        return race({"empty": partial(workers.run, empty, request)})["empty"]


def _constant(what: str, seconds: float) -> Row:
    return Row(what, "", f"{1e3 * seconds:.1f} ms")
