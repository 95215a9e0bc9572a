"""The pass in NumPy and LAPACK: the same answers as the C core, with no compiler."""

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import EPSILON, Floats
from pipeline_pkg.core.linalg import cholesky
from pipeline_pkg.core.subsets import group_by_size
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest

# As in core/paths.h.
_PIVOT_NOISE = 4 * EPSILON
_TINY_PIVOT = 1e-300
_BORDER_PIVOT = 1e-7

_BATCH_ENTRIES = 2**16  # bounds memory, and keeps a batch in cache
_LARGEST_BATCHED = 12  # past this, a Python call a subset costs less than a general inverse


def accumulate(request: PassRequest, subsets: PackedSubsets, total: Floats | None) -> float:
    """The weighted sum of log det L_Y; adds Z's lower triangle, or ZB, to `total` if given."""
    kernel, is_factor, border = request.kernel, request.is_factor, request.border
    log_dets, width = 0.0, kernel.shape[1]
    for positions, rows in group_by_size(subsets.items, subsets.offsets):
        if border:
            rows = np.hstack([rows, np.tile(np.arange(width - border, width), (len(rows), 1))])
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
            lower, regular = _factorise_bordered(blocks, border) if border else _factorise(blocks)
            logs = 2 * np.log(lower.diagonal(axis1=1, axis2=2)).sum(axis=1)
            log_dets += float(weights @ logs) if regular.all() else -np.inf
            if total is None:
                continue
            triangles = _inverse_triangles(lower, border) * (weights * regular)[:, None, None]
            if is_factor:
                np.add.at(total, batch, (triangles + np.tril(triangles, -1).mT) @ picked)
            else:
                np.add.at(total.reshape(-1), places.ravel(), triangles.ravel())
    return log_dets


def _factorise(blocks: Floats, least_pivot: float = _TINY_PIVOT) -> tuple[Floats, Floats]:
    """Cholesky factors, with the identity for singular blocks, and 1 for each regular block."""
    size = blocks.shape[1]
    try:
        lower = np.linalg.cholesky(blocks).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        factors = map(cholesky, blocks.mT)
        lower = np.array([np.zeros((size, size)) if one is None else one for one in factors])
    noise = blocks.diagonal(axis1=1, axis2=2) * (_PIVOT_NOISE * np.arange(1, size + 1))
    pivots = lower.diagonal(axis1=1, axis2=2) ** 2
    regular = np.all(pivots > np.maximum(noise, least_pivot), axis=1)
    lower[~regular] = np.eye(size)
    return lower, regular.astype(np.float64)


def _factorise_bordered(blocks: Floats, border: int) -> tuple[Floats, Floats]:
    """As `_factorise`, for blocks RDRᵀ where D is 1, and −1 on the border."""
    cut = blocks.shape[1] - border
    lower = np.zeros_like(blocks)
    lower[:, :cut, :cut], regular = _factorise(blocks[:, :cut, :cut], _BORDER_PIVOT)
    edge = np.linalg.solve(lower[:, :cut, :cut], blocks[:, :cut, cut:])
    lower[:, cut:, :cut] = edge.mT
    lower[:, cut:, cut:], also = _factorise(edge.mT @ edge - blocks[:, cut:, cut:], _BORDER_PIVOT)
    return lower, regular * also


def _inverse_triangles(lower: Floats, border: int) -> Floats:
    size = lower.shape[1]
    if size > _LARGEST_BATCHED and not border:
        return np.array([lapack.dpotri(one.T)[0].T for one in lower])
    if size > _LARGEST_BATCHED:
        inverted = np.array([lapack.dtrtri(one.T)[0].T for one in lower])
    else:
        inverted = np.linalg.inv(lower)
    signs = np.where(np.arange(size) < size - border, 1.0, -1.0)
    signed = inverted * signs[:, None] if border else inverted
    triangles: Floats = np.tril(inverted.mT @ signed)
    return triangles
