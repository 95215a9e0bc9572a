"""Exact samples of a mixture: plain, given some items, or of a fixed size.

Given some items, the rest is again a mixture, on S's Schur complement. Scaling a component's q
leaves the law of its subsets of one size as it is, so each is tilted until the size asked for is
its mean, its weight is corrected, and draws of other sizes are rejected.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import logit, softmax

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.models.mixture.component_sampler import SparseDraws
from pipeline_pkg.models.mixture.similarity import Similarity

_NEVER = -1e6  # a log q whose q is exactly zero
_NEAR_ENOUGH = 0.2  # standard deviations between a tilted mean and the size
_MOST_TILTS = 60
_ROUND_ENTRIES = 2**22  # items drawn at once
_MOST_TRIES = 200_000  # for one subset


class MixtureDraws:
    """A `Sampler` of the further items. `empty` is P(∅) where components leave ∅ out."""

    def __init__(
        self,
        log_q: Floats,
        log_v: Floats,
        similarity: Similarity,
        empty: float | None,
        given: Sequence[int],
        size: int | None,
    ) -> None:
        self.n_items, self.size = len(log_q), size
        self.empty = None if given or size is not None else empty
        if given:
            link = similarity.links_given(np.array([given]))[0]
            log_v, similarity = log_v + log_q[given].sum(axis=0), Similarity(similarity.rows, link)
            log_q = log_q.copy()
            log_q[given] = _NEVER
        if size:
            tilts = _tilts(log_q, similarity, size, self.n_items - len(given))
            log_q, log_v = log_q + tilts, log_v - size * tilts
        log_z = similarity.normalisers(log_q).log
        filled = 0 if self.empty is None else np.log(-np.expm1(-log_z))
        self.weights = softmax(log_v + log_z + filled)
        self.component = cache(lambda c: SparseDraws(log_q[:, c], similarity.rows, similarity.link))

    def __call__(self, seed: int, first: int, count: int) -> tuple[Ints, Ints]:
        rng = random_stream("mixture", seed, first)
        if self.size is not None:
            return self._of_one_size(self.size, count, rng), np.full(count, self.size)
        owners, items = self._draw(count, rng)
        return items, np.bincount(owners, minlength=count)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each item drawn, and the position of its subset."""
        components = rng.choice(len(self.weights), count, p=self.weights)
        components[rng.random(count) < (self.empty or 0)] = -1
        keys = [np.empty(0, np.int64)]
        for component in np.unique(components[components >= 0]).tolist():
            places = np.flatnonzero(components == component)
            drawn = self.component(component).draw(len(places), rng, self.empty is not None)
            keys.append(places[drawn // self.n_items] * self.n_items + drawn % self.n_items)
        owners, items = np.divmod(np.sort(np.concatenate(keys)), self.n_items)
        return owners, items.astype(np.int32)

    def _of_one_size(self, size: int, count: int, rng: np.random.Generator) -> Ints:
        kept, found, tried = [np.empty(0, np.int32)], 0, 0
        while size and found < count:
            if tried > _MOST_TRIES * (found + 1):
                raise InputError("the model all but excludes this size; ask for one more or less")
            tries = (count - found + 1) * (tried + 2) // (found + 1)
            tries = min(tries, _ROUND_ENTRIES // size + 1, _MOST_TRIES)
            owners, items = self._draw(tries, rng)
            kept.append(items[np.bincount(owners)[owners] == size])
            found, tried = found + len(kept[-1]) // size, tried + tries
        return np.concatenate(kept)[: count * size]


def _tilts(log_q: Floats, similarity: Similarity, size: int, room: int) -> Floats:
    """What to add to each component's log q. Only the speed depends on how well this succeeds."""
    target, tilts = min(size, room - 2 * _NEAR_ENOUGH), np.zeros(log_q.shape[1])
    low, high = tilts - np.inf, tilts + np.inf
    for attempt in range(_MOST_TILTS):
        means = similarity.marginals(similarity.normalisers(log_q + tilts)).sum(axis=0)
        is_off = np.abs(means - target) > _NEAR_ENOUGH * np.sqrt(min(target, room - target + 1))
        if not is_off.any():
            break
        low, high = np.where(means < target, tilts, low), np.where(means < target, high, tilts)
        step = logit(target / room) - logit(np.clip(means / room, 1e-300, 1 - 1e-15))
        guess = tilts + np.clip(step * 1.5**attempt, -50, 50)
        middle = (np.maximum(low, tilts - 100) + np.minimum(high, tilts + 100)) / 2
        guess = np.where(np.isfinite(high - low), middle, guess)
        tilts = np.where(is_off, guess, tilts)
    return tilts
