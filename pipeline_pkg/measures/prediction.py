"""How well a hidden item is predicted from the rest of its basket."""

from collections.abc import Callable

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints, batches
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, group_by_size

PRECISION_AT = (1, 5, 10)
MAX_BASKETS = 5_000

# A scorer takes baskets as the rows of a matrix, and returns a score for every item for each.
Scorer = Callable[[Ints], Floats]


def prediction(score_items: Scorer, test: Subsets) -> dict[str, float]:
    """Hide one item of each test basket, and rank it among the items that are not shown.

    Up to `MAX_BASKETS` baskets of two or more items are used. They and their hidden items depend
    only on `test`, so every scorer gets the same task. Ties count as if broken at random.

    Returns
    -------
    dict
        ``mpr``, the mean percentile rank, where 100 is perfect and 50 is chance, and
        ``precision_at_k``, the share of hidden items that are ranked in the top k. The dict is
        empty if no basket has two items.
    """
    rng = random_stream("hidden items", len(test))
    usable = rng.permutation(np.flatnonzero(test.sizes >= 2))[:MAX_BASKETS]
    if not len(usable):
        return {}
    baskets, outcomes = test.take(usable), []
    for _, rows in group_by_size(baskets.items, baskets.offsets):
        rows = rng.permuted(rows, axis=1)
        for batch in batches(len(rows), test.n_items):
            hidden, shown = rows[batch, :1], rows[batch, 1:]
            scores = score_items(shown)
            np.put_along_axis(scores, shown, -np.inf, axis=1)
            target = np.take_along_axis(scores, hidden, axis=1)
            above, tied = (scores > target).sum(axis=1), (scores == target).sum(axis=1) - 1
            outcomes.append([above, tied, np.full(len(hidden), test.n_items - rows.shape[1])])
    above, tied, others = np.concatenate(outcomes, axis=1)
    return {
        "mpr": float(100 * (1 - (above + tied / 2) / np.maximum(others, 1)).mean()),
        **{
            f"precision_at_{k}": float(np.clip((k - above) / (tied + 1), 0, 1).mean())
            for k in PRECISION_AT
        },
    }
