"""The growth of what serves real baskets: fits, fixed-size samples, baselines and job requests."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import sweeps
from benchmarks.measuring import Row, Usage, growth, sparse_baskets, usage
from pipeline_pkg import Subsets, fit, load_results, sample
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import split
from pipeline_pkg.measures.baselines import baseline_rows
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.schedule.resources import estimate_fit

_ITEMS, _SUBSETS = 16_000, 100_000
_ITERATIONS = 8  # enough to fill L-BFGS's history
# Spelt out, since the defaults shrink on a large catalogue.
_OPTIONS: dict[str, dict[str, Any]] = {
    "mixture": {"components": 32, "rank": 4, "skew_rank": 8},
    "auto": {"rank": 16},
}


def run() -> Iterator[Row]:
    usual = sparse_baskets(_ITEMS, _SUBSETS)
    larger = {
        f"n = {_SUBSETS:,} → {10 * _SUBSETS:,}": sparse_baskets(_ITEMS, 10 * _SUBSETS),
        f"N = {_ITEMS:,} → {10 * _ITEMS:,}": sparse_baskets(10 * _ITEMS, _SUBSETS),
    }
    for solver, options in _OPTIONS.items():
        first = _fit_usage(usual, solver, options)
        for change, data in larger.items():
            what = f"{_ITERATIONS} {solver} iterations, {change}"
            yield from growth(what, (first, _fit_usage(data, solver, options)))
    pair = (_fit_usage(usual, "mixture", {"components": count}) for count in (16, 160))
    yield from growth(f"{_ITERATIONS} mixture iterations, 16 → 160 components", pair)
    first = _baselines_usage(usual)
    for change, data in larger.items():
        yield from growth(f"the baselines, {change}", (first, _baselines_usage(data)))
    pair = (_baselines_usage(sparse_baskets(n_items, _SUBSETS)) for n_items in (300, 3000))
    yield from growth("the baselines with EASE, N = 300 → 3,000", pair, "1,000×", "100×")
    yield from _samples()
    for data in (usual, *larger.values()):
        yield from _requests(data)


def _fit_usage(data: Subsets, solver: str, options: dict[str, Any]) -> Usage:
    """On a copy, so that merging and sharding the subsets count too."""
    copy = partial(Subsets, data.items, data.offsets, data.n_items)
    return usage(lambda: fit(copy(), solver, max_iter=_ITERATIONS, **options))


def _baselines_usage(data: Subsets) -> Usage:
    return usage(partial(baseline_rows, *split(data, 0.8, random_stream("split", 0))))


def _samples() -> Iterator[Row]:
    small, large = (
        fit(sparse_baskets(n_items, 20_000), "mixture", max_iter=5, **_OPTIONS["mixture"]).learned
        for n_items in (_ITEMS, 10 * _ITEMS)
    )
    first = usage(partial(sample, small, 1000, 0, size=10))
    for change, model, count, size, needs in (
        (f"N = {_ITEMS:,} → {10 * _ITEMS:,}", large, 1000, 10, "10×"),
        ("1,000 → 10,000 of them", small, 10_000, 10, "10×"),
        ("size 10 → 100", small, 1000, 100, "32×"),  # √10 more draws are rejected
    ):
        pair = first, usage(partial(sample, model, count, 0, size=size))
        yield from growth(f"fixed-size samples of a mixture, {change}", pair, needs, "10×")


def _requests(data: Subsets) -> Iterator[Row]:
    """A sweep's fits, scoring included, beside the peak from which SLURM's request is made."""
    solvers = {name: {"max_iter": _ITERATIONS} for name in ("mixture", "ndpp", "auto")}
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name, "baskets.csv")
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in data.to_lists()))
        config = sweeps.write_config(folder, {"file": str(path)}, 1, solvers)
        plan, table = make_plan(Config([config])), str(folder / "results" / "runs.csv")
        sweeps.usage_of(sweeps.snakemake_command(folder, table, f"--configfile={config}"))
        for row in load_results(folder / "results").runs.itertuples():
            planned = estimate_fit(plan.fits[Path(str(row.fit_file)).stem], plan.cluster)
            what = f"a {row.solver} job, N={row.n_items:,}, n={row.n_subsets:,}"
            used = f"{row.peak_memory_mb:.0f} MB; {row.seconds:.1f} s to fit"
            allowed = f"{planned.peak_mb:.0f} MB; {planned.allowed_seconds:.0f} s in all"
            is_met = (
                row.peak_memory_mb <= planned.peak_mb and row.seconds <= planned.allowed_seconds
            )
            yield Row(what, "its estimate", used, allowed, "met" if is_met else "MISSED")
