from itertools import combinations

import numpy as np
import oracles
import pandas as pd
import pytest
from oracles import wishart

from pipeline_pkg import Kernel, Subsets
from pipeline_pkg.measures import scores
from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.models.recommendation import greedy_map
from pipeline_pkg.results import aggregate, columns

KERNEL = wishart(6, 0)
CHANCES = oracles.probabilities(KERNEL)


def test_marginal_errors_match_enumeration():
    other = wishart(6, 1)

    def error(size):
        return np.mean(
            [
                abs(
                    sum(
                        p - CHANCES[y]
                        for y, p in oracles.probabilities(other).items()
                        if {*a} <= {*y}
                    )
                )
                for a in combinations(range(6), size)
            ]
        )

    errors = scores.marginal_errors(Kernel.from_matrix(other), Kernel.from_matrix(KERNEL))
    assert errors == pytest.approx(
        {"item_marginal_error": error(1), "pair_marginal_error": error(2)}
    )


def test_signs_of_the_kernel_are_no_error():
    signs = np.array([1, -1, 1, -1, -1, 1])
    flipped = Kernel.from_matrix(KERNEL * np.outer(signs, signs))
    assert max(scores.marginal_errors(flipped, Kernel.from_matrix(KERNEL)).values()) < 1e-12


def test_sampled_pairs_estimate_all_pairs(monkeypatch):
    pair = Kernel.from_matrix(wishart(200, 0)), Kernel.from_matrix(wishart(200, 1))
    whole = scores.marginal_errors(*pair)
    monkeypatch.setattr(scores, "_MAX_PAIRS", 5000)
    assert scores.marginal_errors(*pair) == pytest.approx(whole, rel=0.05)


def test_next_item_odds_match_enumeration():
    odds = Kernel(KERNEL).next_item_odds(np.array([[1, 4]]))[0]
    expected = [CHANCES.get(tuple(sorted([1, 4, item])), 0) / CHANCES[1, 4] for item in range(6)]
    assert odds == pytest.approx(expected)


def test_greedy_map_takes_the_best_item_each_time_and_stops_at_the_rank():
    basket = [2]
    for item, _ in greedy_map(Kernel(KERNEL), [2], 3):
        assert item == max(range(6), key=lambda i: CHANCES.get(tuple(sorted([*basket, i])), 0))
        basket.append(item)
    assert len(basket) == 4
    assert len(greedy_map(Kernel.from_factor(np.linalg.cholesky(KERNEL)[:, :2]), [], 5)) == 2


def test_prediction_of_an_oracle_a_fool_and_a_coin():
    test = Subsets.from_lists([[0, 1], [2, 3], [4], []], 21)

    def partner(baskets):
        return 1.0 * (np.arange(21) == baskets ^ 1)

    assert set(prediction(partner, test).values()) == {100, 1}
    assert set(prediction(lambda rows: -partner(rows), test).values()) == {0}
    assert prediction(lambda rows: 0 * partner(rows), test) == pytest.approx(
        {"mpr": 50, "precision_at_1": 0.05, "precision_at_5": 0.25, "precision_at_10": 0.5}
    )


def test_shape_of_a_diagonal_and_of_a_rank_one_kernel():
    assert Kernel(np.eye(4)).shape() == pytest.approx({"rank": 4, "off_diagonal": 0})
    assert Kernel(np.ones((4, 4))).shape() == pytest.approx({"rank": 1, "off_diagonal": 0.75})


def test_targets_come_from_the_best_rival_and_an_unreached_one_stays_in_the_mean():
    paths = {
        ("fast", 0): [-20, -10.5, -10.05, -10],
        ("slow", 0): [-20, -15, -10.9],
        ("fast", 1): [-20, -10],
        ("slow", 1): [-20, -15, -10],
    }
    keys = dict.fromkeys(columns.SUMMARY_KEYS, "x") | {"status": "converged"}
    rows = [keys | {"label": label, "seed": seed} for label, seed in paths]
    traces = [
        {
            "log_likelihood": np.array(p),
            "seconds": np.arange(len(p)),
            "passes": 3 * np.arange(len(p)),
        }
        for p in paths.values()
    ]
    aggregate.add_targets(rows, traces, pd.DataFrame(columns=columns.BASELINES))
    assert [row["seconds_to_99"] for row in rows] == [2, np.inf, 1, 2]
    assert [row["passes_to_gap_90"] for row in rows] == [3, 6, 3, 6]
    summary = aggregate.summarise(pd.DataFrame(rows).reindex(columns=columns.RUNS))
    assert list(summary["seconds_to_99_mean"]) == [1.5, np.inf]
    assert list(summary["seconds_to_99_reached"]) == [2, 1]
    assert summary["seconds_to_99_std"][0] == pytest.approx(np.sqrt(0.5))
