"""One call of `subset_statistics`, input checks included, beside what users write today."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.measuring import Row, kernel_of, not_run, race, ratio, synthetic
from benchmarks.public_data import registry
from pipeline_pkg import InputError, Subsets, subset_statistics
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.packing import Group, merge_duplicates

_CASES = [("wishart", 50, 25), ("wishart", 100, 25), ("wishart", 250, 7), ("basic", 250, 500)]


def batched_numpy(kernel: Floats, groups: list[Group], count: int) -> tuple[float, Floats]:
    """By subset size over merged duplicates, in batches that stay in cache."""
    log_dets, z = 0.0, np.zeros(kernel.size)
    for all_rows, all_weights in groups:
        step = max(1, 2**17 // all_rows.shape[1] ** 2)
        for first in range(0, len(all_rows), step):
            rows, weights = all_rows[first : first + step], all_weights[first : first + step]
            places = rows[:, :, None] * np.intp(len(kernel)) + rows[:, None, :]
            blocks = kernel.take(places)
            pivots = np.linalg.cholesky(blocks).diagonal(axis1=1, axis2=2)
            log_dets += 2 * weights @ np.log(pivots).sum(axis=1)
            inverses = np.linalg.inv(blocks) * weights[:, None, None]
            z += np.bincount(places.ravel(), inverses.ravel(), kernel.size)
    return log_dets / count, z.reshape(kernel.shape) / count


def python_loop(kernel: Floats, subsets: list[list[int]]) -> tuple[float, Floats]:
    log_dets, z = 0.0, np.zeros(kernel.shape)
    for subset in subsets:
        places = np.ix_(subset, subset)
        block = kernel[places]
        log_dets += np.linalg.slogdet(block)[1]
        z[places] += np.linalg.inv(block)
    return log_dets / len(subsets), z / len(subsets)


def run() -> Iterator[Row]:
    try:
        apparel = registry("apparel")
    except InputError as error:
        yield not_run("pass, apparel", error)
    else:
        yield from _compare("apparel", kernel_of("wishart", 100).matrix, apparel, 15)
    for distribution, n_items, target in _CASES:
        truth, data = synthetic(distribution, n_items)
        yield from _compare(f"{distribution.upper()} N={n_items}", truth.matrix, data, target)


def _compare(name: str, kernel: Floats, data: Subsets, target: float) -> Iterator[Row]:
    groups = merge_duplicates(data)
    answers: list[tuple[float, Floats]] = []
    square = np.random.default_rng(0).random((2, 1000, 1000))

    def on(path: str) -> None:
        with patch.dict(os.environ, DPPBENCH_BACKEND=path):
            subset_statistics(kernel, data)

    def baseline() -> None:
        answers[:] = [batched_numpy(kernel, groups, len(data))]

    ours = partial(subset_statistics, kernel, data)
    rivals: dict[str, Callable[[], object]] = {"ours": ours, "batched": baseline}
    rivals["dgemm"] = partial(np.matmul, *square)
    rivals["loop"] = partial(python_loop, kernel, data.to_lists())
    paths = [path for path in (backend.TWIN, "c-avx2") if path in (backend.TWIN, *backend.C_PATHS)]
    best = race(rivals | {path: partial(on, path) for path in paths}, budget=1.5)
    mean, z = ours()
    np.testing.assert_allclose(mean, answers[0][0], rtol=1e-9)
    np.testing.assert_allclose(z, answers[0][1], rtol=0, atol=1e-6 * z.max())

    what = f"pass, {name} ({1e3 * best['ours']:.3g} ms)"
    yield ratio(what, "batched NumPy", best["batched"] / best["ours"], least=target)
    yield ratio("", "a Python loop", best["loop"] / best["ours"])
    yield ratio("", "the NumPy twin", best[backend.TWIN] / best["ours"])
    if name == "WISHART N=250":
        dgemm = 2e9 / best["dgemm"]
        share = (data.sizes**3.0).sum() / best["ours"] / dgemm
        yield ratio("", f"DGEMM's rate ({dgemm / 1e9:.0f} GFLOP/s)", share, least=0.5)
    if backend.active() == "c-avx512":
        yield ratio("  its AVX2 path", "the AVX-512 path", best["ours"] / best["c-avx2"], least=0.5)
