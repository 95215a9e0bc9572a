"""Where a fit's shards are computed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pipeline_pkg.dpp.limits import check_count
from pipeline_pkg.passes.machine import usable_cores
from pipeline_pkg.passes.shards import Layout, Runner, run_here
from pipeline_pkg.passes.threads import thread_runner


@dataclass(frozen=True)
class Cluster:
    """Where workers run."""

    kind: str = "local"


@dataclass(frozen=True)
class Workers:
    run: Runner
    count: int


@contextmanager
def open_workers(
    layout: Layout, workers: int | None, cluster: Cluster | None = None, client: Any = None
) -> Iterator[Workers]:
    """Start the workers, and stop them when the block ends."""
    workers = check_count("workers", 1 if workers is None else workers, 1)
    threads = min(workers, usable_cores())
    if threads == 1:
        yield Workers(run_here, 1)
    else:
        with thread_runner(threads) as runner:
            yield Workers(runner, threads)
