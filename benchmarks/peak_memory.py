"""The peak memory of a whole call of `fit` with Picard, its start and final score included."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import Row, peak_bytes, ratio, short_subsets
from pipeline_pkg import fit


def run(n_items: int = 4000) -> Iterator[Row]:
    """Yield the row of this part."""
    data = short_subsets(n_items, 4000, mean_size=10)
    peak = peak_bytes(partial(fit, data, "picard", max_iter=2, tol=0))
    what = f"the peak memory of picard, N={n_items:,} ({peak / 2**20:,.0f} MB)"
    yield ratio(what, "an N×N matrix", peak / (8 * n_items**2), most=8)
