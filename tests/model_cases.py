"""Small models of every family, each with the enumerated probability of every subset."""

import numpy as np
from oracles import probabilities, wishart

from pipeline_pkg import Kernel

_FACTOR = np.random.default_rng(0).standard_normal((6, 3))

CASES = {
    "matrix": (Kernel.from_matrix(wishart(6, 0)), probabilities(wishart(6, 0))),
    "factor": (Kernel.from_factor(_FACTOR), probabilities(_FACTOR @ _FACTOR.T)),
}
