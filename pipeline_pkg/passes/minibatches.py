"""Minibatches, which serve one pass each, and so skip the merging and sharding of a dataset."""

from functools import cached_property

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.subsets import Subsets, gather, group_by_size
from pipeline_pkg.passes.packing import Group, PackedSubsets
from pipeline_pkg.passes.shards import ShardedSubsets, layouts

# Where subsets hold more than this share of the items, a pass by complements saves more time than
# arranging the minibatch as a dataset costs.
_MAX_DENSITY = 0.6


def batch_of(data: Subsets, rows: Ints) -> Subsets:
    """Return the subsets at `rows`, largest first, at a cost that does not grow with the data."""
    sizes = data.offsets[rows + 1] - data.offsets[rows]
    batch = Subsets(*gather(data, rows[np.argsort(-sizes, kind="stable")]), data.n_items)
    if sizes.mean() <= _MAX_DENSITY * data.n_items:
        non_empty = np.count_nonzero(sizes)
        packed = PackedSubsets(batch.items, batch.offsets[: non_empty + 1], np.ones(non_empty))
        layouts[batch] = _SingleShard(packed, len(batch), data.n_items)
    return batch


class _SingleShard(ShardedSubsets):
    """Subsets that form one shard as they are, with their duplicates unmerged."""

    def __init__(self, packed: PackedSubsets, n_subsets: int, n_items: int) -> None:
        self.n_subsets, self.n_items, self.largest = n_subsets, n_items, packed.largest
        self.direct, self.complements = [packed], None

    @cached_property
    def groups(self) -> list[Group]:  # type: ignore[override]
        """The subsets by size, which only some passes need."""
        (packed,) = self.direct
        by_size = group_by_size(packed.items, packed.offsets)
        return [(rows, np.ones(len(rows))) for _, rows in by_size]
