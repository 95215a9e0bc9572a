"""A shard's work for a symmetric kernel in NumPy and LAPACK.

It gives the same answers as the C core's `symmetric.h`, and needs no compiler.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import EPSILON, Floats, batches
from pipeline_pkg.core.linalg import cholesky
from pipeline_pkg.core.subsets import group_by_size
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest

# The most entries that a batch of blocks holds. This bounds memory, and keeps a batch in the cache.
BATCH_ENTRIES = 2**16
# Above this size, one LAPACK call for each subset is cheaper than NumPy's batched general inverse.
_LARGEST_BATCHED = 12

# A block is singular if a pivot is below these bounds, which must equal those in c_core/paths.h.
_PIVOT_NOISE = 4 * EPSILON
_TINY_PIVOT = 1e-300
_BORDER_PIVOT = 1e-7


def accumulate(request: PassRequest, subsets: PackedSubsets, total: Floats | None) -> float:
    """Do what `backend.accumulate` does, for a kernel or its factor.

    A subset with a singular block makes the result −inf, and adds nothing to `total`.
    """
    kernel, is_factor, border = request.kernel, request.is_factor, request.border
    log_dets, width = 0.0, kernel.shape[1]
    for positions, rows in group_by_size(subsets.items, subsets.offsets):
        if border:
            rows = np.hstack([rows, np.tile(np.arange(width - border, width), (len(rows), 1))])
        size = rows.shape[1]
        if size == 0:
            continue
        entries = size * max(size, width if is_factor else 0)
        for part in batches(len(rows), entries, BATCH_ENTRIES):
            batch, weights = rows[part].astype(np.intp), subsets.weights[positions[part]]
            if is_factor:
                factor_rows = kernel[batch]
                blocks = factor_rows @ factor_rows.mT
            else:
                flat_indices = batch[:, :, None] * width + batch[:, None, :]
                blocks = kernel.take(flat_indices)
            lower, regular = _factorise_bordered(blocks, border) if border else _factorise(blocks)
            logs = 2 * np.log(lower.diagonal(axis1=1, axis2=2)).sum(axis=1)
            log_dets += float(weights @ logs) if regular.all() else -np.inf
            if total is None:
                continue
            inverses = _inverse_triangles(lower, border)
            inverses *= np.where(regular, weights, 0)[:, None, None]
            if is_factor:
                np.add.at(total, batch, (inverses + np.tril(inverses, -1).mT) @ factor_rows)
            else:
                np.add.at(total.reshape(-1), flat_indices.ravel(), inverses.ravel())
    return log_dets


def _factorise(
    blocks: Floats, least_pivot: float = _TINY_PIVOT
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the Cholesky factors of the blocks' lower triangles, and which blocks are regular.

    The factor of a singular block is replaced by the identity.
    """
    size = blocks.shape[1]
    try:
        lower = np.linalg.cholesky(blocks).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        # `cholesky` reads the upper triangle, so it is given the transposes.
        factors = map(cholesky, blocks.mT)
        lower = np.array([np.zeros((size, size)) if each is None else each for each in factors])
    noise = blocks.diagonal(axis1=1, axis2=2) * (_PIVOT_NOISE * np.arange(1, size + 1))
    pivots = lower.diagonal(axis1=1, axis2=2) ** 2
    regular = np.asarray(np.all(pivots > np.maximum(noise, least_pivot), axis=1))
    lower[~regular] = np.eye(size)
    return lower, regular


def _factorise_bordered(blocks: Floats, border: int) -> tuple[Floats, NDArray[np.bool_]]:
    """Do what `_factorise` does for blocks RDRᵀ, where D is −1 on the border and 1 elsewhere."""
    cut = blocks.shape[1] - border
    lower = np.zeros_like(blocks)
    lower[:, :cut, :cut], inner_regular = _factorise(blocks[:, :cut, :cut], _BORDER_PIVOT)
    edge = np.linalg.solve(lower[:, :cut, :cut], blocks[:, :cut, cut:])
    lower[:, cut:, :cut] = edge.mT
    negated_schur = edge.mT @ edge - blocks[:, cut:, cut:]
    lower[:, cut:, cut:], border_regular = _factorise(negated_schur, _BORDER_PIVOT)
    return lower, inner_regular & border_regular


def _inverse_triangles(lower: Floats, border: int) -> Floats:
    """Return the lower triangle of each block's inverse, from its factor R."""
    size = lower.shape[1]
    if size > _LARGEST_BATCHED and not border:
        return np.array([lapack.dpotri(each.T)[0].T for each in lower])
    if size > _LARGEST_BATCHED:
        inverted = np.array([lapack.dtrtri(each.T)[0].T for each in lower])
    else:
        inverted = np.linalg.inv(lower)
    signs = np.where(np.arange(size) < size - border, 1.0, -1.0)
    signed = inverted * signs[:, None] if border else inverted
    triangles: Floats = np.tril(inverted.mT @ signed)
    return triangles
