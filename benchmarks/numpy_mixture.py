"""The mixture's pass as a careful user of NumPy would write it: the baseline for ours.

Duplicates are merged, determinants and inverses are batched by subset size, subsets larger than m
go by their m×m form, and the components and all scattering go by sparse products made once.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from pipeline_pkg import Subsets
from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.passes.packing import merge_duplicates

_BATCH_ENTRIES = 2**18  # to stay in cache


class NumpyMixture:
    def __init__(self, data: Subsets, columns: int) -> None:
        self.batches: list[tuple[Ints, Floats, Ints, csr_array]] = []
        members = []
        for all_rows, all_weights in merge_duplicates(data):
            members.append(_members(all_rows, data.n_items))
            step = max(1, _BATCH_ENTRIES // (all_rows.shape[1] * columns))
            for first in range(0, len(all_rows), step):
                rows, weights = all_rows[first : first + step], all_weights[first : first + step]
                items, places = np.unique(rows, return_inverse=True)
                scatter = _members(places.reshape(-1, 1), len(items)).T.tocsr()
                self.batches.append((rows, weights, items, scatter))
        self.members = vstack(members, format="csr")
        self.holders = self.members.T.tocsr()
        self.weights = np.concatenate([batch[1] for batch in self.batches])

    def slopes(
        self, log_q: Floats, log_weights: Floats, u: Floats, w: Floats
    ) -> tuple[float, Floats, Floats, Floats]:
        """For S = I + UWᵀ and no empty subset: the log-likelihood and its slopes in log q, U, W."""
        q = np.exp(log_q)
        chances = q / (1 + q)
        g = np.eye(u.shape[1]) + np.array([(w.T * column) @ u for column in chances.T])
        log_z = np.log1p(q).sum(axis=0) + np.linalg.slogdet(g)[1]

        logits = self.members @ log_q + (log_weights - np.log(np.expm1(log_z)))
        top = logits.max(axis=1, keepdims=True)
        shares = np.exp(logits - top)
        sums = shares.sum(axis=1)
        shares *= (self.weights / sums)[:, None]
        value, in_u, in_w = self._determinants(u, w)
        value += self.weights @ (top[:, 0] + np.log(sums))

        in_log_q, pulls = self.holders @ shares, shares.sum(axis=0) / -np.expm1(-log_z)
        for c, inverse in enumerate(np.linalg.inv(g)):
            pulled, own = u @ inverse, pulls[c] * chances[:, c]
            in_log_q[:, c] -= own * (1 + (1 - chances[:, c]) * np.einsum("ip,ip->i", pulled, w))
            in_u -= own[:, None] * (w @ inverse.T)
            in_w -= own[:, None] * pulled
        return value, in_log_q, in_u, in_w

    def _determinants(self, u: Floats, w: Floats) -> tuple[float, Floats, Floats]:
        value, columns, in_u, in_w = 0.0, u.shape[1], np.zeros(u.shape), np.zeros(w.shape)
        for rows, weights, items, scatter in self.batches:
            own_u, own_w, is_large = u[rows], w[rows], rows.shape[1] > columns
            blocks = own_w.mT @ own_u if is_large else own_u @ own_w.mT
            blocks += np.eye(blocks.shape[1])
            value += weights @ np.linalg.slogdet(blocks)[1]
            inverses = np.linalg.inv(blocks) * weights[:, None, None]
            for_u = own_w @ inverses.mT if is_large else inverses.mT @ own_w
            for_w = own_u @ inverses if is_large else inverses @ own_u
            in_u[items] += scatter @ for_u.reshape(-1, columns)
            in_w[items] += scatter @ for_w.reshape(-1, columns)
        return value, in_u, in_w


def _members(rows: Ints, n_items: int) -> csr_array:
    bounds = np.arange(len(rows) + 1) * rows.shape[1]
    return csr_array((np.ones(rows.size), rows.ravel(), bounds), (len(rows), n_items))
