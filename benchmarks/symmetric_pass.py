"""A call of `subset_statistics`, with its checks, against what a user would write in NumPy."""

import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import Row, kernel_of, not_run, race, ratio, synthetic
from benchmarks.public_data import registry
from pipeline_pkg import InputError, Subsets, subset_statistics
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.packing import Group, merge_duplicates

_SYNTHETIC = [("wishart", 50), ("wishart", 100), ("wishart", 250), ("basic", 250)]
# How many times as fast as batched NumPy each vector path must be. A path handles 8, 4 or 2
# subsets at once, so one target cannot suit them all.
_TARGETS = {
    "apparel": {"c-avx512": 15, "c-avx2": 10, "c-portable": 6},
    "WISHART N=50": {"c-avx512": 25, "c-avx2": 12, "c-portable": 6},
    "WISHART N=100": {"c-avx512": 25, "c-avx2": 10, "c-portable": 5},
    "WISHART N=250": {"c-avx512": 7, "c-avx2": 6, "c-portable": 3},
    "BASIC N=250": {"c-avx512": 500, "c-avx2": 300, "c-portable": 200},
}


def batched_numpy(kernel: Floats, groups: list[Group], count: int) -> tuple[float, Floats]:
    """Return the statistics from merged duplicates, in batches of one size that fit the cache."""
    log_dets, z = 0.0, np.zeros(kernel.size)
    for all_rows, all_weights in groups:
        step = max(1, 2**17 // all_rows.shape[1] ** 2)
        for first in range(0, len(all_rows), step):
            rows, weights = all_rows[first : first + step], all_weights[first : first + step]
            indices = rows[:, :, None] * np.intp(len(kernel)) + rows[:, None, :]
            blocks = kernel.take(indices)
            pivots = np.linalg.cholesky(blocks).diagonal(axis1=1, axis2=2)
            log_dets += 2 * weights @ np.log(pivots).sum(axis=1)
            inverses = np.linalg.inv(blocks) * weights[:, None, None]
            z += np.bincount(indices.ravel(), inverses.ravel(), kernel.size)
    return log_dets / count, z.reshape(kernel.shape) / count


def python_loop(kernel: Floats, subsets: list[list[int]]) -> tuple[float, Floats]:
    """Return the statistics from one subset at a time."""
    log_dets, z = 0.0, np.zeros(kernel.shape)
    for subset in subsets:
        indices = np.ix_(subset, subset)
        block = kernel[indices]
        log_dets += np.linalg.slogdet(block)[1]
        z[indices] += np.linalg.inv(block)
    return log_dets / len(subsets), z / len(subsets)


def run() -> Iterator[Row]:
    """Yield the rows of this part."""
    try:
        apparel = registry("apparel")
    except InputError as error:
        yield not_run("pass, apparel", error)
    else:
        yield from _compare("apparel", kernel_of("wishart", 100).matrix, apparel)
    for distribution, n_items in _SYNTHETIC:
        truth, data = synthetic(distribution, n_items)
        yield from _compare(f"{distribution.upper()} N={n_items}", truth.matrix, data)


def _compare(name: str, kernel: Floats, data: Subsets) -> Iterator[Row]:
    """Yield the rows of one dataset, after checking that the baseline gives the same answer."""
    groups = merge_duplicates(data)
    square = np.random.default_rng(0).random((2, 1000, 1000))
    rivals: dict[str, Callable[[], object]] = {
        "batched": partial(batched_numpy, kernel, groups, len(data)),
        "loop": partial(python_loop, kernel, data.to_lists()),
        "dgemm": partial(np.matmul, *square),
    }
    for path in (backend.NUMPY, *backend.C_PATHS):
        rivals[path] = partial(_pass_on, path, kernel, data)
    best = race(rivals, budget=1.5)

    mean, z = subset_statistics(kernel, data)
    expected_mean, expected_z = batched_numpy(kernel, groups, len(data))
    np.testing.assert_allclose(mean, expected_mean, rtol=1e-9)
    np.testing.assert_allclose(z, expected_z, rtol=0, atol=1e-6 * z.max())

    for path in backend.C_PATHS:
        what = f"pass, {name}, {path} ({1e3 * best[path]:.3g} ms)"
        yield ratio(what, "batched NumPy", best["batched"] / best[path], least=_TARGETS[name][path])
    ours = best[backend.active()]
    yield ratio(f"pass, {name}, {backend.active()}", "a Python loop", best["loop"] / ours)
    yield ratio("", "the NumPy backend", best[backend.NUMPY] / ours)
    if name == "WISHART N=250":
        dgemm_rate = 2e9 / best["dgemm"]
        share = (data.sizes**3.0).sum() / ours / dgemm_rate
        yield ratio("", f"DGEMM's rate ({dgemm_rate / 1e9:.0f} GFLOP/s)", share, least=0.5)
    if backend.active() == "c-avx512":
        yield ratio("  its AVX2 path", "the AVX-512 path", ours / best["c-avx2"], least=0.5)


def _pass_on(path: str, kernel: Floats, data: Subsets) -> None:
    """Make one pass on the named backend."""
    before = os.environ.get("DPPBENCH_BACKEND", "")  # An empty name means the default.
    os.environ["DPPBENCH_BACKEND"] = path
    try:
        subset_statistics(kernel, data)
    finally:
        os.environ["DPPBENCH_BACKEND"] = before
