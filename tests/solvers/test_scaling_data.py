"""The distributions that the experiments on scaling and recovery draw from."""

import numpy as np
import pytest

from pipeline_pkg import InputError
from pipeline_pkg.models.distributions import Clustered, Topics


@pytest.mark.parametrize(
    ("n_items", "options"),
    [(25, {}), (100, {}), (300, {"spread": 0.1}), (6, {"mean_size": 0.5, "spread": 0})],
)
def test_topics_have_the_mean_size_asked_for_and_distinct_eigenvalues(n_items, options):
    distribution = Topics(**options)
    distribution.check(n_items)
    kernel = distribution.draw(n_items, np.random.default_rng(0), None).matrix
    values = np.linalg.eigvalsh(kernel)
    assert np.array_equal(kernel, kernel.T) and values[0] > 0
    assert (values / (1 + values)).sum() == pytest.approx(distribution.mean_size)
    assert np.diff(values).min() > 1e-9 * values[-1]


@pytest.mark.parametrize("n_items", [100, 400])
def test_topics_interact_strongly_at_any_size(n_items):
    kernel = Topics().draw(n_items, np.random.default_rng(0), None).matrix
    marginal = np.eye(n_items) - np.linalg.inv(np.eye(n_items) + kernel)
    squared_correlations = marginal**2 / np.outer(marginal.diagonal(), marginal.diagonal())
    np.fill_diagonal(squared_correlations, 0)
    assert np.median(squared_correlations.max(axis=1)) > 0.15


@pytest.mark.parametrize(
    "options", [{"n_topics": 0}, {"rank": 0}, {"spread": -1}, {"mean_size": 30}]
)
def test_bad_options_of_topics_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Topics(**options).check(30)


@pytest.mark.parametrize("options", [{}, {"n_clusters": 12}, {"similarity": 0}, {"n_clusters": 11}])
def test_clustered_warns_exactly_when_its_kernel_is_diagonal(options):
    distribution = Clustered(**options)
    kernel = distribution.draw(12, np.random.default_rng(0), None).matrix
    is_diagonal = np.count_nonzero(kernel) == 12
    assert any("diagonal kernel" in text for text in distribution.warnings(12)) == is_diagonal
