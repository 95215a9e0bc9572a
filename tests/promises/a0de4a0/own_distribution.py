"""A distribution file as a user of release a0de4a0 wrote it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Options:
    reach: float = 0.1


def kernel(n_items: int, rng: np.random.Generator, options: Options) -> NDArray[np.float64]:
    places = rng.random(n_items)
    return 0.3 * np.exp(-np.abs(places - places[:, None]) / options.reach)
