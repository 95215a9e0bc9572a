"""The pass for a symmetric kernel L: the mean of log det L_Y, and Z, the mean of (L_Y)⁻¹.

Each inverse is padded with zeros to N×N. Where L = BBᵀ and N is large, the pass can work on the
factor instead. It then returns ZB, and forms no N×N matrix.
"""

from typing import Protocol

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import mirror_lower
from pipeline_pkg.models.symmetric.complements import sum_by_complements
from pipeline_pkg.passes.packing import PassRequest
from pipeline_pkg.passes.shards import (
    PartialSums,
    ShardedSubsets,
    ShardRunner,
    run_serially,
    split_into_shards,
)


class SymmetricKernel(Protocol):
    """What the pass needs of a kernel. `array` is L itself, or its factor."""

    @property
    def array(self) -> Floats: ...
    @property
    def matrix(self) -> Floats: ...
    @property
    def rank(self) -> int: ...


def run_pass(
    kernel: SymmetricKernel,
    subsets: ShardedSubsets,
    runner: ShardRunner = run_serially,
    *,
    wants_total: bool = False,
    on_factor: bool = False,
) -> tuple[float, Floats | None]:
    """Return the mean of log det L_Y, and Z or ZB if it is wanted.

    Parameters
    ----------
    kernel : Kernel
        The kernel L.
    subsets : ShardedSubsets
        The subsets Y.
    runner : callable, optional
        What evaluates the shards and adds their sums. By default this thread does.
    wants_total : bool, default False
        Whether to compute the inverses too, which more than doubles the cost.
    on_factor : bool, default False
        Whether to work on the factor B, and return ZB in place of Z.
    """
    request = PassRequest(kernel.array if on_factor else kernel.matrix, on_factor, wants_total)
    mean_log_det, total = subset_means(request, kernel.rank, subsets, runner)
    if total is not None and not on_factor:
        mirror_lower(total)
    return mean_log_det, total


def subset_means(
    request: PassRequest, rank: int, subsets: ShardedSubsets, runner: ShardRunner
) -> tuple[float, Floats | None]:
    """Return what `run_pass` does, but read only L's lower triangle and fill only Z's."""
    log_dets, total = _sum_over_subsets(request, rank, subsets, runner)
    if total is not None:
        total /= subsets.n_subsets
    return log_dets / subsets.n_subsets, total


def _sum_over_subsets(
    request: PassRequest, rank: int, subsets: ShardedSubsets, runner: ShardRunner
) -> PartialSums:
    if subsets.largest > rank:
        # A subset larger than the rank is impossible, yet rounding can leave it a tiny positive
        # determinant. So such subsets are left out of the total, and the likelihood is zero.
        if not request.wants_total:
            return PartialSums(-np.inf, None)
        possible = [group for group in subsets.groups if group[0].shape[1] <= rank]
        sums = run_serially(split_into_shards(possible, subsets.n_items), request)
        return PartialSums(-np.inf, sums.total)
    if not request.is_factor and subsets.complements is not None:
        by_complements = sum_by_complements(subsets.complements, runner, request)
        if by_complements is not None:
            return by_complements
    return runner(subsets.direct, request)
