"""`dppbench fit` with default options on five public files: held-out scores, time and memory."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row, not_run, sparse_baskets
from benchmarks.public_data import basket_file
from benchmarks.sweeps import metered
from pipeline_pkg import InputError, fit

_FILES = (
    "groceries.csv",
    "apparel-diaper-feeding.txt",
    "mushrooms.txt",
    "foodmart.txt",
    "retail.dat",
)
_SOLVERS = ("independent", "auto", "ndpp", "mixture --rank=0", "mixture")


def run() -> Iterator[Row]:
    for name in _FILES:
        try:
            yield from _fits(basket_file(name))
        except InputError as error:
            yield not_run(name, error)
    for n_items, n_subsets in ((2_500, 3_000), (12_000, 20_000)):
        result = fit(sparse_baskets(n_items, n_subsets))
        what, taken = f"auto, {n_subsets:,} sparse baskets, N={n_items:,}", result.info["seconds"]
        verdict = "met" if result.status == "converged" and taken < 40 else "MISSED"
        yield Row(what, result.status, f"{taken:.1f} s", "< 40 s", verdict)


def _fits(path: Path) -> Iterator[Row]:
    """Scores are the log-likelihood, the percentile rank and the precision at 5."""
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        for solver in _SOLVERS:
            flags = ["--solver", *solver.split(), f"--output={Path(folder, solver)}"]
            command = [sys.executable, "-m", "pipeline_pkg", "fit", str(path), *flags]
            used, printed = metered(command, variables)
            (_, own), *baselines = re.findall(r"(?m)^(\S.*?)  +(-?\d[-\d. ]*)$", printed)
            cost = f"{used.seconds:.1f} s, {used.megabytes:.0f} MB"
            yield Row(path.name, f"{solver} ({cost})", ", ".join(own.split()))
    for name, scores in baselines:
        yield Row(path.name, name, ", ".join(scores.split()))
