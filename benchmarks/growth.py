"""How the time and memory of symmetric fits and of sweeps grow when their size grows tenfold."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import sweeps
from benchmarks.measuring import Row, Usage, growth, short_subsets, synthetic, usage, verdict
from pipeline_pkg import Subsets, fit, load_results


def run() -> Iterator[Row]:
    """Yield the rows of this part."""
    wishart = [_fit_usage(synthetic("wishart", 100, count)[1]) for count in (5000, 50_000)]
    yield from growth("10 Picard iterations, N=100, n = 5,000 → 50,000", wishart)
    many = [short_subsets(200, count, 5) for count in (100_000, 1_000_000)]
    what = "100,000 → 1,000,000 short subsets"
    yield from growth(f"10 Picard iterations, {what}", map(_fit_usage, many))
    wide = [_fit_usage(short_subsets(n_items, 20_000, 5)) for n_items in (100, 1000)]
    yield from growth(
        "10 Picard iterations, short subsets, N = 100 → 1,000", wide, "1,000×", "100×"
    )
    yield from growth("a sweep, 100 → 1,000 fits", map(_sweep_usage, (100, 1000)))
    yield _large_catalogue()


def _fit_afresh(data: Subsets) -> None:
    """Fit a copy of the data, so that merging and sharding its subsets count too."""
    fit(Subsets(data.items, data.offsets, data.n_items), "picard", max_iter=10, tol=0)


def _fit_usage(data: Subsets) -> Usage:
    return usage(partial(_fit_afresh, data))


def _sweep_usage(n_fits: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        config = sweeps.grid_of(Path(folder), n_fits)
        return sweeps.usage_of(sweeps.snakemake_command(Path(folder), f"--configfile={config}"))


def _large_catalogue() -> Row:
    """Return the peak memory of a whole sweep over a catalogue of 20,000 items."""
    data = {"distribution": "low_rank", "n_items": 20_000, "n_subsets": 100_000, "rank": 50}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = sweeps.write_config(folder, data | {"mean_size": 8}, 1, {"low_rank": {"rank": 50}})
        used = sweeps.usage_of(sweeps.snakemake_command(folder, f"--configfile={config}"))
        row = load_results(folder / "results").runs.iloc[0]
    detail = f"{row.status}, {row.iterations} iterations, {used.seconds:.0f} s in all"
    is_met = used.megabytes < 2000 and row.status != "failed"
    what = "the pipeline, low_rank, N=20,000, r=50, n=100,000"
    return Row(what, detail, f"{used.megabytes:.0f} MB", "< 2,000 MB", verdict(is_met))
