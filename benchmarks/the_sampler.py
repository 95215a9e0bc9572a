"""5,000 exact samples, eigendecomposition included, beside DPPy (Gautier et al. 2019)."""

import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial

import numpy as np
from dppy.finite_dpps import FiniteDPP

from benchmarks.measuring import Row, kernel_of, race, ratio, seconds
from pipeline_pkg import sample
from pipeline_pkg.core.arrays import Floats

_MODES = ("GS", "GS_bis", "KuTa12", "Chol")
_COUNT = 5000


def with_dppy(kernel: Floats, mode: str, count: int) -> None:
    process, state = FiniteDPP("likelihood", L=kernel), np.random.RandomState(0)
    with redirect_stdout(io.StringIO()):
        for _ in range(count):
            process.sample_exact(mode=mode, random_state=state)


def run() -> Iterator[Row]:
    for distribution in ("wishart", "basic"):
        for n_items in (50, 250):
            kernel = kernel_of(distribution, n_items).matrix
            trial = {mode: partial(with_dppy, kernel, mode, 2500 // n_items) for mode in _MODES}
            mode = min(_MODES, key=race(trial, budget=0.3).__getitem__)
            ours = race({"ours": partial(sample, kernel, _COUNT, 0)})["ours"]
            theirs = seconds(partial(with_dppy, kernel, mode, _COUNT))
            what = f"5,000 samples, {distribution.upper()} N={n_items} ({ours:.2g} s)"
            yield ratio(what, f"DPPy's fastest ({mode})", theirs / ours, least=10)
