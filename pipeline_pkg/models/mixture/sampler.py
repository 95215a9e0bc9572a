"""Exact samples of a mixture: without conditions, given some items, or of a fixed size.

Given some items, the others again follow a mixture, whose similarity matrix is a Schur complement.

Scaling a component's qualities, which is called tilting, does not change the distribution of its
subsets of any one size. So each component is tilted until the wanted size is its mean, its weight
is corrected, and draws of other sizes are rejected.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pipeline_pkg.core.arrays import BATCH_ENTRIES, Floats, Ints, softmax
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.models.mixture.component_sampler import ComponentSampler
from pipeline_pkg.models.mixture.similarity import Similarity

# The exponential of this is exactly zero, and unlike −inf it gives no NaN.
_LOG_ZERO = -1e6
# Tilting stops once each mean size is within this many standard deviations of the wanted size.
_TILT_TOLERANCE = 0.2
_MAX_TILT_ITERATIONS = 60
# Each step of the search is stretched by this factor more than the last, up to a largest step.
_STEP_GROWTH = 1.5
_MAX_STEP = 50
_MAX_DRAWS_PER_SUBSET = 200_000


def conditioned(
    log_q: Floats, log_v: Floats, similarity: Similarity, given: Sequence[int]
) -> tuple[Floats, Floats, Similarity]:
    """Return log q, log v (up to a constant) and S for the items that join `given`."""
    items = list(given)
    link = similarity.links_given(np.array([items]))[0]
    remaining = log_q.copy()
    remaining[items] = _LOG_ZERO
    return remaining, log_v + log_q[items].sum(axis=0), Similarity(similarity.rows, link)


class MixtureSampler:
    """A `Sampler` of the items that join `given`, of which there are `size` if that is set.

    `log_v` is as `log_scales` gives it. `empty` is the probability of the empty subset, or None for
    one plain DPP.
    """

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
        # Under either condition the empty subset is ruled out, so the components are plain DPPs.
        self.empty = None if given or size is not None else empty
        if given:
            log_q, log_v, similarity = conditioned(log_q, log_v, similarity, given)
        if size:
            tilts = _tilts(log_q, similarity, size, self.n_items - len(given))
            log_q, log_v = log_q + tilts, log_v - size * tilts
        log_z = similarity.normalisers(log_q).log
        log_non_empty = 0 if self.empty is None else np.log(-np.expm1(-log_z))
        self.weights = softmax(log_v + log_z + log_non_empty)
        self.component = cache(lambda c: ComponentSampler(log_q[:, c], similarity))

    def __call__(self, seed: int, first: int, count: int) -> tuple[Ints, Ints]:
        rng = random_stream("mixture", seed, first)
        if self.size is not None:
            return self._draw_of_size(self.size, count, rng), np.full(count, self.size)
        owners, items = self._draw(count, rng)
        return items, np.bincount(owners, minlength=count)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Draw `count` subsets. Return the position of each item's subset, and the items."""
        components = rng.choice(len(self.weights), count, p=self.weights)
        is_empty = rng.random(count) < (self.empty or 0)
        cells = [np.empty(0, np.int64)]
        for component in np.unique(components[~is_empty]).tolist():
            positions = np.flatnonzero((components == component) & ~is_empty)
            drawn = self.component(component).draw(len(positions), rng, self.empty is not None)
            cells.append(positions[drawn // self.n_items] * self.n_items + drawn % self.n_items)
        owners, items = np.divmod(np.sort(np.concatenate(cells)), self.n_items)
        return owners, items.astype(np.int32)

    def _draw_of_size(self, size: int, count: int, rng: np.random.Generator) -> Ints:
        """Return the items of `count` subsets of `size` items each, end to end."""
        kept, n_kept, n_drawn = [np.empty(0, np.int32)], 0, 0
        while size and n_kept < count:
            if n_drawn > _MAX_DRAWS_PER_SUBSET * (n_kept + 1):
                raise InputError("the model all but excludes this size; ask for one more or less")
            # This is the number missing over the acceptance rate so far, with add-one smoothing.
            expected_draws = (count - n_kept + 1) * (n_drawn + 2) // (n_kept + 1)
            n_draws = min(expected_draws, BATCH_ENTRIES // size + 1, _MAX_DRAWS_PER_SUBSET)
            owners, items = self._draw(n_draws, rng)
            kept.append(items[np.bincount(owners)[owners] == size])
            n_kept, n_drawn = n_kept + len(kept[-1]) // size, n_drawn + n_draws
        return np.concatenate(kept)[: count * size]


def _tilts(log_q: Floats, similarity: Similarity, size: int, n_free: int) -> Floats:
    """Return what to add to each component's log q so that about `size` of `n_free` items occur.

    The steps grow until the answer is bracketed, and then bisect. Only the sampler's speed depends
    on the accuracy of the answer.
    """
    target, tilts = min(size, n_free - 2 * _TILT_TOLERANCE), np.zeros(log_q.shape[1])
    tolerance = _TILT_TOLERANCE * np.sqrt(min(target, n_free - target + 1))
    low, high = tilts - np.inf, tilts + np.inf
    for iteration in range(_MAX_TILT_ITERATIONS):
        means = similarity.marginals(similarity.normalisers(log_q + tilts)).sum(axis=0)
        is_far = np.abs(means - target) > tolerance
        if not is_far.any():
            break
        low, high = np.where(means < target, tilts, low), np.where(means < target, high, tilts)
        shares = np.clip(means / n_free, 1e-300, 1 - 1e-15)
        # This step would be exact for equally likely, independent items.
        step = np.log(target / (n_free - target)) - np.log(shares / (1 - shares))
        guess = tilts + np.clip(step * _STEP_GROWTH**iteration, -_MAX_STEP, _MAX_STEP)
        reach = 2 * _MAX_STEP
        middle = (np.maximum(low, tilts - reach) + np.minimum(high, tilts + reach)) / 2
        guess = np.where(np.isfinite(high - low), middle, guess)
        tilts = np.where(is_far, guess, tilts)
    return tilts
