"""The pass in NumPy and LAPACK: the same answers as the C core, with no compiler."""

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.dpp.arrays import EPSILON, Floats
from pipeline_pkg.dpp.kernel import cholesky
from pipeline_pkg.dpp.subsets import by_size
from pipeline_pkg.passes.packing import Packed

# As in core/paths.h.
_PIVOT_NOISE = 4 * EPSILON
_SMALLEST_PIVOT = 1e-300

_BATCH_ENTRIES = 2**16  # bounds memory, and keeps a batch in cache
_LARGEST_BATCHED = 12  # past this, a Python call a subset costs less than a general inverse


def accumulate(kernel: Floats, is_factor: bool, subsets: Packed, total: Floats | None) -> float:
    """The weighted sum of log det L_Y; adds Z's lower triangle, or ZB, to `total` if given."""
    log_dets, width = 0.0, kernel.shape[1]
    for positions, rows in by_size(subsets.items, subsets.offsets):
        size = rows.shape[1]
        if size == 0:
            continue
        step = max(1, _BATCH_ENTRIES // (size * max(size, width if is_factor else 0)))
        for first in range(0, len(rows), step):
            batch = rows[first : first + step].astype(np.intp)
            weights = subsets.weights[positions[first : first + step]]
            if is_factor:
                picked = kernel[batch]
                blocks = picked @ picked.mT
            else:
                places = batch[:, :, None] * width + batch[:, None, :]
                blocks = kernel.take(places)
            lower, regular = _factorise(blocks)
            logs = 2 * np.log(lower.diagonal(axis1=1, axis2=2)).sum(axis=1)
            log_dets += float(weights @ logs) if regular.all() else -np.inf
            if total is None:
                continue
            triangles = _inverse_triangles(lower) * (weights * regular)[:, None, None]
            if is_factor:
                np.add.at(total, batch, (triangles + np.tril(triangles, -1).mT) @ picked)
            else:
                np.add.at(total.reshape(-1), places.ravel(), triangles.ravel())
    return log_dets


def _factorise(blocks: Floats) -> tuple[Floats, Floats]:
    """Cholesky factors, with the identity for singular blocks, and 1 for each regular block."""
    size = blocks.shape[1]
    try:
        lower = np.linalg.cholesky(blocks).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        factors = map(cholesky, blocks)
        lower = np.array([np.zeros((size, size)) if one is None else one for one in factors])
    noise = blocks.diagonal(axis1=1, axis2=2) * (_PIVOT_NOISE * np.arange(1, size + 1))
    pivots = lower.diagonal(axis1=1, axis2=2) ** 2
    regular = np.all(pivots > np.maximum(noise, _SMALLEST_PIVOT), axis=1)
    lower[~regular] = np.eye(size)
    return lower, regular.astype(np.float64)


def _inverse_triangles(lower: Floats) -> Floats:
    if lower.shape[1] > _LARGEST_BATCHED:
        return np.array([lapack.dpotri(one.T)[0].T for one in lower])
    inverted = np.linalg.inv(lower)
    return np.tril(inverted.mT @ inverted).astype(np.float64, copy=False)
