"""Exact draws from the DPP with L = diag(q)·(I + XJXᵀ), at a cost that does not grow with N.

det S_Y is the sum of det(XJXᵀ)_T over all T ⊆ Y. So Y is the union of two independent sets. The
first holds each item with probability σ = q/(1+q). The second, called the core, is a draw from the
low-rank DPP with the kernel diag(σ)·XJXᵀ.

The core is drawn item by item, by giving its items arrival times that are uniform on [0, 1]. Let
u_i be row i of diag(√σ)·X after whitening, so that Σ u_i u_iᵀ = I. One m×m matrix H then describes
all that is still to come. No item arrives before time t with probability det(I − tH). The item that
does arrive is i with probability proportional to u_iᵀHu_i. Each of these events updates H.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints, batches
from pipeline_pkg.models.mixture.similarity import Similarity

_BISECTIONS = 45
# The batches decide how random numbers are used, so changing this would change every seed's draws.
_BATCH_ENTRIES = 2**21


class ComponentSampler:
    """A sampler of the DPP with the log-qualities `log_q` and a shared similarity matrix."""

    def __init__(self, log_q: Floats, similarity: Similarity) -> None:
        # An item is present with probability σ if a Poisson count with this rate is positive.
        rates = np.logaddexp(0, log_q)
        self.rows, self.cumulative_rates = similarity.rows, np.cumsum(rates)
        self.root_chances = np.sqrt(-np.expm1(-rates))
        scaled = self.rows * self.root_chances[:, None]
        values, vectors = np.linalg.eigh(scaled.T @ scaled)
        kept = values > len(values) * EPSILON * values.max(initial=0)
        lengths, vectors = np.sqrt(values[kept]), vectors[:, kept]
        self.whitening = vectors / lengths
        self.cumulative_leverages = np.cumsum(((scaled @ self.whitening) ** 2).sum(axis=1))
        link = (vectors * lengths).T @ similarity.link @ (vectors * lengths)
        shifted = np.eye(len(link)) + link
        self.kernel = np.linalg.solve(shifted, link)
        self.log_normaliser = float(self.cumulative_rates[-1] + np.linalg.slogdet(shifted)[1])

    def draw(self, count: int, rng: np.random.Generator, non_empty: bool = False) -> Ints:
        """Draw `count` subsets, none of which is empty if `non_empty` is true.

        Return the sorted positions of the ones in the flattened `count` × N matrix of 0s and 1s.
        """
        rate, needs_core = self.cumulative_rates[-1], np.zeros(count, dtype=bool)
        if non_empty:
            # Either the Poisson count is positive, or it is zero and the core is not empty.
            needs_core = rng.random(count) >= np.expm1(-rate) / np.expm1(-self.log_normaliser)
            rate_after_first = rate + np.log1p(rng.random(count) * np.expm1(-rate))
            n_picks = np.where(needs_core, 0, 1 + rng.poisson(np.maximum(rate_after_first, 0)))
        else:
            n_picks = rng.poisson(rate, count)
        n_items, owners = len(self.rows), np.repeat(np.arange(count), n_picks)
        cells = [owners * n_items + _pick(self.cumulative_rates, len(owners), rng)]
        if self.kernel.size:
            for batch in batches(count, self.kernel.size, _BATCH_ENTRIES):
                cells.append(batch.start * n_items + self._draw_cores(needs_core[batch], rng))
        return np.unique(np.concatenate(cells))

    def _draw_cores(self, non_empty: NDArray[np.bool_], rng: np.random.Generator) -> Ints:
        """Draw one core for each entry of `non_empty`, and return them in the form of `draw`."""
        rank, owners, cells = len(self.kernel), np.arange(len(non_empty)), [np.empty(0, np.int64)]
        identity, kernels = np.eye(rank), np.broadcast_to(self.kernel, (len(owners), rank, rank))
        no_arrival = np.linalg.det(identity - self.kernel)
        uniform = 1 - rng.random(len(owners)) * np.where(non_empty, 1 - no_arrival, 1)
        for _ in range(rank):
            has_arrival = uniform > no_arrival
            owners, kernels = owners[has_arrival], kernels[has_arrival]
            if not len(owners):
                break
            # Condition H on the wait, and then on the item that ends it.
            time = _arrival_times(kernels, uniform[has_arrival])[:, None, None]
            kernels = (1 - time) * np.linalg.solve(identity - time * kernels, kernels)
            items = self._arriving_items(kernels, rng)
            cells.append(owners * len(self.rows) + items)
            whitened = self._whitened_rows(items)[:, :, None]
            left, right = kernels @ whitened, whitened.mT @ kernels
            kernels = kernels - left @ right / (right @ whitened)
            no_arrival, uniform = np.linalg.det(identity - kernels), rng.random(len(owners))
        return np.concatenate(cells)

    def _arriving_items(self, kernels: Floats, rng: np.random.Generator) -> Ints:
        """Draw an item for each H, by rejection from the leverage scores ‖u_i‖².

        At least one proposal in m is accepted on average, so m are made at once.
        """
        rank, items = kernels.shape[1], np.empty(len(kernels), dtype=np.int64)
        bounds, pending = np.minimum(np.trace(kernels, axis1=1, axis2=2), 1), np.arange(len(items))
        while len(pending):
            proposals = _pick(self.cumulative_leverages, (len(pending), rank), rng)
            whitened = self._whitened_rows(proposals)
            envelope = (whitened**2).sum(axis=2) * bounds[pending, None]
            density = ((whitened @ kernels[pending]) * whitened).sum(axis=2)
            is_accepted = density >= rng.random(envelope.shape) * envelope
            items[pending] = proposals[np.arange(len(pending)), is_accepted.argmax(axis=1)]
            pending = pending[~is_accepted.any(axis=1)]
        return items

    def _whitened_rows(self, items: Ints) -> Floats:
        whitened: Floats = (self.rows[items] * self.root_chances[items, None]) @ self.whitening
        return whitened


def _pick(cumulative: Floats, shape: int | tuple[int, int], rng: np.random.Generator) -> Ints:
    """Draw items with replacement, in proportion to the weights with these running sums."""
    return np.asarray(cumulative[:-1].searchsorted(rng.random(shape) * cumulative[-1], "right"))


def _arrival_times(kernels: Floats, uniform: Floats) -> Floats:
    """Return for each H the time t at which det(I − tH) has fallen to `uniform`, by bisection."""
    values, times = np.linalg.eigvals(kernels), np.full(len(uniform), 0.5)
    twice_real, squared_moduli = 2 * values.real, np.abs(values) ** 2
    for halving in range(2, _BISECTIONS):
        # The product of |1 − tλ|² is the squared determinant, in real arithmetic.
        t = times[:, None]
        is_early = (1 - t * (twice_real - t * squared_moduli)).prod(axis=1) > uniform**2
        times += np.where(is_early, 0.5**halving, -(0.5**halving))
    return times
