"""Subsets arranged for the pass: duplicates merged into weights, largest first."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.subsets import Subsets, group_by_size

MAX_LANES = 8  # as in core/paths.h

Group = tuple[Ints, Floats]  # distinct subsets of one size as rows, and how often each occurs


@dataclass(frozen=True)
class MixtureColumns:
    """How a mixture's table is laid out; see mixing.py."""

    components: int  # a multiple of MAX_LANES
    repel: int
    attract: int
    is_dense: bool

    @property
    def rank(self) -> int:
        return self.repel + 2 * self.attract


class PassRequest(NamedTuple):
    """All that a shard needs for one pass."""

    kernel: Floats
    is_factor: bool
    wants_total: bool
    border: int = 0  # so many last rows join every subset; see complements.py
    columns: MixtureColumns | None = None  # if given, `kernel` is a mixture's table


@dataclass(frozen=True, eq=False)
class PackedSubsets:
    """Weighted subsets in the C core's layout. Sizes never rise."""

    items: Ints
    offsets: Ints
    weights: Floats

    @classmethod
    def of(cls, groups: list[Group]) -> PackedSubsets:
        groups = sorted(groups, key=lambda group: -group[0].shape[1])
        sizes = [np.full(len(rows), rows.shape[1]) for rows, _ in groups]
        return cls(
            np.concatenate([np.empty(0, np.int32), *(rows.ravel() for rows, _ in groups)]),
            np.cumsum(np.concatenate([[0], *sizes]), dtype=np.int64),
            np.concatenate([np.empty(0), *(weights for _, weights in groups)]),
        )

    @property
    def largest(self) -> int:
        return int(self.offsets[1] - self.offsets[0]) if len(self.weights) else 0

    def between(self, first: int, last: int) -> PackedSubsets:
        """The subsets from `first` up to `last`, sharing memory with these."""
        offsets = self.offsets[first : last + 1]
        items = self.items[offsets[0] : offsets[-1]]
        return PackedSubsets(items, offsets - offsets[0], self.weights[first:last])

    def divide(self, size: int) -> tuple[PackedSubsets, PackedSubsets]:
        """The subsets larger than `size`, and the rest."""
        cut = int((np.diff(self.offsets) > size).sum())
        return self.between(0, cut), self.between(cut, len(self.weights))


def merge_duplicates(data: Subsets) -> list[Group]:
    """The distinct non-empty subsets by size. Their order does not depend on the data's order."""
    groups = []
    for _, rows in group_by_size(data.items, data.offsets):
        if rows.shape[1]:
            # As big-endian bytes, rows sort in item order, which keeps neighbours alike.
            keys = rows.astype(">i4").view(f"V{4 * rows.shape[1]}").ravel()
            _, first, counts = np.unique(keys, return_index=True, return_counts=True)
            groups.append((rows[first], counts.astype(np.float64)))
    return groups


def complemented(group: Group, n_items: int) -> Group:
    rows, weights = group
    absent = np.ones((len(rows), n_items), dtype=bool)
    np.put_along_axis(absent, rows, False, axis=1)
    items = np.broadcast_to(np.arange(n_items, dtype=np.int32), absent.shape)[absent]
    return items.reshape(len(rows), n_items - rows.shape[1]), weights


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Zeros from the start of a cache line, so that the C core's vectors straddle none."""
    room = np.zeros(math.prod(shape) + MAX_LANES)
    first = -room.ctypes.data // room.itemsize % MAX_LANES
    return room[first : first - MAX_LANES].reshape(shape)


@cache
def coupling(repel: int, attract: int) -> Floats:
    """Return J in S = I + XJXᵀ: the identity on repelling columns, skew on attracting ones."""
    link = np.zeros((repel + 2 * attract,) * 2)
    own, paired = np.arange(repel), repel + np.arange(attract)
    link[own, own], link[paired, paired + attract], link[paired + attract, paired] = 1, 1, -1
    link.flags.writeable = False
    return link
