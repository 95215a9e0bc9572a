"""What a fit costs beyond its passes, and a job beyond its imports."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.measuring import Row, race, ratio, synthetic
from benchmarks.sweeps import lone_fit_job
from pipeline_pkg import Subsets, fit


def run() -> Iterator[Row]:
    """Yield the rows of this part."""
    _, data = synthetic("wishart", 100)
    for solver in ("picard", "em"):
        overhead = median(_fit_over_passes(data, solver) for _ in range(5))
        yield ratio(f"a whole {solver} fit, WISHART N=100", "its passes", overhead, most=1.2)
    with tempfile.TemporaryDirectory() as folder:
        job = lone_fit_job(Path(folder), {"distribution": "wishart", "n_items": 3, "n_subsets": 9})
        call = partial(subprocess.run, check=True, capture_output=True)
        rivals: dict[str, Callable[[], object]] = {
            "job": job,
            "imports": partial(call, [sys.executable, "-c", "import numpy, scipy.linalg, h5py"]),
            "help": partial(call, [sys.executable, "-m", "pipeline_pkg", "--help"]),
        }
        best = race(rivals, budget=3)
    against = "importing numpy, scipy.linalg, h5py"
    what = f"a fit job with almost no work ({best['job']:.2f} s)"
    yield ratio(what, against, best["job"] / best["imports"], most=1.5)
    yield ratio(f"dppbench --help ({best['help']:.2f} s)", against, best["help"] / best["imports"])


def _fit_over_passes(data: Subsets, solver: str) -> float:
    """Return the wall time of a call of `fit`, divided by the time that its passes take."""
    began = time.perf_counter()
    result = fit(data, solver)
    return (time.perf_counter() - began) / float(result.info["pass_seconds"])
