"""The pass for subsets of more than half the items, by way of their smaller complements.

With S = L⁻¹ and C the complement of Y, det L_Y = det L · det S_C, and the padded (L_Y)⁻¹ is
S − S (S_C)⁻¹ S. That difference has an error of about ε‖S‖², so it is useless where L is nearly
singular, as learned kernels often are.

The cure is to scale L to a unit diagonal and find the few items J that the others nearly determine.
S is then the inverse of L + Σ e_j e_jᵀ over J, which is well conditioned. Woodbury's identity
removes that addition exactly: both formulas hold if S is bordered to
M = [[S, S_·J], [S_J·, S_JJ − I]], the border joins every C, and |det M_C| replaces det S_C.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.blas import product
from pipeline_pkg.core.linalg import (
    cholesky,
    cholesky_inverse,
    log_det,
    mirror_lower,
    symmetric_from_lower,
)
from pipeline_pkg.passes.packing import PassRequest
from pipeline_pkg.passes.shards import Complements, PartialSums, ShardRunner

# While no row of S is longer than this, Z is accurate to 1e-6 of its largest entry.
_MAX_ROW_NORM = 3e4
# An item joins J if its variance given the others is below a threshold. These are tried in turn.
_VARIANCE_THRESHOLDS = (1e-3, 1e-2, 1e-1)


class _BorderedInverse(NamedTuple):
    """The matrix M, and the log-determinant of the matrix that its block S inverts."""

    matrix: Floats
    log_det: float


def sum_by_complements(
    shards: Complements, runner: ShardRunner, request: PassRequest
) -> PartialSums | None:
    """Return the sums over all the subsets, or None where only the direct pass is accurate."""
    diagonal = request.kernel.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scales = np.outer(scale, scale)
    inverse = _bordered_inverse(mirror_lower(request.kernel / scales))
    if inverse is None:
        return None
    n_items, bordered = len(scale), inverse.matrix
    large = runner(shards.large, request._replace(kernel=bordered, border=len(bordered) - n_items))
    if large.log_dets == -np.inf:  # Only the direct pass can tell impossible from very unlikely.
        return None
    small = runner(shards.small, request)
    log_dets = small.log_dets + large.log_dets + shards.weight * inverse.log_det
    log_dets += 2 * float(shards.counts @ np.log(scale))
    if small.total is None or large.total is None:
        return PartialSums(log_dets, None)
    top = bordered[:n_items]
    correction = product(product(top, symmetric_from_lower(large.total)), top.T)
    total = (shards.weight * top[:, :n_items] - correction) / scales
    # An item in no large subset must get exact zeros, since a tiny scale would magnify rounding.
    unused = shards.counts == 0
    total[unused] = total[:, unused] = 0
    return PartialSums(log_dets, np.tril(total) + small.total)


def _bordered_inverse(unit: Floats) -> _BorderedInverse | None:
    """Return M for a unit-diagonal kernel, or None if J would be over a quarter of the items."""
    for threshold in _VARIANCE_THRESHOLDS:
        _, order, rank, _ = lapack.dpstrf(unit.T, tol=threshold, lower=True)
        determined = order[rank:] - 1
        if 4 * len(determined) > len(unit):
            return None
        regularised = unit.copy()
        regularised[determined, determined] += 1
        if (lower := cholesky(regularised)) is None:
            continue
        precision = cholesky_inverse(lower)
        if np.einsum("ij,ij->i", precision, precision).max() <= _MAX_ROW_NORM**2:
            edge = precision[determined]
            corner = edge[:, determined] - np.eye(len(determined))
            bordered = np.block([[precision, edge.T], [edge, corner]])
            return _BorderedInverse(bordered, log_det(lower))
    return None
