"""One iteration of Picard on a full kernel of 8,000 items, on every core. It needs about 4 GB."""

import resource
import time
from collections.abc import Iterator

from benchmarks.measuring import Row, short_subsets
from pipeline_pkg import fit
from pipeline_pkg.core.machine import usable_cores


def run(n_items: int = 8000) -> Iterator[Row]:
    """Yield the row of this part."""
    data, threads = short_subsets(n_items, 16_000, mean_size=10), usable_cores()
    began = time.perf_counter()
    result = fit(data, "picard", max_iter=1, threads=threads)
    total = time.perf_counter() - began
    before, after = result.trace["log_likelihood"]
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    yield Row(
        f"picard's set-up and first iteration, N={n_items:,}, threads={threads}",
        f"φ from {before:.1f} to {after:.1f}; {total:.0f} s and {gigabytes:.1f} GB in all",
        f"{result.trace['seconds'][-1]:.1f} s",
    )
