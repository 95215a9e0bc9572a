"""Small models of every family, each with the enumerated probability of every subset."""

import numpy as np
from oracles import mixture_probabilities, probabilities, wishart

from pipeline_pkg import Kernel
from pipeline_pkg.models.families import model_from_arrays

_FACTOR = np.random.default_rng(0).standard_normal((6, 3))


def random_arrays(n_items, components, rank, skew_rank, level=-0.5, skew=0.7, seed=0):
    """Those of a mixture, or with no components those of one plain DPP."""
    rng = np.random.default_rng(seed)
    arrays = {
        "log_q": rng.normal(level, 1, (n_items, components or 1)),
        "V": rng.normal(0, 0.7, (n_items, rank)),
        "A": rng.normal(0, skew, (n_items, skew_rank)),
        "B": rng.normal(0, skew, (n_items, skew_rank)),
    }
    if components:
        arrays |= {"weights": rng.dirichlet([3] * components), "empty": np.array(0.1)}
    return arrays


def _case(*shape, **more):
    arrays = random_arrays(*shape, **more)
    return model_from_arrays(arrays), mixture_probabilities(*arrays.values())


CASES = {
    "matrix": (Kernel.from_matrix(wishart(6, 0)), probabilities(wishart(6, 0))),
    "factor": (Kernel.from_factor(_FACTOR), probabilities(_FACTOR @ _FACTOR.T)),
    "diagonal": _case(5, 0, 0, 0),
    "diagonal plus low rank": _case(6, 0, 2, 0),
    "nonsymmetric": _case(6, 0, 1, 1),
    "skew alone, and large": _case(6, 0, 0, 2, level=-2, skew=2),
    "mixture": _case(6, 3, 2, 1),
    "mixture of a rank above N": _case(5, 2, 3, 2),
    "mixture of independent items": _case(6, 9, 0, 0),
    "mixture of nearly empty components": _case(5, 2, 1, 1, level=-5),
    "one item": _case(1, 2, 1, 1),
}
