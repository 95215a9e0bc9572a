"""Square matrices travel as their lower triangles, at half the bytes."""

import math

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import symmetric_from_lower
from pipeline_pkg.passes.packing import PassRequest

_MOST_ITEMS = 46_000  # LAPACK counts a matrix's entries in 32 bits


def can_fold(request: PassRequest) -> bool:
    """A pass on a matrix fills only the lower triangle of its sum, so the kernel decides."""
    kernel = request.kernel
    is_matrix = not request.is_factor and len(kernel) <= _MOST_ITEMS
    return is_matrix and np.array_equal(kernel, kernel.T)


def folded(matrix: Floats) -> Floats:
    triangle: Floats = lapack.dtrttp(matrix.T)[0]
    return triangle


def unfolded(triangle: Floats, *, mirror: bool) -> Floats:
    """The matrix, with zeros above the diagonal unless it is to be mirrored."""
    lower: Floats = lapack.dtpttr(math.isqrt(2 * len(triangle)), triangle)[0].T
    return symmetric_from_lower(lower) if mirror else lower
