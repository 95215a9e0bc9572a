"""Sharded fits over slow links, against the projection in docs/clusters.md.

It runs on the test cluster, as root:

    PATH="$PWD/.venv/bin:$PATH" tests/cluster/with-slurm python -m benchmarks.network_delay

Each worker has a node of its own, whose link is delayed in both directions. The driver's link is
not, so a round trip takes twice the delay from the driver, and four times between two workers.
"""

import argparse
import os
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import Row, race, seconds, synthetic
from benchmarks.sharding import N_ITEMS, best_iterations
from pipeline_pkg import Cluster, Subsets
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.parallel.cost_model import FAN_OUT, delay_seconds, remote_seconds
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.parallel.slurm_workers import slurm_workers
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest

_NODES = [f"node{number}" for number in range(1, 8)]
_SLURMD_PORT = 6818
# The first shows what the program that delays packets costs by itself.
_DELAYS_MS = (0, 1, 10)
_N_SUBSETS = 20_000
# TCP halves an idle connection's window about every 0.2 s. After this long it starts slowly again,
# as it does after a pass that is worth sharding.
_IDLE_SECONDS = 2.5


class _Timing(NamedTuple):
    work: str
    workers: int
    entries: int  # The numbers that travel each way.
    seconds: float


def run(turns: int) -> Iterator[Row]:
    """Yield, for each delay, the measured times over the projected ones."""
    truth, data = synthetic("wishart", N_ITEMS, _N_SUBSETS)
    cluster = Cluster(kind="slurm", partition="hidden", interface="cluster0")
    undelayed: dict[tuple[str, int], float] = {}
    with slurm_workers(cluster, len(_NODES)) as (client, _):
        for delay_ms in _DELAYS_MS:
            round_trip = _set_delay(delay_ms)
            yield Row(f"a round trip from the driver, delay {delay_ms} ms", "", _in_ms(round_trip))
            for timing in _measure(client, truth.matrix, data, turns):
                baseline = undelayed.setdefault((timing.work, timing.workers), timing.seconds)
                yield _compare(timing, baseline, delay_ms)


def _measure(client: Any, kernel: Floats, data: Subsets, turns: int) -> Iterator[_Timing]:
    """Time exchanges without computing on one and on two levels of workers, and then a real fit."""
    empty_shards = [PackedSubsets.of([])] * len(_NODES)
    for workers in (2, len(_NODES)):
        with open_workers(len(empty_shards), workers, client=client) as started:
            for matrix in (np.eye(1), kernel):
                exchange = partial(started.run, empty_shards, PassRequest(matrix, False, True))
                best = min(_seconds_after_idling(exchange) for _ in range(turns + 1))
                entries = len(matrix) * (len(matrix) + 1) // 2
                yield _Timing(f"an exchange at N = {len(matrix)}", workers, entries, best)
    # More workers than cores would compute during each other's delays, which would hide them.
    iteration = best_iterations(data, {"two": {"client": client, "workers": 2}}, turns)["two"]
    yield _Timing(f"a Picard iteration at N = {N_ITEMS}, n = {len(data):,}", 2, entries, iteration)


def _seconds_after_idling(work: Callable[[], object]) -> float:
    time.sleep(_IDLE_SECONDS)
    return seconds(work)


def _compare(timing: _Timing, undelayed: float, delay_ms: float) -> Row:
    what = f"{timing.work}, W = {timing.workers}, delay {delay_ms} ms"
    if delay_ms == 0:
        return Row(what, "", _in_ms(timing.seconds))
    # The first level crosses one delayed link, and the second level two.
    mean_links = 1 if timing.workers <= FAN_OUT else 1.5
    delay = delay_seconds(timing.entries, 2 * mean_links * delay_ms / 1000)
    projected = undelayed + remote_seconds(0, len(_NODES), timing.workers, 0, delay)
    share = timing.seconds / projected
    return Row(
        f"{what} ({_in_ms(timing.seconds)})",
        f"the projection ({_in_ms(projected)})",
        f"{share:.2f}×",
        "within a third",
        "met" if abs(share - 1) <= 1 / 3 else "MISSED",
    )


def _set_delay(milliseconds: float) -> float:
    """Delay every node's link, and return the round trip that is then measured."""
    lines = "".join(f"delay {node} {milliseconds}\n" for node in _NODES)
    Path(os.environ["CLUSTER_CONTROL"]).write_text(lines, encoding="utf-8")
    time.sleep(4)  # The links are down for a moment, one after another.

    def connect() -> None:
        socket.create_connection((_NODES[-1], _SLURMD_PORT), timeout=30).close()

    return race({"connect": connect}, budget=0.2)["connect"]


def _in_ms(duration: float) -> str:
    return f"{1e3 * duration:.1f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.network_delay")
    parser.add_argument("--turns", type=int, default=3, help="repetitions of each measurement")
    turns = parser.parse_args().turns
    print("| what | against | ratio | target | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), limit_blas_threads():
        for row in run(turns):
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
