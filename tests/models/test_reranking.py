"""`rerank`, against a greedy search that computes every determinant."""

import tracemalloc

import numpy as np
import oracles
import pandas as pd
import pytest
from model_cases import CASES, random_arrays

from pipeline_pkg import InputError, Kernel, NonsymmetricKernel, rerank
from pipeline_pkg.models.families import model_from_arrays

N_ITEMS = 15
RELEVANCE = np.random.default_rng(0).random(N_ITEMS)
FACTOR = np.random.default_rng(1).standard_normal((N_ITEMS, 4))
SHOP = Kernel.from_factor([[1, 0], [1, 0.1], [0, 1]]).with_labels(["tea", "coffee", "jam"])


def of_mixture(*shape):
    arrays = random_arrays(N_ITEMS, *shape)
    return model_from_arrays(arrays), oracles.similarity(arrays["V"], arrays["A"], arrays["B"])


MODELS = {
    "array": (oracles.wishart(N_ITEMS, 0),) * 2,
    "factor of rank 4": (Kernel.from_factor(FACTOR), FACTOR @ FACTOR.T),
    "array of rank 4": (FACTOR @ FACTOR.T,) * 2,
    "nonsymmetric": (
        NonsymmetricKernel(oracles.nonsymmetric(N_ITEMS, 0)),
        oracles.nonsymmetric(N_ITEMS, 0),
    ),
    "mixture": of_mixture(3, 2, 2),
    "diagonal plus low rank": of_mixture(0, 3, 0),
}


def brute_force(kernel, count, relevance, diversity, given):
    unit = kernel / np.sqrt(np.outer(kernel.diagonal(), kernel.diagonal()))
    np.fill_diagonal(unit, 1)
    chosen = list(given)

    def gain(item):
        block = unit[np.ix_([*chosen, item], [*chosen, item])]
        if np.linalg.matrix_rank(block) < len(block):
            return -np.inf, relevance[item]
        log_ratio = np.log(np.linalg.det(block) / np.linalg.det(block[:-1, :-1]))
        return (1 - diversity) * relevance[item] + diversity * log_ratio, relevance[item]

    for _ in range(count):
        chosen.append(max((item for item in relevance if item not in chosen), key=gain))
    return chosen[len(given) :]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("diversity", [0.1, 0.5, 1])
@pytest.mark.parametrize("given", [[], [2, 13]])
def test_it_matches_a_brute_force_search(name, diversity, given):
    model, kernel = MODELS[name]
    relevance = dict(enumerate(RELEVANCE[:12]))
    expected = brute_force(kernel, 8, relevance, diversity, given)
    assert rerank(model, 8, relevance, diversity, given) == expected


def test_relevance_breaks_ties_that_rounding_blurs():
    cluster, quality = np.arange(12) % 3, np.random.default_rng(0).lognormal(size=12)
    kernel = (0.9 * (cluster == cluster[:, None]) + 0.1 * np.eye(12)) * np.outer(quality, quality)
    # Each round takes one item of every cluster, and all such items add the same variety.
    assert rerank(kernel, 12, range(12), diversity=1) == list(range(12))[::-1]


def test_equal_scores_keep_the_order_in_which_they_were_given():
    for kernel in (np.eye(4), np.ones((4, 4))):
        assert rerank(kernel, 4, {2: 1, 0: 1, 3: 1}) == [2, 0, 3]


def test_no_diversity_gives_the_order_of_relevance_even_for_identical_items():
    assert rerank(np.ones((4, 4)), 3, [0.1, 0.9, 0.5, 0.7], diversity=0) == [1, 3, 2]


def test_duplicates_and_items_of_no_length_come_last_in_the_order_of_relevance():
    kernel = Kernel.from_factor([[1, 0, 0], [2, 0, 0], [0, 0, 0], [0, 1, 0]])
    assert rerank(kernel, 10, [8, 7, 9, -50]) == [0, 3, 2, 1]
    assert rerank(kernel, 10, [8, 7, 9, -50], given=[0, 1]) == [3, 2]


@pytest.mark.parametrize(
    "relevance",
    [
        {"jam": 0.3, "tea": 0.9, "coffee": 0.8},
        pd.Series([0.3, 0.9, 0.8], ["jam", "tea", "coffee"]),
        np.array([0.9, 0.8, 0.3]),
    ],
)
def test_labels_go_in_and_come_out(relevance):
    assert rerank(SHOP, 2, relevance) == ["tea", "jam"]
    assert rerank(SHOP, 5, relevance, given="coffee") == ["jam", "tea"]


def test_without_candidates_the_list_is_empty():
    assert rerank(SHOP, 2, {}) == rerank(SHOP, 2, {"tea": 1}, given=["tea"]) == []


def test_embeddings_need_no_square_matrix():
    rng = np.random.default_rng(0)
    kernel, relevance = Kernel.from_factor(rng.standard_normal((4000, 8))), rng.random(4000)
    tracemalloc.start()
    rerank(kernel, 20, relevance)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"relevance": {"tea": 1, "jam": np.nan}}, "relevance of 'jam' is nan"),
        ({"relevance": [1, np.inf, 0]}, "relevance of 'coffee' is inf"),
        ({"relevance": {"tea": "high"}}, "relevance of 'tea' is the text 'high'"),
        ({"relevance": pd.Series([1, None], ["tea", "jam"], "Int64")}, "relevance of 'jam'"),
        ({"relevance": {"cofee": 1}}, "no item 'cofee'; did you mean: coffee"),
        ({"relevance": pd.Series([1, 2], ["tea", "tea"])}, "several scores for 'tea'"),
        ({"relevance": [[1, 2], [3], 4]}, r"relevance of 'tea' is \[1, 2\]"),
        ({"relevance": np.array([1j, 2, 3])}, "relevance of 'tea' is 1j"),
        ({"model": "shop.h5"}, "what fit or load_model returned, not 'shop.h5'"),
        ({"relevance": [1, 2]}, "each of the 3 items"),
        ({"relevance": None}, "relevance must give a score"),
        ({"given": ["rye"]}, "no item 'rye'"),
        ({"diversity": 1.5}, "diversity must be a number from 0 to 1, not 1.5"),
        ({"diversity": np.nan}, "diversity must be"),
        ({"k": 0}, "k must be"),
        ({"model": CASES["Chow-Liu tree"][0], "relevance": {0: 1}}, "has no kernel"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        rerank(**{"model": SHOP, "relevance": {"tea": 1}} | arguments)
