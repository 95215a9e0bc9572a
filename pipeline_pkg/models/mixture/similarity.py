"""S = I + XJXᵀ with X = [V, A, B], and the DPPs with L = diag(q)·S. No N×N matrix is needed.

J makes S = I + VVᵀ + ABᵀ − BAᵀ: V repels, and the skew part attracts. With σ = q/(1+q) and
G = I + J·Xᵀdiag(σ)X, det(I+L) = det G · Π(1+q_i). With H = G⁻¹J, the marginal kernel is
K = diag(σ) + diag(σ)·XHXᵀ·diag(1−σ). Arrays of q have a column for each DPP.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.passes.packing import coupling
from pipeline_pkg.passes.shards import Mapper

_PART_ENTRIES = 2**18  # of the largest array that a part of the items needs, to stay in cache


class Normalisers(NamedTuple):
    log: Floats  # z = log det(I+L)
    chances: Floats  # σ
    forms: Floats  # H, one a DPP


@dataclass(frozen=True, eq=False)
class Similarity:
    rows: Floats  # X
    link: Floats  # J
    attract: int = 0  # the columns of A, and of B

    @classmethod
    def of(cls, rows: Floats, attract: int) -> Similarity:
        return cls(rows, coupling(rows.shape[1] - 2 * attract, attract), attract)

    @property
    def rank(self) -> int:
        return len(self.link)

    @property
    def repel(self) -> int:
        return self.rank - 2 * self.attract

    def matrix(self) -> Floats:
        full = self.rows @ self.link @ self.rows.T
        full.flat[:: len(full) + 1] += 1
        return full

    def normalisers(self, log_q: Floats, spread: Mapper = map) -> Normalisers:
        count, chances = log_q.shape[1], np.empty(log_q.shape)

        def gather(part: slice) -> tuple[Floats, Floats]:
            own = np.minimum(log_q[part], 40)  # past that, log(1+q) is log q to the last bit
            q = np.exp(own)
            np.divide(q, 1 + q, out=chances[part])
            logs = (np.log1p(q) + (log_q[part] - own)).sum(axis=0)
            return logs, _moments(self.rows[part], chances[part])

        parts = spread(gather, _parts(len(log_q), max(count, self.rank**2 // 2)))
        log, moments = np.zeros(count), np.zeros((count, self.rank, self.rank))
        for logs, more in parts:
            log += logs
            moments += more
        g = np.eye(self.rank) + self.link @ moments
        return Normalisers(log + np.linalg.slogdet(g)[1], chances, np.linalg.inv(g) @ self.link)

    def marginals(self, known: Normalisers) -> Floats:
        """K_ii, which is also the gradient of z in log q."""
        chances = known.chances
        return chances + chances * (1 - chances) * self.quadratics(known.forms).T

    def slopes(
        self, known: Normalisers, weights: Floats, spread: Mapper = map
    ) -> tuple[Floats, Floats]:
        """The gradients of Σ_c weights_c·z_c, in log q and in X."""
        count, rank = len(weights), self.rank
        forms = (known.forms + known.forms.mT).reshape(count * rank, rank)
        in_log_q, in_rows = np.empty(known.chances.shape), np.empty(self.rows.shape)

        def fill(part: slice) -> None:
            rows, chances = self.rows[part], known.chances[part]
            pulled = (rows @ forms.T).reshape(len(rows), count, rank)
            weighted = chances * weights
            own = (pulled @ rows[:, :, None])[:, :, 0]
            in_log_q[part] = weighted * (1 + 0.5 * (1 - chances) * own)
            in_rows[part] = (weighted[:, None, :] @ pulled)[:, 0]

        list(spread(fill, _parts(len(in_rows), count * max(rank, 1))))
        return in_log_q, in_rows

    def links_given(self, baskets: Ints) -> Floats:
        """For each basket, the J of S's Schur complement: the S of the items that may join it."""
        rows = self.rows[baskets]
        g = np.eye(self.rank) + self.link @ (rows.mT @ rows)
        return np.asarray(np.linalg.solve(g, np.broadcast_to(self.link, g.shape)), np.float64)

    def quadratics(self, forms: Floats) -> Floats:
        """x_iᵀFx_i, with a row for each form F and a column for each item."""
        count, rank = len(forms), self.rank
        values = np.empty((count, len(self.rows)))
        if 4 * count < rank:
            for form, row in zip(forms, values, strict=True):
                np.einsum("ip,ip->i", self.rows @ form, self.rows, out=row)
            return values
        first, second, _ = _triangle(rank)
        packed = forms[:, first, second] + forms[:, second, first] * (first != second)
        for part in _parts(len(self.rows), len(first)):
            values[:, part] = packed @ _products(self.rows[part])
        return values


def _moments(rows: Floats, chances: Floats) -> Floats:
    """Xᵀdiag(σ)X for every column of σ: for many columns, by one matrix product."""
    if 4 * chances.shape[1] < rows.shape[1]:
        return np.array([(rows.T * column) @ rows for column in chances.T])
    return (chances.T @ _products(rows).T)[:, _triangle(rows.shape[1])[2]]


def _products(rows: Floats) -> Floats:
    """x_ip·x_iq for p ≤ q, with a column an item."""
    columns, rank = np.ascontiguousarray(rows.T), rows.shape[1]
    products, places = np.empty((rank * (rank + 1) // 2, len(rows))), _triangle(rank)[2]
    for p, first in enumerate(places.diagonal().tolist()):
        np.multiply(columns[p], columns[p:], out=products[first : first + rank - p])
    return products


@cache
def _triangle(rank: int) -> tuple[Ints, Ints, Ints]:
    """The pairs p ≤ q, and each entry's place among them."""
    first, second = np.triu_indices(rank)
    places = np.empty((rank, rank), dtype=np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


def _parts(n_items: int, width: int) -> list[slice]:
    step = max(32, _PART_ENTRIES // max(width, 1))
    return [slice(first, first + step) for first in range(0, n_items, step)]
