"""One pass for a symmetric L: mean log det L_Y, and Z, the mean of (L_Y)⁻¹ padded to N×N."""

from typing import Protocol

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import symmetric_from_lower
from pipeline_pkg.models.symmetric.complements import by_complements
from pipeline_pkg.passes.shards import (
    PartialSums,
    PassRequest,
    ShardedSubsets,
    ShardRunner,
    run_serially,
    split_into_shards,
)


class Symmetric(Protocol):
    """What the pass needs of a kernel. `array` is L itself, or its factor."""

    @property
    def array(self) -> Floats: ...
    @property
    def matrix(self) -> Floats: ...
    @property
    def rank(self) -> int: ...


def run_pass(
    kernel: Symmetric,
    layout: ShardedSubsets,
    runner: ShardRunner = run_serially,
    *,
    wants_total: bool = False,
    on_factor: bool = False,
) -> tuple[float, Floats | None]:
    """Mean log det L_Y and, if wanted, Z; `on_factor` gives ZB and forms no N×N matrix."""
    request = PassRequest(kernel.array if on_factor else kernel.matrix, on_factor, wants_total)
    if layout.largest > kernel.rank:
        # Rounding can leave such subsets a tiny positive determinant, so they are not tried.
        possible = [group for group in layout.groups if group[0].shape[1] <= kernel.rank]
        log_dets, total = (
            -np.inf,
            _whole(run_serially(split_into_shards(possible, layout.n_items), request), request),
        )
    elif (
        not on_factor
        and layout.complements
        and (sums := by_complements(layout.complements, runner, request))
    ):
        log_dets, total = sums
    else:
        sums = runner(layout.direct, request)
        log_dets, total = sums.log_dets, _whole(sums, request)
    if total is not None:
        total /= layout.n_subsets
    return log_dets / layout.n_subsets, total


def _whole(sums: PartialSums, request: PassRequest) -> Floats | None:
    if sums.total is None:
        return None
    return sums.total.copy() if request.is_factor else symmetric_from_lower(sums.total)
