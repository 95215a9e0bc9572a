"""A few subsets for one pass. Arranging them as a dataset would cost more than that pass."""

from functools import cached_property

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.subsets import Subsets, group_by_size
from pipeline_pkg.passes.packing import Group, PackedSubsets
from pipeline_pkg.passes.shards import ShardedSubsets, layouts


def batch_of(data: Subsets, rows: Ints) -> Subsets:
    """The subsets at `rows`, largest first, at a cost that does not grow with the data."""
    firsts = data.offsets[rows]
    sizes = data.offsets[rows + 1] - firsts
    order = np.argsort(-sizes, kind="stable")
    firsts, sizes = firsts[order], sizes[order]
    offsets = np.concatenate([[0], sizes.cumsum()])
    items = data.items[(firsts - offsets[:-1]).repeat(sizes) + np.arange(offsets[-1])]
    batch = Subsets(items, offsets, data.n_items)
    # Where subsets hold most items, their complements save more than arranging them costs.
    if sizes.mean() <= 0.6 * data.n_items:
        count = np.count_nonzero(sizes)
        packed = PackedSubsets(batch.items, batch.offsets[: count + 1], np.ones(count))
        layouts[batch] = _OneShard(packed, len(batch), data.n_items)
    return batch


class _OneShard(ShardedSubsets):
    def __init__(self, packed: PackedSubsets, n_subsets: int, n_items: int) -> None:
        self.n_subsets, self.n_items, self.largest = n_subsets, n_items, packed.largest
        self.direct, self.complements = [packed], None

    @cached_property
    def groups(self) -> list[Group]:  # type: ignore[override]
        (packed,) = self.direct
        return [
            (rows, np.ones(len(rows))) for _, rows in group_by_size(packed.items, packed.offsets)
        ]
