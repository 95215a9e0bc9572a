"""A kernel distribution of your own: items are points on a line, and near ones repel.

Name this file in a config:   data: {distribution: examples/points_on_a_line.py, n_items: 30}
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Options:
    reach: float = 0.1  # The distance over which the similarity falls by a factor of e.


def kernel(n_items: int, rng: np.random.Generator, options: Options) -> NDArray[np.float64]:
    """Return a random true kernel."""
    places = rng.random(n_items)
    return 0.3 * np.exp(-np.abs(places - places[:, None]) / options.reach)
