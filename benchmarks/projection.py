"""The projection in docs/clusters.md: its constants, its table, and a check of them here."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measuring import Row, race, ratio, synthetic
from benchmarks.sharding import N_ITEMS, best_iterations, worker_processes
from pipeline_pkg import Subsets
from pipeline_pkg.core.machine import usable_cores
from pipeline_pkg.parallel.cost_model import (
    WIRE_SECONDS_PER_ENTRY,
    delay_seconds,
    remote_seconds,
    worthwhile_workers,
)
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.passes.packing import PackedSubsets
from pipeline_pkg.passes.shards import (
    PassRequest,
    run_serially,
    shard_count,
    shards_of,
    subset_cost,
)

_MEASURED_SUBSETS = 15_000
_ENTRIES = N_ITEMS * (N_ITEMS + 1) // 2
_MAX_WORKERS_PER_CORE = 16  # With more, idle workers would take most of the machine.
_PROJECTED_SUBSETS = (5_000, 50_000, 500_000, 2_000_000)
_PROJECTED_WORKERS = (4, 16, 64, 256)


def run() -> Iterator[Row]:
    """Yield the constants, the projected speed-ups, and the checks on local worker processes."""
    truth, data = synthetic("wishart", N_ITEMS, _MEASURED_SUBSETS)
    request = PassRequest(truth.matrix, False, True)
    pass_seconds = race({"pass": partial(run_serially, shards_of(data).direct, request)})["pass"]
    serial = best_iterations(data.take(np.arange(8)), {"one": {}})["one"]
    what = f"P, a pass of WISHART N={N_ITEMS}, n={len(data):,}"
    yield _constant(f"{what}: {_cost(data, len(data)):.2g} operations on one core", pass_seconds)
    yield _constant("S, a Picard iteration with next to no subsets", serial)
    with worker_processes(1, security=True) as client:
        exchange, least = _exchange_seconds(client, request, PassRequest(np.eye(1), False, True))
        yield _constant(f"h, an exchange of {_ENTRIES:,} numbers with a worker, by TLS", exchange)
        yield _constant("the same, of one number", least)
        yield from _projected_speedups(
            data, pass_seconds, serial, exchange + _ENTRIES * WIRE_SECONDS_PER_ENTRY
        )
        for workers in _worker_counts(len(shards_of(data).direct)):
            client.cluster.scale(workers)
            client.wait_for_workers(workers)
            yield _check_iteration(client, data, workers, serial, pass_seconds + workers * exchange)
            if workers == 2:
                yield _check_smallest_sharded_fit(client, data)


def _exchange_seconds(client: Any, *requests: PassRequest) -> list[float]:
    empty = [PackedSubsets.of([])] * 2
    with open_workers(len(empty), 1, client=client) as workers:
        rivals = {str(at): partial(workers.run, empty, each) for at, each in enumerate(requests)}
        return list(race(rivals, budget=1).values())


def _projected_speedups(
    data: Subsets, pass_seconds: float, serial: float, exchange: float
) -> Iterator[Row]:
    delay = delay_seconds(_ENTRIES)
    for n_subsets in _PROJECTED_SUBSETS:
        whole, count = (
            pass_seconds * n_subsets / len(data),
            shard_count(_cost(data, n_subsets), N_ITEMS),
        )
        gains = [
            (serial + whole) / (serial + remote_seconds(whole, count, workers, exchange, delay))
            for workers in _PROJECTED_WORKERS
        ]
        yield Row(
            f"projected gain, n={n_subsets:,} (P = {whole:.2g} s, {count} shards)",
            f"one core, on {', '.join(map(str, _PROJECTED_WORKERS))} workers",
            ", ".join(f"{gain:.1f}×" if gain < 10 else f"{gain:.0f}×" for gain in gains),
        )


def _cost(data: Subsets, n_subsets: int) -> float:
    """Return the operations in a pass over so many subsets like these."""
    return n_subsets * float(np.mean(subset_cost(data.sizes.astype(float))))


def _worker_counts(n_shards: int) -> list[int]:
    most = min(n_shards, _MAX_WORKERS_PER_CORE * usable_cores())
    return [1 << power for power in range(most.bit_length())]


def _check_iteration(client: Any, data: Subsets, workers: int, serial: float, shared: float) -> Row:
    """Compare an iteration with the model for workers that share cores, and so take turns."""
    cores = min(workers, usable_cores() - _idle_cores(client))
    measured = best_iterations(data, {"all": {"client": client}}, turns=4)["all"]
    expected = serial + shared / cores
    what = f"an iteration with W = {workers}, c = {cores:.2f} ({1e3 * measured:.0f} ms)"
    return ratio(what, f"S + (P + Wh)/c ({1e3 * expected:.0f} ms)", measured / expected)


def _idle_cores(client: Any) -> float:
    """Return the cores that heartbeats and monitors keep busy, in workers and scheduler."""

    def clocks() -> tuple[float, float]:
        return sum(client.run(time.process_time).values()) + time.process_time(), time.monotonic()

    clocks()
    before = clocks()
    time.sleep(1)
    used, passed = np.subtract(clocks(), before)
    return float(used / passed)


def _check_smallest_sharded_fit(client: Any, data: Subsets) -> Row:
    fewest = next(
        n_subsets
        for n_subsets in range(100, len(data), 100)
        if worthwhile_workers(
            cost := _cost(data, n_subsets), shard_count(cost, N_ITEMS), _ENTRIES, 2
        )
        > 1
    )
    least = data.take(np.arange(fewest))
    best = best_iterations(least, {"one": {}, "two": {"client": client}}, turns=6)
    what = f"two workers on the least data worth sending to them, n={fewest:,}"
    return ratio(what, f"one core ({1e3 * best['one']:.0f} ms)", best["one"] / best["two"], least=1)


def _constant(what: str, seconds: float) -> Row:
    return Row(what, "", f"{1e3 * seconds:.1f} ms")
