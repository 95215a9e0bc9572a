"""The similarity matrix S that a mixture's components share, and the DPPs with L = diag(q)·S.

S = I + XJXᵀ with X = [V, A, B]. The block matrix J makes this I + VVᵀ + ABᵀ − BAᵀ, in which V makes
items repel and the skew part lets them attract. X has m columns, and no N×N matrix is needed.

With σ = q/(1+q) and G = I + J·Xᵀdiag(σ)X, the normaliser is det(I+L) = det G · Π(1+q_i). With
H = G⁻¹J, the marginal kernel is K = diag(σ) + diag(σ)·XHXᵀ·diag(1−σ). An array of q or σ has a row
for each item and a column for each component.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.linalg import add_to_diagonal
from pipeline_pkg.passes.packing import coupling
from pipeline_pkg.passes.shards import Mapper

# Items are processed in batches whose largest array has this many entries, to stay in the cache.
_CACHED_ENTRIES = 2**18
# Past this log q, log(1 + q) equals log q to the last bit.
_LARGE_LOG_QUALITY = 40


class Normalisers(NamedTuple):
    """The log-normaliser of each component, with the by-products that its gradient needs."""

    log: Floats  # z = log det(I+L)
    chances: Floats  # σ
    forms: Floats  # The m×m matrix H of each component.


@dataclass(frozen=True, eq=False)
class Similarity:
    """The matrix S = I + XJXᵀ.

    Attributes
    ----------
    rows : numpy.ndarray
        X, with a row for each item.
    link : numpy.ndarray
        The m×m matrix J.
    attract : int
        The number of columns of A, which is also that of B.
    """

    rows: Floats
    link: Floats
    attract: int = 0

    @classmethod
    def of(cls, rows: Floats, attract: int) -> Similarity:
        """Return the S of X = `rows`, whose last 2·`attract` columns are A and B."""
        return cls(rows, coupling(rows.shape[1] - 2 * attract, attract), attract)

    @property
    def rank(self) -> int:
        """The number m of columns of X."""
        return len(self.link)

    @property
    def repel(self) -> int:
        """The number of columns of V."""
        return self.rank - 2 * self.attract

    def matrix(self) -> Floats:
        """Return S as an N×N array."""
        return add_to_diagonal(self.rows @ self.link @ self.rows.T, 1)

    def log_minors(self, itemsets: Ints) -> Floats:
        """Return log det S_Y for each row Y of `itemsets`."""
        rows = self.rows[itemsets]
        # det(I + AB) = det(I + BA), so the smaller of the two products serves.
        if itemsets.shape[1] <= self.rank:
            products = rows @ self.link @ rows.mT
        else:
            products = self.link @ (rows.mT @ rows)
        return np.asarray(np.linalg.slogdet(np.eye(products.shape[1]) + products).logabsdet)

    def normalisers(self, log_q: Floats, spread: Mapper = map) -> Normalisers:
        """Return the components' normalisers. `spread` maps work over batches of the items."""
        count, chances = log_q.shape[1], np.empty(log_q.shape)

        def gather(part: slice) -> tuple[Floats, Floats]:
            capped = np.minimum(log_q[part], _LARGE_LOG_QUALITY)
            q = np.exp(capped)
            np.divide(q, 1 + q, out=chances[part])
            logs = (np.log1p(q) + (log_q[part] - capped)).sum(axis=0)
            return logs, _moments(self.rows[part], chances[part])

        parts = spread(gather, _item_batches(len(log_q), max(count, self.rank**2 // 2)))
        log, moments = np.zeros(count), np.zeros((count, self.rank, self.rank))
        for part_log, part_moments in parts:
            log += part_log
            moments += part_moments
        log_dets, inverses = _log_dets_and_inverses(np.eye(self.rank) + self.link @ moments)
        return Normalisers(log + log_dets, chances, inverses @ self.link)

    def marginals(self, normalisers: Normalisers) -> Floats:
        """Return K_ii for each item and component. It is also the gradient of z in log q."""
        chances = normalisers.chances
        return chances + chances * (1 - chances) * self.quadratics(normalisers.forms).T

    def normaliser_gradients(
        self, normalisers: Normalisers, weights: Floats, spread: Mapper = map
    ) -> tuple[Floats, Floats]:
        """Return the gradients of Σ_c weights_c·z_c, in log q and in X."""
        count, rank = len(weights), self.rank
        forms = (normalisers.forms + normalisers.forms.mT).reshape(count * rank, rank)
        log_q_gradient = np.empty(normalisers.chances.shape)
        rows_gradient = np.empty(self.rows.shape)

        def fill(part: slice) -> None:
            rows, chances = self.rows[part], normalisers.chances[part]
            transformed = (rows @ forms.T).reshape(len(rows), count, rank)
            weighted = chances * weights
            quadratics = (transformed @ rows[:, :, None])[:, :, 0]
            log_q_gradient[part] = weighted * (1 + 0.5 * (1 - chances) * quadratics)
            rows_gradient[part] = (weighted[:, None, :] @ transformed)[:, 0]

        list(spread(fill, _item_batches(len(rows_gradient), count * max(rank, 1))))
        return log_q_gradient, rows_gradient

    def links_given(self, baskets: Ints) -> Floats:
        """Return the J of the Schur complement of S, for each row of `baskets`.

        That Schur complement is the similarity matrix of the items that may join the basket.
        """
        rows = self.rows[baskets]
        g = np.eye(self.rank) + self.link @ (rows.mT @ rows)
        return np.asarray(np.linalg.solve(g, np.broadcast_to(self.link, g.shape)), np.float64)

    def quadratics(self, forms: Floats) -> Floats:
        """Return x_iᵀFx_i, with a row for each form F and a column for each item."""
        count, rank = len(forms), self.rank
        values = np.empty((count, len(self.rows)))
        if 4 * count < rank:  # A few forms would not repay the products of all pairs of columns.
            for form, row in zip(forms, values, strict=True):
                np.einsum("ip,ip->i", self.rows @ form, self.rows, out=row)
            return values
        first, second, _ = _triangle(rank)
        packed = forms[:, first, second] + forms[:, second, first] * (first != second)
        for part in _item_batches(len(self.rows), len(first)):
            values[:, part] = packed @ _products(self.rows[part])
        return values


def _log_dets_and_inverses(matrices: Floats) -> tuple[Floats, Floats]:
    """Return log |det G| and G⁻¹ for each matrix G of a stack, from one LU factorisation each."""
    count, size, _ = matrices.shape
    if size == 0:
        return np.zeros(count), matrices
    identity, pivots, inverses = np.eye(size), np.empty((count, size)), np.empty(matrices.shape)
    for index, matrix in enumerate(matrices):
        factors, _, inverses[index], _ = lapack.dgesv(matrix, identity)
        pivots[index] = factors.diagonal()
    # A running sum rounds as numpy.linalg.slogdet does, which a pairwise sum does not.
    return np.log(np.abs(pivots)).cumsum(axis=1)[:, -1], inverses


def _moments(rows: Floats, chances: Floats) -> Floats:
    """Return Xᵀdiag(σ)X for each column of σ. Many columns share one matrix product."""
    if 4 * chances.shape[1] < rows.shape[1]:
        return np.array([(rows.T * column) @ rows for column in chances.T])
    return (chances.T @ _products(rows).T)[:, _triangle(rows.shape[1])[2]]


def _products(rows: Floats) -> Floats:
    """Return x_ip·x_iq, with a row for each pair p ≤ q and a column for each item."""
    columns, rank = np.ascontiguousarray(rows.T), rows.shape[1]
    products, places = np.empty((rank * (rank + 1) // 2, len(rows))), _triangle(rank)[2]
    for p, first in enumerate(places.diagonal().tolist()):
        np.multiply(columns[p], columns[p:], out=products[first : first + rank - p])
    return products


@cache
def _triangle(rank: int) -> tuple[Ints, Ints, Ints]:
    """Return the pairs p ≤ q, and the position among them of each entry of an m×m matrix."""
    first, second = np.triu_indices(rank)
    places = np.empty((rank, rank), dtype=np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


def _item_batches(n_items: int, width: int) -> list[slice]:
    step = max(32, _CACHED_ENTRIES // max(width, 1))
    return [slice(first, first + step) for first in range(0, n_items, step)]
