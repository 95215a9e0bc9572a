"""How well a hidden item is predicted from the rest of its basket."""

from collections.abc import Callable

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, group_by_size

PRECISION_AT = (1, 5, 10)
MAX_BASKETS = 5_000
_BATCH_ENTRIES = 2**22


def prediction(score_items: Callable[[Ints], Floats], test: Subsets) -> dict[str, float]:
    """Hide one item of each test basket of two or more, and rank it among the items not shown.

    `mpr` is the mean percentile rank (100 is perfect, 50 is chance), and `precision_at_k` the share
    of hidden items ranked in the top k. Ties count as broken at random.
    """
    rng = random_stream("hidden items", len(test))
    usable = rng.permutation(np.flatnonzero(test.sizes >= 2))[:MAX_BASKETS]
    if not len(usable):
        return {}
    baskets, outcomes = test.take(usable), []
    for _, rows in group_by_size(baskets.items, baskets.offsets):
        rows = rng.permuted(rows, axis=1)
        step = max(1, _BATCH_ENTRIES // test.n_items)
        for first in range(0, len(rows), step):
            hidden, shown = rows[first : first + step, :1], rows[first : first + step, 1:]
            scores = score_items(shown)
            np.put_along_axis(scores, shown, -np.inf, axis=1)
            own = np.take_along_axis(scores, hidden, axis=1)
            rivals = np.full(len(own), test.n_items - rows.shape[1])
            outcomes.append([(scores > own).sum(axis=1), (scores == own).sum(axis=1) - 1, rivals])
    above, tied, rivals = np.concatenate(outcomes, axis=1)
    return {
        "mpr": float(100 * (1 - (above + tied / 2) / np.maximum(rivals, 1)).mean()),
        **{
            f"precision_at_{k}": float(np.clip((k - above) / (tied + 1), 0, 1).mean())
            for k in PRECISION_AT
        },
    }
