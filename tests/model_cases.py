"""Small models of every family, each with the enumerated probability of every subset."""

from dataclasses import dataclass

import numpy as np
from oracles import (
    mixture_probabilities,
    nonsymmetric,
    probabilities,
    tree_probabilities,
    wishart,
)

from pipeline_pkg import Kernel, Model, NonsymmetricKernel
from pipeline_pkg.models.families import model_from_arrays
from pipeline_pkg.solvers.chow_liu import ChowLiuTree

_FACTOR = np.random.default_rng(0).standard_normal((6, 3))
_SKEW = nonsymmetric(5, 1, rank=1) - nonsymmetric(5, 1, rank=1).T
_TREE = (
    np.array([2, 3, 2, 2, 3, 0]),
    np.array([[0.2, 0.7], [0.6, 0.1], [0.4, 0.4], [0.3, 0.8], [0.5, 0.2], [0.9, 0.3]]),
    np.array([2, 3, 0, 1, 5, 4]),
)
_CHANCES = np.array([0.2, 0.5, 0.7, 0.4, 0.6])


@dataclass(frozen=True)
class Coins(Model):
    """A user's family that defines only what it must."""

    chances: np.ndarray

    @property
    def n_items(self):
        return len(self.chances)

    def log_probabilities(self, subsets):
        return np.log(np.where(subsets.to_matrix(), self.chances, 1 - self.chances)).sum(axis=1)


@dataclass(frozen=True)
class CompleteCoins(Coins):
    """The same family with both optional methods."""

    def draw(self, count, rng):
        return rng.random((count, self.n_items)) < self.chances

    def inclusion_probabilities(self, itemsets):
        return self.chances[itemsets].prod(axis=1)


def random_arrays(n_items, components, rank, skew_rank, level=-0.5, skew=0.7, seed=0):
    """Return the arrays of a mixture, or with no components those of one plain DPP."""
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


def _nonsymmetric_case(matrix):
    return NonsymmetricKernel(matrix), probabilities(matrix)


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
    "nonsymmetric matrix": _nonsymmetric_case(nonsymmetric(6, 0)),
    "nonsymmetric matrix of rank 4": _nonsymmetric_case(
        nonsymmetric(6, 2, rank=1, symmetric_rank=2)
    ),
    "skew matrix": _nonsymmetric_case(_SKEW),
    "Chow-Liu tree": (ChowLiuTree(*_TREE), tree_probabilities(*_TREE[:2])),
    "a user's family": (CompleteCoins(_CHANCES), probabilities(np.diag(_CHANCES / (1 - _CHANCES)))),
}
