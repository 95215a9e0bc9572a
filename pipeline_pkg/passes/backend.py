"""Which code does the work: a path of the C core, or the NumPy twin."""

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

TWIN = "numpy"
# LAPACK on one subset at a time overtakes a batch near 700 items (AVX2) or 1,150 (AVX-512).
LAPACK_CROSSOVER = 800

try:
    _core: Any = import_module("pipeline_pkg.passes._core")
    C_PATHS: tuple[str, ...] = _core.paths()
except ImportError:
    C_PATHS = ()

_NO_TOTAL = np.empty(0)
_thread = threading.local()


def active() -> str:
    """The fastest backend here, unless DPPBENCH_BACKEND names another."""
    choices = (TWIN, *C_PATHS)
    name = os.environ.get("DPPBENCH_BACKEND")
    if name and name not in choices:
        raise unknown_name("DPPBENCH_BACKEND", name, choices)
    if not name and not C_PATHS:
        warnings.warn(
            "the C core is not built, so the slower NumPy twin runs; to build it, install a C "
            "compiler and reinstall dppbench",
            stacklevel=1,
        )
    return name or choices[-1]


def accumulate(request: PassRequest, subsets: PackedSubsets, total: Floats | None) -> float:
    """The weighted sum of log det L_Y; adds Z's lower triangle, or ZB, to `total` if given."""
    backend = active()
    if request.columns:
        return _mix(backend, request.kernel, request.columns, subsets, total)
    if backend == TWIN:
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


def _mix(
    backend: str,
    table: Floats,
    columns: MixtureColumns,
    subsets: PackedSubsets,
    total: Floats | None,
) -> float:
    if backend == TWIN:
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


def draw(
    vectors: Floats, cumulative: Floats, masks: projection_sampler.Masks, rng: np.random.Generator
) -> Ints:
    """See `projection_sampler.draw_projections`, which the C core mirrors draw for draw."""
    backend = active()
    if backend == TWIN:
        return projection_sampler.draw_projections(vectors, cumulative, masks, rng)
    chosen = np.empty(int(masks.sum()), dtype=np.int32)
    path, width = C_PATHS.index(backend), vectors.shape[1]
    _core.draw(path, vectors, cumulative, width, masks, rng.bit_generator.capsule, chosen)
    return chosen


def _scratch(size: int) -> Floats:
    """Working memory that each thread keeps from call to call."""
    if len(getattr(_thread, "scratch", ())) < size:
        _thread.scratch = np.empty(size)
    scratch: Floats = _thread.scratch
    return scratch
