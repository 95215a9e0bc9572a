"""How a dataset is cut into shards, and the order in which the shards' sums are added.

Both depend on the data alone, so a pass gives the same bits on any number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.packing import (
    MAX_LANES,
    Group,
    PackedSubsets,
    aligned_zeros,
    complemented,
    merge_duplicates,
)
from pipeline_pkg.passes.packing import PassRequest as PassRequest

MAX_SHARDS = 256
# A shard costs at least this many operations, about 10 ms. Below that, scheduling rivals computing.
_SHARD_COST = 3e8
# A shard also costs at least this much for each entry of its sum, so that adding the shards' sums
# takes only a few per cent of a pass.
_COST_PER_SUMMED_ENTRY = 2000
# The entries of a sum are counted as if it had at most this many columns. Counting them all would
# leave large catalogues unsharded, though these are mostly fitted as thin factors or mixtures.
_KERNEL_COLUMNS, _MIXTURE_COLUMNS = 250, 10

Node = TypeVar("Node")


class PartialSums(NamedTuple):
    """The sums over some shards of the log-determinants, and of the inverses if they are wanted."""

    log_dets: float
    total: Floats | None


# A runner evaluates a request on every shard, and adds the sums in the order of `sum_tree`. The
# caller may overwrite the total that it returns.
ShardRunner = Callable[[Sequence[PackedSubsets], PassRequest], PartialSums]
# A mapper works like `map`, perhaps on several threads, over slices of the items.
Mapper = Callable[[Callable[[slice], Any], list[slice]], Iterable[Any]]


def evaluate_shard(shard: PackedSubsets, request: PassRequest) -> PartialSums:
    """Return the sums over one shard."""
    zeros = aligned_zeros if request.columns else np.zeros
    total = zeros(request.kernel.shape) if request.wants_total else None
    return PartialSums(backend.accumulate(request, shard, total), total)


def add_sums(left: PartialSums, right: PartialSums) -> PartialSums:
    """Return the sum of two partial sums. The left one is overwritten, so it cannot be reused."""
    total = None
    if left.total is not None and right.total is not None:
        # An array that arrived over the network may be read-only.
        out = left.total if left.total.flags.writeable else None
        total = np.add(left.total, right.total, out=out)
    return PartialSums(left.log_dets + right.log_dets, total)


def sum_tree(
    first: int, last: int, leaf: Callable[[int], Node], join: Callable[[Node, Node], Node]
) -> Node:
    """Join the leaves from `first` up to `last` pairwise, in the order that every runner uses."""
    if last - first == 1:
        return leaf(first)
    middle = (first + last) // 2
    return join(sum_tree(first, middle, leaf, join), sum_tree(middle, last, leaf, join))


def run_serially(shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
    """Evaluate the shards one after another in this thread, and return their sum."""
    return sum_tree(0, len(shards), lambda index: evaluate_shard(shards[index], request), add_sums)


def mapper_of(runner: ShardRunner) -> Mapper:
    """Return a `map` that uses the runner's threads, if it has any, for work on the items."""
    return getattr(runner, "spread", map)


def subset_cost(size: Floats | float) -> Floats | float:
    """Return the operations that a subset costs in algebra, memory traffic and overhead."""
    return size**3 + 20 * size**2 + 500


def mixture_cost(size: Floats | float) -> Floats | float:
    """Return the operations that a subset costs in the pass of a mixture of the usual size."""
    # Beyond the rank of the shared matrix, the cost grows only linearly with the subset's size.
    capped = np.minimum(size, 40)
    cost: Floats | float = size * (2 * capped**2 + 60 * capped + 900) + 2000
    return cost


def shard_count(cost: float, n_items: int, uses_mixture_pass: bool = False) -> int:
    """Return the number of shards for a pass of `cost` operations.

    It is a power of two, so that the shards divide evenly among the usual numbers of workers.
    """
    columns = _MIXTURE_COLUMNS if uses_mixture_pass else min(n_items, _KERNEL_COLUMNS)
    most = cost / max(_SHARD_COST, _COST_PER_SUMMED_ENTRY * n_items * columns)
    return min(MAX_SHARDS, 1 << int(np.log2(max(most, 1))))


