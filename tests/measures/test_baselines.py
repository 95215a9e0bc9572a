import json
from itertools import combinations

import numpy as np
import pytest
from oracles import random_subsets

from pipeline_pkg import Subsets
from pipeline_pkg.measures import baselines
from pipeline_pkg.measures.prediction import prediction

TRAIN = random_subsets(6, [0, 1, 2, 2, 3, 4] * 7, 0)
LISTS = TRAIN.to_lists()


def test_sized_independent_is_a_law_with_the_observed_sizes():
    subsets = [y for size in range(7) for y in combinations(range(6), size)]
    chances = {
        y: np.exp(baselines.sized_independent(TRAIN, Subsets.from_lists([y], 6), 0.5))
        for y in subsets
    }
    assert sum(chances.values()) == pytest.approx(1)
    assert sum(p for y, p in chances.items() if len(y) == 2) == pytest.approx(1 / 3, abs=0.01)
    counts = TRAIN.counts() + 0.5
    assert chances[0, 1] / chances[0, 2] == pytest.approx(counts[1] / counts[2])


def test_sized_independent_stays_finite_for_a_basket_of_700():
    train = Subsets.from_lists(LISTS, 2000)
    assert np.isfinite(
        baselines.sized_independent(train, Subsets.from_lists([range(700)], 2000), 2)
    )


def test_co_occurrence_counts_and_breaks_ties_by_popularity():
    def count(*items):
        return sum({*items} <= {*y} for y in LISTS)

    expected = [sum(count(i, j) / count(j) for j in (1, 4)) for i in range(6)]
    assert baselines.co_occurrence(TRAIN)(np.array([[1, 4]]))[0] == pytest.approx(
        expected, abs=1e-4
    )
    strangers = Subsets.from_lists([[0], [1], [2], [2]], 4)
    _, rare, common, unseen = baselines.co_occurrence(strangers)(np.array([[0]]))[0]
    assert common > rare > unseen


def test_ease_is_a_ridge_regression_of_each_item_on_the_others():
    members = np.array([[item in y for item in range(6)] for y in LISTS], dtype=float)
    scores = baselines.ease(members.T @ members, 3.0)(np.array([[0, 1]]))[0]
    for item in range(2, 6):
        others = np.delete(members, item, axis=1)
        weights = np.linalg.solve(others.T @ others + 3 * np.eye(5), others.T @ members[:, item])
        assert scores[item] == pytest.approx(weights[:2].sum())


def test_strengths_are_chosen_without_the_test_part():
    one, other = (
        baselines.baseline_rows(TRAIN, random_subsets(6, [size] * 20, size)) for size in (2, 5)
    )
    assert [row["baseline"] for row in one] == ["sized_independent", "co_occurrence", "ease"]
    assert [row["params"] for row in one] == [row["params"] for row in other]
    assert json.loads(one[2]["params"])["ridge"] > 0


def test_a_validation_part_decides_the_settings_and_is_not_trained_on():
    train = Subsets.from_lists([[0, 1]] * 30 + [[0, 2]] * 3, 6)
    alike, unlike = train[:9], Subsets.from_lists([[3, 4], [4, 5]], 6)
    for validation, smoothing in ((alike, 0.125), (unlike, 128.0)):
        row = baselines.baseline_rows(train, TRAIN, validation=validation)[0]
        assert json.loads(row["params"]) == {"smoothing": smoothing}
        assert row["test_ll"] == baselines.sized_independent(train, TRAIN, smoothing)


def test_ease_is_left_out_where_the_catalogue_is_too_large():
    data = Subsets.from_lists(LISTS, 100_000)
    assert "ease" not in [row["baseline"] for row in baselines.baseline_rows(data, data)]


def test_every_scorer_is_shown_the_same_baskets():
    shown = [[], []]
    for seen, score in zip(shown, (baselines.popularity, baselines.co_occurrence), strict=True):
        prediction(lambda rows, s=seen, f=score: s.append(rows.tolist()) or f(TRAIN)(rows), TRAIN)
    assert shown[0] and shown[0] == shown[1]
