"""The inputs of a shard's work: a request, and subsets whose duplicates are merged."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.subsets import Subsets, group_by_size

# The number of doubles in the widest vector. It must equal the constant in c_core/paths.h.
MAX_LANES = 8

# A group holds the distinct subsets of one size as rows, and how often each occurs.
Group = tuple[Ints, Floats]


@dataclass(frozen=True)
class MixtureColumns:
    """The columns of a mixture's table, which `models/mixture/likelihood_pass.py` builds.

    Attributes
    ----------
    components : int
        The number of leading columns, which hold log q. It is a multiple of `MAX_LANES`.
    repel, attract : int
        The number of columns of V, and of each of A and B, in X = [V, A, B].
    is_dense : bool
        Whether the remaining columns hold the N×N matrix S, and not X.
    """

    components: int
    repel: int
    attract: int
    is_dense: bool

    @property
    def rank(self) -> int:
        """The number of columns of X."""
        return self.repel + 2 * self.attract


class PassRequest(NamedTuple):
    """All that a shard needs for one pass.

    Attributes
    ----------
    kernel : ndarray
        The kernel L, its factor B, or a mixture's table. Only the lower triangle of L is read,
        unless there is a border.
    is_factor : bool
        Whether `kernel` is anything other than L.
    wants_total : bool
        Whether to add up the inverses, or a mixture's gradient, beside the log-determinants.
    border : int, default 0
        The number of last rows that join every subset; see `models/symmetric/complements.py`.
    columns : MixtureColumns, optional
        The layout of `kernel`, if it is a mixture's table.
    """

    kernel: Floats
    is_factor: bool
    wants_total: bool
    border: int = 0
    columns: MixtureColumns | None = None


@dataclass(frozen=True, eq=False)
class PackedSubsets:
    """Weighted subsets in the C core's layout, largest first.

    Subset s is ``items[offsets[s]:offsets[s + 1]]``, and it occurs ``weights[s]`` times.
    """

    items: Ints
    offsets: Ints
    weights: Floats

    @classmethod
    def of(cls, groups: list[Group]) -> PackedSubsets:
        """Return the subsets of these groups."""
        groups = sorted(groups, key=lambda group: -group[0].shape[1])
        sizes = [np.full(len(rows), rows.shape[1]) for rows, _ in groups]
        return cls(
            np.concatenate([np.empty(0, np.int32), *(rows.ravel() for rows, _ in groups)]),
            np.cumsum(np.concatenate([[0], *sizes]), dtype=np.int64),
            np.concatenate([np.empty(0), *(weights for _, weights in groups)]),
        )

    @property
    def largest(self) -> int:
        """The size of the largest subset, or 0 if there is none."""
        return int(self.offsets[1] - self.offsets[0]) if len(self.weights) else 0

    def between(self, first: int, last: int) -> PackedSubsets:
        """Return the subsets from `first` up to `last`, sharing memory with these."""
        offsets = self.offsets[first : last + 1]
        items = self.items[offsets[0] : offsets[-1]]
        return PackedSubsets(items, offsets - offsets[0], self.weights[first:last])

    def divide(self, size: int) -> tuple[PackedSubsets, PackedSubsets]:
        """Return the subsets larger than `size`, and the rest."""
        cut = int((np.diff(self.offsets) > size).sum())
        return self.between(0, cut), self.between(cut, len(self.weights))


def merge_duplicates(data: Subsets) -> list[Group]:
    """Return the distinct non-empty subsets by size, whatever order the data has them in."""
    groups = []
    for _, rows in group_by_size(data.items, data.offsets):
        if rows.shape[1]:
            # As big-endian bytes, rows sort in item order, so neighbours share cache lines.
            keys = rows.astype(">i4").view(f"V{4 * rows.shape[1]}").ravel()
            _, first, counts = np.unique(keys, return_index=True, return_counts=True)
            groups.append((rows[first], counts.astype(np.float64)))
    return groups


def complemented(group: Group, n_items: int) -> Group:
    """Return the group of the complements of a group's subsets."""
    rows, weights = group
    absent = np.ones((len(rows), n_items), dtype=bool)
    np.put_along_axis(absent, rows, False, axis=1)
    items = np.broadcast_to(np.arange(n_items, dtype=np.int32), absent.shape)[absent]
    return items.reshape(len(rows), n_items - rows.shape[1]), weights


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Return zeros that start on a cache line, so that no vector of the C core straddles two."""
    buffer = np.zeros(math.prod(shape) + MAX_LANES)
    first = -buffer.ctypes.data // buffer.itemsize % MAX_LANES
    return buffer[first : first - MAX_LANES].reshape(shape)


@cache
def coupling(repel: int, attract: int) -> Floats:
    """Return J in S = I + XJXᵀ: the identity on repelling columns, skew on attracting ones."""
    link = np.zeros((repel + 2 * attract,) * 2)
    repelling, attracting = np.arange(repel), repel + np.arange(attract)
    link[repelling, repelling] = 1
    link[attracting, attracting + attract] = 1
    link[attracting + attract, attracting] = -1
    link.flags.writeable = False
    return link
