"""Exact draws from L = diag(q)·(I + XJXᵀ), at a cost that does not grow with N.

det S_Y is the sum of det(XJXᵀ)_T over T ⊆ Y. So Y is the union of independent items, each taken
with chance σ = q/(1+q), and of a core T from the low-rank DPP diag(σ)·XJXᵀ.

Give the core's items uniform arrival times. Where X is white under σ, one m×m kernel H describes
all that is still to come: nothing arrives before time v with probability det(I − vH), the item
that does arrive is i in proportion to σ_i·x_iᵀHx_i, and both events update H by a formula.
"""

import numpy as np

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints

_BISECTIONS = 45
_BATCH_ENTRIES = 2**21


class SparseDraws:
    """Draws come as keys: a subset's position times N, plus an item."""

    def __init__(self, log_q: Floats, rows: Floats, link: Floats) -> None:
        rates = np.logaddexp(0, log_q)  # an item is taken if a Poisson count is above zero
        self.rows, self.rates, self.roots = rows, np.cumsum(rates), np.sqrt(-np.expm1(-rates))
        scaled = rows * self.roots[:, None]
        values, vectors = np.linalg.eigh(scaled.T @ scaled)
        kept = values > len(values) * EPSILON * values.max(initial=0)
        lengths, vectors = np.sqrt(values[kept]), vectors[:, kept]
        self.whitening = vectors / lengths
        self.leverages = np.cumsum(((scaled @ self.whitening) ** 2).sum(axis=1))
        white = (vectors * lengths).T @ link @ (vectors * lengths)
        shifted = np.eye(len(white)) + white
        self.kernel = np.linalg.solve(shifted, white)
        self.log_normaliser = float(self.rates[-1] + np.linalg.slogdet(shifted)[1])

    def draw(self, count: int, rng: np.random.Generator, is_filled: bool = False) -> Ints:
        """`count` subsets; with `is_filled`, given that none is empty."""
        rate, needs_core = self.rates[-1], np.zeros(count, dtype=bool)
        if is_filled:
            needs_core = rng.random(count) >= np.expm1(-rate) / np.expm1(-self.log_normaliser)
            after_first = rate + np.log1p(rng.random(count) * np.expm1(-rate))
            hits = (1 + rng.poisson(np.maximum(after_first, 0))) * ~needs_core
        else:
            hits = rng.poisson(rate, count)
        n_items = len(self.rows)
        keys = [np.repeat(np.arange(count), hits) * n_items + _pick(self.rates, hits.sum(), rng)]
        step = max(1, _BATCH_ENTRIES // max(self.kernel.size, 1))
        for first in range(0, count if self.kernel.size else 0, step):
            keys.append(first * n_items + self._cores(needs_core[first : first + step], rng))
        return np.unique(np.concatenate(keys))

    def _cores(self, is_filled: np.ndarray, rng: np.random.Generator) -> Ints:
        rank, owners, keys = len(self.kernel), np.arange(len(is_filled)), [np.empty(0, np.int64)]
        identity, kernels = np.eye(rank), np.broadcast_to(self.kernel, (len(owners), rank, rank))
        nothing = np.linalg.det(identity - self.kernel)
        luck = 1 - rng.random(len(owners)) * np.where(is_filled, 1 - nothing, 1)
        for _ in range(rank):
            goes_on = luck > nothing
            owners, kernels, luck = owners[goes_on], kernels[goes_on], luck[goes_on]
            if not len(owners):
                break
            time = _arrival(kernels, luck)[:, None, None]
            kernels = (1 - time) * np.linalg.solve(identity - time * kernels, kernels)
            items = self._arriving(kernels, rng)
            keys.append(owners * len(self.rows) + items)
            white = self._white(items)[:, :, None]
            left, right = kernels @ white, white.mT @ kernels
            kernels = kernels - left @ right / (right @ white)
            nothing, luck = np.linalg.det(identity - kernels), rng.random(len(owners))
        return np.concatenate(keys)

    def _arriving(self, kernels: Floats, rng: np.random.Generator) -> Ints:
        """By rejection from the leverage scores, of which at least one in m is accepted."""
        tries, items = kernels.shape[1], np.empty(len(kernels), dtype=np.int64)
        bounds, waiting = np.minimum(np.trace(kernels, axis1=1, axis2=2), 1), np.arange(len(items))
        while len(waiting):
            offers = _pick(self.leverages, (len(waiting), tries), rng)
            white = self._white(offers)
            most = (white**2).sum(axis=2) * bounds[waiting, None]
            taken = ((white @ kernels[waiting]) * white).sum(axis=2) >= rng.random(
                most.shape
            ) * most
            items[waiting] = offers[np.arange(len(waiting)), taken.argmax(axis=1)]
            waiting = waiting[~taken.any(axis=1)]
        return items

    def _white(self, items: Ints) -> Floats:
        white: Floats = (self.rows[items] * self.roots[items, None]) @ self.whitening
        return white


def _pick(cumulative: Floats, shape: int | tuple[int, int], rng: np.random.Generator) -> Ints:
    return np.asarray(cumulative[:-1].searchsorted(rng.random(shape) * cumulative[-1], "right"))


def _arrival(kernels: Floats, luck: Floats) -> Floats:
    """The time v at which det(I − vH) has fallen to `luck`."""
    values, time = np.linalg.eigvals(kernels), np.full(len(luck), 0.5)
    twice_real, squared = 2 * values.real, np.abs(values) ** 2
    for halving in range(2, _BISECTIONS):
        now = time[:, None]
        is_early = (1 - now * (twice_real - now * squared)).prod(axis=1) > luck**2
        time += np.where(is_early, 0.5**halving, -(0.5**halving))
    return time
