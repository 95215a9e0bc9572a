"""A measure that reads all that its model and data offer."""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg import log_likelihood, sample


@dataclass(frozen=True)
class Options:
    scale: float = 1.0


def measure(model, data, options):
    return {
        "gap": options.scale
        * (log_likelihood(model, data.train) - log_likelihood(model, data.test)),
        "size": float(model.item_marginals().sum()),
        "pair": float(model.pair_marginals(np.array([0]), np.array([1]))[0]),
        "trace": float(np.trace(model.matrix) + np.sum(model.factor**2)),
        "drawn": len(sample(model, 3, seed=0)),
        "items": model.n_items + len(model.labels or ()),
        "truth": 0 if data.truth is None else float(data.truth.item_marginals().sum()),
        "features": 0 if data.features is None else len(data.features),
    }