def split_into_shards(
    groups: list[Group], n_items: int, uses_mixture_pass: bool = False
) -> list[PackedSubsets]:
    """Return shards of nearly equal cost that hold the subsets of these groups."""
    packed = PackedSubsets.of(groups)
    cost = mixture_cost if uses_mixture_pass else subset_cost
    cumulative = np.cumsum(cost(np.diff(packed.offsets).astype(np.float64)))
    n_subsets = len(cumulative)
    if n_subsets == 0:
        return [packed]
    count = shard_count(cumulative[-1], n_items, uses_mixture_pass)
    cuts = np.searchsorted(cumulative, cumulative[-1] * np.arange(1, count) / count)
    # Cutting at the nearest multiple of the vector width keeps the C core's lanes full.
    cuts = (cuts + MAX_LANES // 2) // MAX_LANES * MAX_LANES
    bounds = sorted({0, n_subsets, *cuts[cuts <= n_subsets].tolist()})
    return [packed.between(first, last) for first, last in pairwise(bounds)]


@dataclass(frozen=True)
class Complements:
    """A dataset in which each subset of more than half the items is replaced by its complement.

    Attributes
    ----------
    small : list of PackedSubsets
        The shards of the subsets that stay as they are.
    large : list of PackedSubsets
        The shards of the complements of the other, large subsets.
    weight : float
        The number of large subsets.
    counts : ndarray of shape (N,)
        The number of large subsets that hold each item.
    """

    small: list[PackedSubsets]
    large: list[PackedSubsets]
    weight: float
    counts: Floats


class ShardedSubsets:
    """A dataset arranged for passes. Each way of sharding it is computed when first needed."""

    def __init__(self, data: Subsets) -> None:
        self.n_subsets, self.n_items = len(data), data.n_items
        self.groups = merge_duplicates(data)
        self.largest = int(data.sizes.max())

    @cached_property
    def n_filled(self) -> int:
        """The number of subsets that are not empty."""
        return int(sum(weights.sum() for _, weights in self.groups))

    @cached_property
    def counts(self) -> Floats:
        """The number of subsets that hold each item."""
        return _item_counts(self.groups, self.n_items)

    @cached_property
    def direct(self) -> list[PackedSubsets]:
        """The shards for the pass of a symmetric kernel."""
        return split_into_shards(self.groups, self.n_items)

    @cached_property
    def mixing(self) -> list[PackedSubsets]:
        """The shards for the pass of a mixture."""
        return split_into_shards(self.groups, self.n_items, uses_mixture_pass=True)

    @cached_property
    def size_powers(self) -> tuple[int, int]:
        """The sums of |Y|² and of |Y|³ over the distinct subsets."""
        shapes = [rows.shape for rows, _ in self.groups]
        squares = sum(count * size**2 for count, size in shapes)
        return squares, sum(count * size**3 for count, size in shapes)

    @cached_property
    def complements(self) -> Complements | None:
        """The shards for a pass by complements, or None if it would not repay its N×N algebra."""
        n_items = self.n_items
        small = [group for group in self.groups if 2 * group[0].shape[1] <= n_items]
        large = self.groups[len(small) :]
        saved = sum(
            len(rows) * (subset_cost(rows.shape[1]) - subset_cost(n_items - rows.shape[1]))
            for rows, _ in large
        )
        if saved < 6 * subset_cost(n_items):
            return None
        return Complements(
            split_into_shards(small, n_items),
            split_into_shards([complemented(group, n_items) for group in large], n_items),
            float(sum(weights.sum() for _, weights in large)),
            _item_counts(large, n_items),
        )


def _item_counts(groups: list[Group], n_items: int) -> Floats:
    counts = np.zeros(n_items)
    for rows, weights in groups:
        counts += np.bincount(rows.ravel(), np.repeat(weights, rows.shape[1]), n_items)
    return counts


# Subsets are immutable, so each dataset is arranged once, and the result lives as long as it does.
layouts: WeakKeyDictionary[Subsets, ShardedSubsets] = WeakKeyDictionary()


def shards_of(data: Subsets) -> ShardedSubsets:
    """Return the dataset arranged for passes."""
    if data not in layouts:
        layouts[data] = ShardedSubsets(data)
    return layouts[data]


def share_shards(original: Subsets, copy: Subsets) -> None:
    """Let a copy of a dataset use the original's shards, which workers may hold already."""
    layouts[copy] = shards_of(original)
