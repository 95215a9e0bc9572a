"""Errors against the truth, checked by enumeration and by trying every flip of signs."""

from itertools import combinations, product

import numpy as np
import oracles
import pytest
from model_cases import CASES
from oracles import chance_of_holding, marginal_kernel, wishart
from scipy.linalg import block_diag

from pipeline_pkg import InputError, Kernel, recovery_errors
from pipeline_pkg.measures import recovery


def flipped(kernel, seed=0):
    signs = np.random.default_rng(seed).choice([-1, 1], len(kernel))
    return kernel * np.outer(signs, signs)


def errors_by_every_flip(learned, true):
    estimate, target = marginal_kernel(learned), marginal_kernel(true)
    signs = np.array(list(product([-1, 1], repeat=len(true) - 1)))
    signs = np.column_stack([signs, np.ones(len(signs))])
    gaps = estimate * signs[:, :, None] * signs[:, None, :] - target
    off = ~np.eye(len(true), dtype=bool)
    return {
        "interaction_error": np.linalg.norm(gaps[:, off], axis=1).min()
        / np.linalg.norm(target[off]),
        "kernel_error": np.linalg.norm(gaps, axis=(1, 2)).min() / np.linalg.norm(target),
    }


@pytest.mark.parametrize("exhaustive_up_to", [12, 0])
@pytest.mark.parametrize("noise", [0.3, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_alignment_is_that_of_trying_every_flip(seed, noise, exhaustive_up_to, monkeypatch):
    monkeypatch.setattr(recovery, "_MAX_EXHAUSTIVE_ITEMS", exhaustive_up_to)
    truth = wishart(10, seed)
    learned = flipped(truth + noise * wishart(10, seed + 100), seed)
    errors = recovery_errors(learned, truth)
    del errors["triple_error"]
    assert errors == pytest.approx(errors_by_every_flip(learned, truth))


@pytest.mark.parametrize(
    "truth",
    [
        wishart(40, 0),
        wishart(320, 0),
        block_diag(*(wishart(5, seed) for seed in range(12))),
        sum(np.diag(np.linspace(0.1, 0.4, 59), k) for k in (-1, 1)) + np.eye(60),
    ],
    ids=["dense", "large", "blocks", "chain"],
)
def test_flips_of_signs_are_no_error_and_independent_items_score_one(truth):
    assert max(recovery_errors(flipped(truth), truth).values()) < 1e-10
    assert recovery_errors(np.eye(len(truth)), truth)["interaction_error"] == pytest.approx(1)


def test_a_wrong_sign_on_a_cycle_shows_only_in_the_new_errors():
    marginal = np.full((3, 3), 0.2) + 0.3 * np.eye(3)
    other = marginal * np.array([[1, -1, 1], [-1, 1, 1], [1, 1, 1]])
    learned, truth = (
        Kernel.from_matrix(k @ np.linalg.inv(np.eye(3) - k)) for k in (other, marginal)
    )
    assert max(recovery.marginal_errors(learned, truth).values()) < 1e-12
    errors = recovery_errors(learned, truth)
    assert errors["interaction_error"] == pytest.approx(2 / np.sqrt(3))
    assert errors["triple_error"] == pytest.approx(4 * 0.2**3)


@pytest.mark.parametrize("name", ["factor", "mixture", "nonsymmetric matrix", "Chow-Liu tree"])
def test_the_errors_of_marginals_match_enumeration(name):
    (model, chances), (truth, true_chances) = CASES[name], CASES["matrix"]
    errors = recovery.marginal_errors(model, truth) | recovery_errors(model, truth)
    for size, column in enumerate(
        ["item_marginal_error", "pair_marginal_error", "triple_error"], 1
    ):
        gaps = [
            chance_of_holding(chances, items) - chance_of_holding(true_chances, items)
            for items in combinations(range(6), size)
        ]
        assert errors[column] == pytest.approx(np.abs(gaps).mean())
    assert np.isnan(errors["kernel_error"]) == (name != "factor")


def test_a_symmetric_model_of_the_mixture_family_is_compared_as_its_kernel():
    model, truth = CASES["diagonal plus low rank"][0], wishart(6, 0)
    assert recovery_errors(model, truth) == pytest.approx(recovery_errors(model.matrix, truth))


def test_an_error_that_is_undefined_is_nan():
    errors = recovery_errors(wishart(2, 0), np.eye(2))
    assert [name for name in errors if np.isnan(errors[name])] == [
        "interaction_error",
        "triple_error",
    ]


def test_samples_estimate_the_errors_of_a_large_catalogue(monkeypatch):
    truth = Kernel(wishart(120, 0))
    learned = Kernel(flipped(truth.matrix + wishart(120, 1)))
    monkeypatch.setattr(recovery, "MAX_TRIPLES", 10**6)
    exact = recovery.marginal_errors(learned, truth) | recovery_errors(learned, truth)
    for name, limit in (("MAX_ALIGNED_ITEMS", 80), ("MAX_PAIRS", 5000), ("MAX_TRIPLES", 5000)):
        monkeypatch.setattr(recovery, name, limit)
    estimated = recovery.marginal_errors(learned, truth) | recovery_errors(learned, truth)
    assert estimated != exact and estimated == pytest.approx(exact, rel=0.05)


def test_items_are_matched_by_label():
    kernel, order, labels = oracles.wishart(5, 0), [3, 0, 4, 1, 2], np.array(list("abcde"))
    truth = Kernel(kernel).with_labels(labels)
    shuffled = Kernel(kernel[np.ix_(order, order)]).with_labels(labels[order])
    assert max(recovery_errors(shuffled, truth).values()) < 1e-12
    with pytest.raises(InputError, match="lacks the truth's items 'e'"):
        recovery_errors(truth.with_labels(list("abcdx")), truth)
    with pytest.raises(InputError, match="4 items and the truth has 5"):
        recovery_errors(np.eye(4), truth)
