"""The pass for subsets of more than half the items, by way of their complements.

With S = L⁻¹ and C the complement of Y, det L_Y = det L · det S_C, and the padded (L_Y)⁻¹ is
S − S (S_C)⁻¹ S. That difference loses about ε‖S‖², so it is useless where L is nearly singular, as
learned kernels often are. So the few items J that the others nearly determine are first lifted:
on a unit diagonal, S inverts L + Σ e_j e_jᵀ over J. Woodbury's identity takes the lift off again,
exactly: both formulas hold with S bordered to M = [[S, S_·J], [S_J·, S_JJ − I]], the border joining
every C, and |det M_C| in place of det S_C.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import cholesky, cholesky_inverse, log_det, symmetric_from_lower
from pipeline_pkg.passes.shards import Complements, PartialSums, PassRequest, ShardRunner

_LONGEST_ROW = 3e4  # of S: keeps Z within 1e-6 of its largest entry
_LIFT_BELOW = (1e-3, 1e-2, 1e-1)  # an item's variance given the others, tried in turn


class _Inverted(NamedTuple):
    bordered: Floats  # M
    log_det: float  # of the lifted kernel


def by_complements(
    shards: Complements, runner: ShardRunner, request: PassRequest
) -> PartialSums | None:
    """The sums over all subsets, with Z whole; None where only the direct pass is accurate."""
    diagonal = request.kernel.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scales = np.outer(scale, scale)
    inverted = _invert(request.kernel / scales)
    if inverted is None:
        return None
    n_items, bordered = len(scale), inverted.bordered
    large = runner(shards.large, request._replace(kernel=bordered, border=len(bordered) - n_items))
    if large.log_dets == -np.inf:  # some subset is impossible, or too nearly so to tell from here
        return None
    small = runner(shards.small, request)
    log_dets = small.log_dets + large.log_dets + shards.weight * inverted.log_det
    log_dets += 2 * float(shards.counts @ np.log(scale))
    if small.total is None or large.total is None:
        return PartialSums(log_dets, None)
    top = bordered[:n_items]
    total = (
        shards.weight * top[:, :n_items] - top @ symmetric_from_lower(large.total) @ top.T
    ) / scales
    unused = shards.counts == 0
    total[unused] = total[:, unused] = 0  # exactly, since a tiny scale would magnify rounding
    return PartialSums(log_dets, symmetric_from_lower(np.tril(total) + small.total))


def _invert(unit: Floats) -> _Inverted | None:
    for threshold in _LIFT_BELOW:
        _, order, rank, _ = lapack.dpstrf(unit.T, tol=threshold, lower=True)
        weak = order[rank:] - 1
        if 4 * len(weak) > len(unit):
            return None
        lifted = unit.copy()
        lifted[weak, weak] += 1
        if (lower := cholesky(lifted)) is None:
            continue
        precision = cholesky_inverse(lower)
        if np.einsum("ij,ij->i", precision, precision).max() <= _LONGEST_ROW**2:
            edge = precision[weak]
            corner = edge[:, weak] - np.eye(len(weak))
            return _Inverted(np.block([[precision, edge.T], [edge, corner]]), log_det(lower))
    return None
