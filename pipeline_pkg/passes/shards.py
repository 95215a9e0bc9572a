"""Shards of subsets, and the order in which their sums are added.

Both depend on the data alone, so a result is the same to the last bit on any number of workers.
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

# Like `map`, but perhaps on threads. Parts never depend on it, so neither do the last bits.
Mapper = Callable[[Callable[[slice], Any], list[slice]], Iterable[Any]]


MAX_SHARDS = 256
_SHARD_COST = 3e8  # about 10 ms: much less, and scheduling a shard rivals computing it
_COST_PER_SUMMED_ENTRY = 2000  # keeps the adding of partial sums to a few per cent of a pass
_MIXING_COLUMNS = 10  # fewer than its table has, or no large catalogue would be sharded

Node = TypeVar("Node")


class PartialSums(NamedTuple):
    """Sums over some shards: of log det, and of inverses if they were asked for."""

    log_dets: float
    total: Floats | None


ShardRunner = Callable[[Sequence[PackedSubsets], PassRequest], PartialSums]


def evaluate_shard(shard: PackedSubsets, request: PassRequest) -> PartialSums:
    zeros = aligned_zeros if request.columns else np.zeros
    total = zeros(request.kernel.shape) if request.wants_total else None
    return PartialSums(backend.accumulate(request, shard, total), total)


def add_sums(left: PartialSums, right: PartialSums) -> PartialSums:
    total = None if left.total is None or right.total is None else left.total + right.total
    return PartialSums(left.log_dets + right.log_dets, total)


def sum_tree(
    first: int, last: int, leaf: Callable[[int], Node], join: Callable[[Node, Node], Node]
) -> Node:
    """Join the leaves from `first` up to `last` in the one order that every runner uses."""
    if last - first == 1:
        return leaf(first)
    middle = (first + last) // 2
    return join(sum_tree(first, middle, leaf, join), sum_tree(middle, last, leaf, join))


def run_serially(shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
    """The runner that needs no workers."""
    return sum_tree(
        0, len(shards), lambda index: evaluate_shard(shards[index], request), _add_in_place
    )


def _add_in_place(left: PartialSums, right: PartialSums) -> PartialSums:
    """Only where no task can be run twice."""
    if left.total is not None and right.total is not None:
        np.add(left.total, right.total, out=left.total)
    return PartialSums(left.log_dets + right.log_dets, left.total)


def mapper_of(runner: ShardRunner) -> Mapper:
    """How the driver's own work on the items is run: on the runner's threads, if it has any."""
    return getattr(runner, "spread", map)


def subset_cost(size: Floats | float) -> Floats | float:
    """Operations for one subset: cubic, plus moving its entries and a fixed part."""
    return size**3 + 20 * size**2 + 500


def mixture_cost(size: Floats | float) -> Floats | float:
    """The same for a mixture of the usual shape, where a large subset costs m² an item."""
    capped = np.minimum(size, 40)
    cost: Floats | float = size * (2 * capped**2 + 60 * capped + 900) + 2000
    return cost


def shard_count(cost: float, n_items: int, uses_mixture_pass: bool = False) -> int:
    """A power of two, so that shards divide evenly among the usual numbers of workers."""
    # Large catalogues are fitted as thin factors.
    summed_entries = n_items * (_MIXING_COLUMNS if uses_mixture_pass else min(n_items, 250))
    most = cost / max(_SHARD_COST, _COST_PER_SUMMED_ENTRY * summed_entries)
    return min(MAX_SHARDS, 1 << int(np.log2(max(most, 1))))


def split_into_shards(
    groups: list[Group], n_items: int, uses_mixture_pass: bool = False
) -> list[PackedSubsets]:
    """Shards of nearly equal cost."""
    packed = PackedSubsets.of(groups)
    cost = mixture_cost if uses_mixture_pass else subset_cost
    costs = np.cumsum(cost(np.diff(packed.offsets).astype(np.float64)))
    if not len(costs):
        return [packed]
    count = shard_count(costs[-1], n_items, uses_mixture_pass)
    inner = np.searchsorted(costs, costs[-1] * np.arange(1, count) / count)
    bounds = sorted({0, len(costs), *((inner + MAX_LANES // 2) // MAX_LANES * MAX_LANES).tolist()})
    bounds = [bound for bound in bounds if bound <= len(costs)]
    return [packed.between(first, last) for first, last in pairwise(bounds)]


@dataclass(frozen=True)
class Complements:
    """The data with each subset of more than half the items replaced by its complement."""

    small: list[PackedSubsets]
    large: list[PackedSubsets]
    weight: float  # of the large subsets
    counts: Floats  # in how many of them each item is


class ShardedSubsets:
    """One dataset's shards, made when first needed."""

    def __init__(self, data: Subsets) -> None:
        self.n_subsets, self.n_items = len(data), data.n_items
        self.groups = merge_duplicates(data)
        self.largest = int(data.sizes.max())

    @cached_property
    def n_filled(self) -> int:
        """The subsets that are not empty."""
        return int(sum(weights.sum() for _, weights in self.groups))

    @cached_property
    def counts(self) -> Floats:
        return sum(
            (_item_counts(each, self.n_items) for each in self.groups), np.zeros(self.n_items)
        )

    @cached_property
    def direct(self) -> list[PackedSubsets]:
        return split_into_shards(self.groups, self.n_items)

    @cached_property
    def mixing(self) -> list[PackedSubsets]:
        return split_into_shards(self.groups, self.n_items, uses_mixture_pass=True)

    @cached_property
    def size_powers(self) -> tuple[int, int]:
        """Σ|Y|² and Σ|Y|³ over the distinct subsets."""
        shapes = [rows.shape for rows, _ in self.groups]
        return sum(n * size**2 for n, size in shapes), sum(n * size**3 for n, size in shapes)

    @cached_property
    def complements(self) -> Complements | None:
        """None where complements would save less than their N×N products cost."""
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
            np.sum([_item_counts(group, n_items) for group in large], axis=0),
        )


def _item_counts(group: Group, n_items: int) -> Floats:
    rows, weights = group
    return np.bincount(rows.ravel(), np.repeat(weights, rows.shape[1]), n_items).astype(np.float64)


layouts: WeakKeyDictionary[Subsets, ShardedSubsets] = WeakKeyDictionary()


def shards_of(data: Subsets) -> ShardedSubsets:
    """Subsets are immutable, so they are arranged once."""
    if data not in layouts:
        layouts[data] = ShardedSubsets(data)
    return layouts[data]
