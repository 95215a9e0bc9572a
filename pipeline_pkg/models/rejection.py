"""Sampling with given items or a fixed size, for a model that can only draw without conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline_pkg.core.arrays import BATCH_ENTRIES, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream

# Sampling gives up if fewer than one draw in this many meets the conditions.
_MAX_DRAWS_PER_SUBSET = 20_000


@dataclass(frozen=True)
class RejectionSampler:
    """A `Sampler` that keeps the draws which hold the `given` items and `size` others.

    `draw(count, rng)` returns a 0/1 matrix with a row for each subset.
    """

    draw: Callable[[int, np.random.Generator], ArrayLike]
    n_items: int
    given: Sequence[int]
    size: int | None

    def __call__(self, seed: int, first: int, count: int) -> tuple[Ints, Ints]:
        rng, given = random_stream("rejection", seed, first), list(self.given)
        items, sizes, n_kept, n_drawn = [], [], 0, 0
        while n_kept < count:
            if n_drawn > _MAX_DRAWS_PER_SUBSET * (n_kept + 1):
                raise InputError(
                    f"only {n_kept:,} of {n_drawn:,} draws had the given items and size, so such "
                    "subsets have probability zero, or too little to sample; "
                    "give fewer items, or another size"
                )
            # This is the number missing over the acceptance rate so far, with add-one smoothing.
            expected_draws = (count - n_kept) * (n_drawn + 1) // (n_kept + 1)
            n_draws = min(expected_draws, _MAX_DRAWS_PER_SUBSET, BATCH_ENTRIES // self.n_items)
            present = self._checked_draws(n_draws, rng)
            present = present[present[:, given].all(axis=1)]
            present[:, given] = False
            if self.size is not None:
                present = present[present.sum(axis=1) == self.size]
            present = present[: count - n_kept]
            items.append(np.nonzero(present)[1])
            sizes.append(present.sum(axis=1))
            n_kept, n_drawn = n_kept + len(present), n_drawn + n_draws
        return np.concatenate(items), np.concatenate(sizes)

    def _checked_draws(self, count: int, rng: np.random.Generator) -> NDArray[np.bool_]:
        problem = InputError(
            f"draw({count}, rng) must return a {count}×{self.n_items} matrix of zeros and ones"
        )
        drawn = self.draw(count, rng)
        try:
            matrix = np.asarray(drawn)
        except ValueError:
            raise problem from None
        if matrix.shape != (count, self.n_items) or not ((matrix == 0) | (matrix == 1)).all():
            raise problem
        return matrix.astype(bool)
