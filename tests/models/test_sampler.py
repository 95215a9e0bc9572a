from collections import Counter

import numpy as np
import oracles
import pytest
from oracles import basic, wishart

from pipeline_pkg import Kernel, sample
from pipeline_pkg.models.distributions import DISTRIBUTIONS, Basic, Wishart

FACTOR = np.random.default_rng(0).standard_normal((7, 3))
KERNELS = {
    "wishart": wishart(6, 0),
    "mostly by complements": 20 * basic(6, 1),
    "rank-deficient": 5 * wishart(6, 2, rank=4),
    "repeated eigenvalues": np.eye(5) + 1,
    "a factor": Kernel.from_factor(FACTOR),
}


@pytest.mark.parametrize("name", KERNELS)
def test_chi_square_against_enumeration(name):
    kernel, draws = KERNELS[name], 60_000
    chances = oracles.probabilities(kernel.matrix if isinstance(kernel, Kernel) else kernel)
    seen = Counter(map(tuple, sample(kernel, draws, seed=1).to_lists()))
    assert oracles.chi_square(seen, chances) > 1e-3


def test_marginals_of_a_larger_kernel():
    kernel, draws = wishart(60, 3), 20_000
    chances = np.diag(kernel @ np.linalg.inv(np.eye(60) + kernel))
    errors = sample(kernel, draws, seed=3).counts() / draws - chances
    assert np.abs(errors / np.sqrt(chances * (1 - chances) / draws)).max() < 4


@pytest.mark.parametrize("scale", [1e6, 1e14])
def test_rounding_adds_no_rank(scale):
    assert sample(scale * wishart(30, 4, rank=5), 2000, seed=4).sizes.max() == 5


def test_the_zero_kernel_gives_empty_subsets():
    assert sample(np.zeros((3, 3)), 2, seed=0).to_lists() == [[], []]


def test_subsets_depend_on_the_seed_and_not_on_workers_or_count():
    kernel = wishart(10, 5)
    first = sample(kernel, 1700, seed=5).to_lists()
    assert sample(kernel, 1700, seed=5, workers=3).to_lists() == first
    assert sample(kernel, 600, seed=5).to_lists() == first[:600]
    assert sample(kernel, 1700, seed=6).to_lists() != first


def test_a_generator_advances():
    kernel, rng = wishart(10, 5), np.random.default_rng(0)
    first, second = sample(kernel, 20, rng).to_lists(), sample(kernel, 20, rng).to_lists()
    assert first != second
    assert first == sample(kernel, 20, np.random.default_rng(0)).to_lists()


def test_basic_and_wishart_have_their_stated_means():
    rng = np.random.default_rng(6)
    assert Wishart().draw(300, rng, None).matrix.diagonal().mean() == pytest.approx(1, rel=0.02)
    for upper in (np.sqrt(2), 4):
        entries = Basic(upper).draw(300, rng, None).matrix
        assert entries.diagonal().mean() == pytest.approx(100 * upper**2, rel=0.02)


@pytest.mark.parametrize("name", ["clustered", "low_rank", "features"])
def test_the_chosen_mean_size_is_met(name):
    distribution, rng = DISTRIBUTIONS[name](mean_size=6.5), np.random.default_rng(7)
    kernel = distribution.draw(80, rng, distribution.draw_features(80, rng))
    assert sample(kernel, 10_000, rng).sizes.mean() == pytest.approx(6.5, abs=0.06)
