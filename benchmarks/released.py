"""The symmetric pass against that of an earlier release, which is built from git's history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import Row, not_run, ratio
from pipeline_pkg.core.bundle import ROOT
from pipeline_pkg.passes import backend

RELEASE = "a0de4a0"
_SIZES = (20, 100, 250)
_TURNS = 5
# Two builds of the same code can differ by this ratio.
_NOISE = 1.05
# This program runs in each source tree, so it uses only the public interface.
_TIMER = f"""
import os, timeit, numpy as np, pipeline_pkg as dpp
assert os.path.samefile(os.path.dirname(dpp.__path__[0]), ".")
for n in {_SIZES}:
    normal = np.random.default_rng(0).standard_normal((n, n))
    kernel = normal @ normal.T / n
    data = dpp.sample(kernel, 1000, 0)
    one_pass = lambda: dpp.subset_statistics(kernel, data)
    print(min(timeit.repeat(one_pass, number=1, repeat=4000 // n)))
"""


def run() -> Iterator[Row]:
    """Yield the rows of this part."""
    with tempfile.TemporaryDirectory() as name:
        try:
            build_release(Path(name))
        except (OSError, subprocess.CalledProcessError) as error:
            yield not_run(f"the symmetric pass against {RELEASE}", error)
            return
        for path in backend.C_PATHS[1:] or backend.C_PATHS:
            turns = [[_times(tree, path) for tree in (ROOT, Path(name))] for _ in range(_TURNS)]
            for n_items, now, then in zip(_SIZES, *np.min(turns, axis=0), strict=True):
                what = f"the symmetric pass's time, {path}, WISHART N={n_items}"
                yield ratio(what, RELEASE, now / then, most=_NOISE)


def build_release(folder: Path) -> None:
    """Unpack the earlier release into a folder, and build its C core there."""
    folder.mkdir(exist_ok=True)
    call = partial(subprocess.run, check=True, capture_output=True, cwd=folder)
    call(["tar", "-x"], input=call(["git", "-C", str(ROOT), "archive", RELEASE]).stdout)
    call([sys.executable, "setup.py", "build_ext", "--inplace"])
    call([sys.executable, "-m", "compileall", "-q", "pipeline_pkg"])
    if not list(folder.glob("pipeline_pkg/*/_core.*")):
        raise AssertionError(f"the C core of {RELEASE} was not built, so it would be slower")


def _times(tree: Path, path: str) -> list[float]:
    """Return the best time of a pass at each size, in one source tree and on one vector path."""
    variables = os.environ | {"DPPBENCH_BACKEND": path, "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output([sys.executable, "-c", _TIMER], cwd=tree, env=variables)
    return list(map(float, printed.split()))
