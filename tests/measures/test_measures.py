import numpy as np
import oracles
import pandas as pd
import pytest
from model_cases import Coins, CompleteCoins
from oracles import wishart

from pipeline_pkg import Kernel, NonsymmetricKernel, Subsets, fit, sample
from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.measures.scores import held_out_log_probabilities, measure
from pipeline_pkg.models.recommendation import greedy_map
from pipeline_pkg.storage.datasets import Dataset, read_dataset, write_dataset

KERNEL = wishart(6, 0)
CHANCES = oracles.probabilities(KERNEL)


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


def drawn_from(truth, features=None):
    return Dataset(sample(truth, 500, seed=0), sample(truth, 50, seed=1), truth, features)


def stuck(model, dataset, **settings):
    return measure(model, dataset, maximises_likelihood=True, **settings).get("stuck")


def test_a_fit_below_the_truth_is_stuck_unless_its_solver_means_to_stop_short():
    dataset = drawn_from(Kernel(KERNEL))
    independent = fit(dataset.train, "independent").learned
    assert stuck(Kernel(KERNEL), dataset) == 0
    assert stuck(independent, dataset) == 1
    assert stuck(independent, Dataset(dataset.train, dataset.test)) == 0
    assert "stuck" not in measure(independent, dataset)


def test_a_fit_below_independent_items_is_stuck_when_an_item_is_in_every_subset():
    data = sample(KERNEL, 500, seed=0, given=[0])
    assert stuck(Kernel(KERNEL), Dataset(data, data)) == 1


def test_the_tolerance_of_the_solver_is_allowed_for():
    dataset = drawn_from(Kernel(KERNEL))
    just_below = oracles.phi(KERNEL, dataset.train) * (1 + 1e-5)
    assert stuck(Kernel(KERNEL), dataset, train_ll=just_below) == 1
    assert stuck(Kernel(KERNEL), dataset, train_ll=just_below, tol=1e-4) == 0


def test_a_family_is_compared_only_with_the_points_that_it_holds():
    rng = np.random.default_rng(0)
    thin, other = (Kernel.from_factor(rng.standard_normal((6, 4))) for _ in range(2))
    assert stuck(other, drawn_from(thin)) == 1
    assert stuck(other, drawn_from(Kernel(KERNEL / 5))) is None
    assert stuck(other, drawn_from(Kernel(KERNEL / 5)), full_rank=True) == 1
    assert stuck(other, drawn_from(thin, features=thin.factor.T)) == 1
    assert stuck(other, drawn_from(thin, features=other.factor.T)) is None
    attracting = drawn_from(NonsymmetricKernel(oracles.nonsymmetric(6, 0)))
    independent = fit(attracting.train, "independent").learned
    assert stuck(independent, attracting) == 0
    assert stuck(NonsymmetricKernel(independent.matrix), attracting) == 1
    assert stuck(Coins(np.full(6, 0.01)), attracting) is None


def test_what_a_family_cannot_do_is_left_empty():
    dataset, model = drawn_from(Kernel(KERNEL)), Coins(np.full(6, 0.5))
    scores = pd.Series(measure(model, dataset)).dropna()
    assert scores.to_dict() == pytest.approx(dict.fromkeys(["train_ll", "test_ll"], -6 * np.log(2)))
    assert measure(model, Dataset(dataset.train, dataset.test))["mpr"] == 50


def test_a_stored_truth_of_a_users_family_leaves_the_errors_empty(tmp_path):
    write_dataset(tmp_path / "data.h5", drawn_from(CompleteCoins(np.full(6, 0.5))))
    scores = measure(Kernel(KERNEL), read_dataset(tmp_path / "data.h5"), maximises_likelihood=True)
    assert scores.keys() == {"train_ll", "test_ll", "stuck", "rank", "off_diagonal"}


def test_the_kept_log_probabilities_are_those_of_the_test_part():
    dataset = drawn_from(Kernel(KERNEL))
    expected = [np.log(CHANCES[tuple(subset)]) for subset in dataset.test]
    assert held_out_log_probabilities(Kernel(KERNEL), dataset) == pytest.approx(expected)


def test_those_of_large_subsets_are_kept_unless_the_data_is_synthetic():
    model, data = Coins(np.full(100, 0.5)), Subsets.from_lists([range(100)] * 60)
    assert held_out_log_probabilities(model, Dataset(data, data, model)) is None
    for dataset in (
        Dataset(data, data),
        Dataset(data, data, model, facts={"distribution": "file"}),
    ):
        assert held_out_log_probabilities(model, dataset) == pytest.approx([-100 * np.log(2)] * 60)
