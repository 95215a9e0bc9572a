from itertools import combinations

import numpy as np
import oracles
import pytest

from pipeline_pkg.models.distributions import Attracting
from pipeline_pkg.models.families import checked_model


@pytest.mark.parametrize("components", [1, 3])
def test_its_items_attract_and_its_subsets_have_the_mean_size(components):
    truth = Attracting(2.5, components).draw(8, np.random.default_rng(0), None)
    chances = oracles.mixture_probabilities(*checked_model(truth).arrays().values())

    def holding(*items):
        return sum(chance for subset, chance in chances.items() if {*items} <= {*subset})

    assert sum(map(holding, range(8))) == pytest.approx(2.5)
    lifts = [holding(i, j) / holding(i) / holding(j) for i, j in combinations(range(8), 2)]
    assert np.median(lifts) > 1 and max(lifts) > 1.25
