"""The Chow-Liu solver, against trying every tree."""

from itertools import product

import numpy as np
import oracles
import pytest
from model_cases import CASES

from pipeline_pkg import (
    InputError,
    Subsets,
    fit,
    load_model,
    log_likelihood,
    log_probabilities,
    sample,
)
from pipeline_pkg.solvers.chow_liu import ChowLiuTree


def best_score_of_any_tree(data):
    """Return the greatest training score over every choice of parents, with item 0 as the root."""
    present, n_items = data.to_matrix(), data.n_items

    def entropy(*items):
        shares = np.unique(present[:, items], axis=0, return_counts=True)[1] / len(data)
        return -shares @ np.log(shares)

    conditional = [[entropy(i, j) - entropy(j) for j in range(n_items)] for i in range(n_items)]
    scores = []
    for others in product(range(n_items), repeat=n_items - 1):
        parents = ancestors = np.array([0, *others])
        for _ in range(n_items):
            ancestors = parents[ancestors]
        if not ancestors.any():
            scores.append(-entropy(0) - sum(conditional[i][parents[i]] for i in range(n_items)))
    return max(scores)


@pytest.mark.parametrize("seed", range(2))
def test_no_tree_is_likelier(seed):
    data = sample(oracles.wishart(5, seed), 300, seed=seed)
    result = fit(data, "chow_liu", pseudo_count=1e-6)
    assert result.status == "converged"
    assert log_likelihood(result, data) == pytest.approx(best_score_of_any_tree(data), abs=1e-6)


def test_a_true_tree_is_recovered_and_its_file_opens_without_a_class(tmp_path):
    truth = CASES["Chow-Liu tree"][0]
    fit(sample(truth, 5000, seed=0), "chow_liu").save(tmp_path / "tree.h5")
    edges = [
        {frozenset(edge) for edge in enumerate(tree.parents) if edge[0] != edge[1]}
        for tree in (truth, load_model(tmp_path / "tree.h5").learned)
    ]
    assert edges[0] == edges[1]


@pytest.mark.parametrize(("lists", "n_items"), [([[0, 1], [0]], 4), ([[]], 3), ([[0]], 1)])
def test_items_that_never_or_always_occur_leave_every_subset_possible(lists, n_items):
    result = fit(Subsets.from_lists(lists, n_items), "chow_liu")
    chances = np.exp(
        log_probabilities(result, Subsets.from_lists(oracles.every_subset(n_items), n_items))
    )
    assert chances.min() > 0 and chances.sum() == pytest.approx(1)


def test_parents_that_form_a_cycle_are_refused():
    with pytest.raises(InputError, match="do not match"):
        ChowLiuTree(np.array([0, 2, 1]), np.full((3, 2), 0.5), np.arange(3))
