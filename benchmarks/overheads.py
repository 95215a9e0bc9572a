"""What a fit costs beyond its passes, and a job beyond its imports."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.measuring import Row, race, ratio, seconds, synthetic
from benchmarks.sweeps import lone_fit_job
from pipeline_pkg import Subsets, fit
from pipeline_pkg.fitting.clock import Clock
from pipeline_pkg.models.symmetric import kernel as kernels
from pipeline_pkg.models.symmetric import likelihood_pass
from pipeline_pkg.solvers import problem


def run() -> Iterator[Row]:
    _, data = synthetic("wishart", 100)
    for solver in ("picard", "em"):
        shares = sorted(_fit_over_passes(data, solver) for _ in range(5))
        yield ratio(f"a whole {solver} fit, WISHART N=100", "its passes", shares[2], most=1.2)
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
    clock, run_pass = Clock(), likelihood_pass.run_pass

    def timed(*arguments: Any, **named: Any) -> Any:
        with clock.running():
            return run_pass(*arguments, **named)

    with patch.object(kernels, "run_pass", timed), patch.object(problem, "run_pass", timed):
        return seconds(partial(fit, data, solver)) / clock.seconds
