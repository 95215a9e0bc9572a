"""The choice of the code that does a shard's work: a vector path of the C core, or NumPy."""

import os
import threading
import warnings
from importlib import import_module
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import unknown_name
from pipeline_pkg.passes import numpy_backend, numpy_mixture_backend, projection_sampler
from pipeline_pkg.passes.packing import MixtureColumns, PackedSubsets, PassRequest

NUMPY = "numpy"
# Subsets of more items than this go to LAPACK one at a time. That overtakes the C core's batches
# near 700 items with AVX2, and near 1,150 with AVX-512.
LAPACK_CROSSOVER = 800

try:
    _core: Any = import_module("pipeline_pkg.passes._core")
    # The vector paths that this processor can run, slowest first.
    C_PATHS: tuple[str, ...] = _core.paths()
except ImportError:
    C_PATHS = ()

# The C core takes an empty total to mean that no inverses are wanted.
_NO_TOTAL = np.empty(0)
_thread_local = threading.local()


def active() -> str:
    """Return the name of the fastest backend here, unless DPPBENCH_BACKEND names another."""
    choices = (NUMPY, *C_PATHS)
    name = os.environ.get("DPPBENCH_BACKEND")
    if name and name not in choices:
        raise unknown_name("DPPBENCH_BACKEND", name, choices)
    if not name and not C_PATHS:
        warnings.warn(
            "the C core is not built, so the slower NumPy code runs; to build it, install a C "
            "compiler and reinstall dppbench",
            stacklevel=1,
        )
    return name or choices[-1]


def accumulate(request: PassRequest, subsets: PackedSubsets, total: Floats | None) -> float:
    """Do one shard's work, and return its weighted sum of log det L_Y.

    Parameters
    ----------
    request : PassRequest
        The kernel, factor or mixture to evaluate.
    subsets : PackedSubsets
        The shard.
    total : ndarray or None
        An array of the kernel's shape, to which the weighted sum of the inverses is added: their
        lower triangle, or their product with the factor. For a mixture the gradient is added.
    """
    backend = active()
    if request.columns:
        return _accumulate_mixture(backend, request.kernel, request.columns, subsets, total)
    if backend == NUMPY:
        return numpy_backend.accumulate(request, subsets, total)
    log_dets = 0.0
    if subsets.largest > LAPACK_CROSSOVER:
        large, subsets = subsets.divide(LAPACK_CROSSOVER)
        log_dets = numpy_backend.accumulate(request, large, total)
    width = request.kernel.shape[1]
    return log_dets + float(
        _core.accumulate(
            C_PATHS.index(backend),
            np.ascontiguousarray(request.kernel, dtype=np.float64),
            width,
            request.is_factor,
            request.border,
            subsets.items,
            subsets.offsets,
            subsets.weights,
            _NO_TOTAL if total is None else total,
            _scratch(_core.scratch_size(subsets.largest + request.border, width)),
        )
    )


def draw(
    vectors: Floats, cumulative: Floats, masks: projection_sampler.Masks, rng: np.random.Generator
) -> Ints:
    """Return what `projection_sampler.draw_projections` does. Every backend draws the same."""
    backend = active()
    if backend == NUMPY:
        return projection_sampler.draw_projections(vectors, cumulative, masks, rng)
    chosen = np.empty(int(masks.sum()), dtype=np.int32)
    path, width = C_PATHS.index(backend), vectors.shape[1]
    _core.draw(path, vectors, cumulative, width, masks, rng.bit_generator.capsule, chosen)
    return chosen


def _accumulate_mixture(
    backend: str,
    table: Floats,
    columns: MixtureColumns,
    subsets: PackedSubsets,
    total: Floats | None,
) -> float:
    if backend == NUMPY:
        return numpy_mixture_backend.accumulate(table, columns, subsets, total)
    size = _core.mix_scratch_size(
        subsets.largest, columns.components, columns.rank, columns.is_dense
    )
    return float(
        _core.mix(
            C_PATHS.index(backend),
            np.ascontiguousarray(table, dtype=np.float64),
            table.shape[1],
            columns.components,
            columns.repel,
            columns.attract,
            columns.is_dense,
            subsets.items,
            subsets.offsets,
            subsets.weights,
            _NO_TOTAL if total is None else total,
            _scratch(size),
        )
    )


def _scratch(size: int) -> Floats:
    """Return at least `size` numbers of working memory, which each thread keeps between calls."""
    if len(getattr(_thread_local, "scratch", ())) < size:
        _thread_local.scratch = np.empty(size)
    scratch: Floats = _thread_local.scratch
    return scratch
