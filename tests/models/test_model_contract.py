"""What every family of models must do, against enumeration."""

from collections import Counter
from itertools import combinations

import numpy as np
import oracles
import pytest
from model_cases import CASES, CompleteCoins
from oracles import chance_of_holding

from pipeline_pkg import (
    InputError,
    Kernel,
    NonsymmetricKernel,
    Subsets,
    log_likelihood,
    log_probabilities,
    marginal_kernel,
    marginals,
    sample,
)
from pipeline_pkg.models.families import FAMILIES
from pipeline_pkg.solvers.chow_liu import ChowLiuTree
from pipeline_pkg.storage.fits import StoredFit, read_fit, write_fit


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def test_every_family_has_a_case():
    assert {type(model) for model, _ in CASES.values()} == {*FAMILIES, ChowLiuTree, CompleteCoins}


def test_probabilities_are_the_enumerated_ones_and_sum_to_one(case):
    model, chances = case
    ours = [np.exp(log_likelihood(model, Subsets.from_lists([y], model.n_items))) for y in chances]
    assert ours == pytest.approx(list(chances.values()), rel=1e-9, abs=1e-13)
    assert sum(ours) == pytest.approx(1, abs=1e-10)


def test_each_subset_gets_its_log_probability_in_the_order_given(case):
    model, chances = case
    subsets = [list(chances)[i] for i in np.random.default_rng(0).integers(len(chances), size=200)]
    logs = log_probabilities(model, Subsets.from_lists(subsets, model.n_items))
    expected = np.array([chances[y] for y in subsets])
    assert np.exp(logs) == pytest.approx(expected, rel=1e-9, abs=1e-13)
    assert np.array_equal(logs == -np.inf, expected < 1e-15)


def test_the_likelihood_is_a_mean_over_subsets(case):
    model, chances = case
    subsets = [y for y, chance in chances.items() if chance > 1e-9]
    subsets += subsets[::3]
    expected = np.mean([np.log(chances[y]) for y in subsets])
    data = Subsets.from_lists(subsets, model.n_items)
    assert log_likelihood(model, data) == pytest.approx(expected, abs=1e-9)


def test_marginals(case):
    model, chances = case
    items = range(model.n_items)
    assert model.item_marginals() == pytest.approx([chance_of_holding(chances, [i]) for i in items])
    expected = np.array([[chance_of_holding(chances, [i, j]) for j in items] for i in items])
    first, second = np.indices(expected.shape)
    assert model.pair_marginals(first.ravel(), second.ravel()) == pytest.approx(expected.ravel())
    assert model.pair_marginals(0, 0) == pytest.approx(expected[0, 0])
    for size in range(3, min(model.n_items, 4) + 1):
        itemsets = np.array(list(combinations(items, size)))[:, ::-1]
        expected = [chance_of_holding(chances, each) for each in itemsets]
        assert model.inclusion_probabilities(itemsets) == pytest.approx(expected)
        assert model.inclusion_probabilities(itemsets[:1]) == pytest.approx(expected[:1])


@pytest.mark.parametrize("given", [(), (0,), (4, 1), (0, 1, 2, 3)])
def test_marginals_given_items(case, given):
    model, chances = case
    evidence = chance_of_holding(chances, given)
    if evidence > 1e-13:
        joint = [chance_of_holding(chances, [*given, item]) for item in range(model.n_items)]
        assert list(marginals(model, given)) == pytest.approx(np.array(joint) / evidence)
    else:
        with pytest.raises(InputError):
            marginals(model, given)


FORMS = {
    "matrix": lambda rows: Kernel.from_matrix(rows @ rows.T),
    "factor": Kernel.from_factor,
    "nonsymmetric": lambda rows: NonsymmetricKernel(rows @ (np.eye(7) + SKEW) @ rows.T),
}
ROWS = np.random.default_rng(2).integers(-4, 5, (6, 7)) / 4
SKEW = np.eye(7, k=1) - np.eye(7, k=-1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scale", [2.0**-40, 2.0**20], ids=["rare", "ever-present"])
@pytest.mark.parametrize("given", [(), (2,), (0, 2)])
def test_marginals_are_accurate_beside_an_item_of_extreme_odds(form, scale, given):
    chances = oracles.probabilities(FORMS[form](ROWS).matrix)
    chances = {y: chance * (scale**2 if 2 in y else 1) for y, chance in chances.items()}
    joint = np.array([chance_of_holding(chances, [*given, item]) for item in range(6)])
    model = FORMS[form](ROWS * np.where(np.arange(6) == 2, scale, 1)[:, None])
    expected = joint / chance_of_holding(chances, given)
    np.testing.assert_allclose(marginals(model, given), expected, rtol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("multiple", "given"), [(0, [2]), (3, [2, 4])], ids=["absent", "copy"])
def test_rounding_does_not_make_impossible_items_possible(form, multiple, given):
    for seed in range(10):
        rows = np.random.default_rng(seed).integers(-4, 5, (6, 7)) / 4
        rows[2] = multiple * rows[4]
        model = FORMS[form](rows)
        with pytest.raises(InputError, match="probability zero"):
            marginals(model, given)
        with pytest.raises(InputError, match="probability zero"):
            sample(model, 1, given=given)
        assert model.next_item_odds(np.array([given[1:]], dtype=int))[0, 2] == 0


def test_the_minors_of_the_marginal_kernel_are_the_marginals(case):
    model, chances = case
    if model.is_one_dpp:
        kernel = marginal_kernel(model)
        minors = [np.linalg.det(kernel[np.ix_(y, y)]) for y in chances]
        assert minors == pytest.approx([chance_of_holding(chances, y) for y in chances])
    else:
        with pytest.raises(InputError, match="not one DPP"):
            marginal_kernel(model)


def test_next_item_odds(case):
    model, chances = case
    for size in range(model.n_items + 1):
        baskets = [y for y, chance in chances.items() if len(y) == size and chance > 1e-9]
        if baskets:
            expected = [
                [chances.get(tuple(sorted([*y, i])), 0) / chances[y] for i in range(model.n_items)]
                for y in baskets
            ]
            odds = model.next_item_odds(np.array(baskets, dtype=int))
            assert odds == pytest.approx(np.array(expected), rel=1e-7, abs=1e-9)


@pytest.mark.slow
def test_samples(case):
    model, chances = case
    seen = Counter(map(tuple, sample(model, 20_000, seed=0).to_lists()))
    assert oracles.chi_square(seen, chances) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "size"), [((), 1), ((), 3), ((0,), None), ((1, 4), None), ((2,), 3), ((0, 3), 2)]
)
def test_samples_of_one_size_or_given_items(case, given, size):
    model, chances = case
    allowed = {
        y: chance
        for y, chance in chances.items()
        if set(given) <= set(y) and size in (None, len(y)) and chance > 1e-13
    }
    if allowed:
        seen = Counter(map(tuple, sample(model, 3000, 1, size=size, given=given).to_lists()))
        assert oracles.chi_square(seen, allowed) > 1e-4
    else:
        with pytest.raises(InputError):
            sample(model, 1, size=size, given=given)


def test_the_smallest_and_largest_sizes_come_or_are_refused(case):
    model, chances = case
    whole = tuple(range(model.n_items))
    assert sample(model, 2, 0, size=0).to_lists() == [[], []]
    for request in ({"size": len(whole)}, {"given": whole}):
        if chances[whole] > 1e-13:
            assert sample(model, 2, 0, **request).to_lists() == [list(whole)] * 2
        else:
            with pytest.raises(InputError, match="probability zero"):
                sample(model, 2, 0, **request)


def test_a_file_gives_it_back(case, tmp_path):
    model, _ = case
    labels = list("abcdef"[: model.n_items])
    write_fit(tmp_path / "model.h5", StoredFit(model, labels, None, {}, {}))
    again = read_fit(tmp_path / "model.h5", [ChowLiuTree, CompleteCoins]).learned
    assert type(again) is type(model) and again.describe() == model.describe()
    assert np.array_equal(again.item_marginals(), model.item_marginals())
    assert again.labels == labels


def test_a_fresh_copy_shares_nothing(case):
    model = case[0].with_labels(list("abcdef"[: case[0].n_items]))
    before, copy = model.item_marginals(), model.fresh_copy()
    assert copy.labels == model.labels and copy.labels is not model.labels
    arrays = [value for value in vars(copy).values() if isinstance(value, np.ndarray)]
    assert arrays
    for array in arrays:
        array[...] = 0
    assert np.array_equal(model.fresh_copy().item_marginals(), before)


def test_its_tables_have_a_row_an_item(case):
    model, _ = case
    assert {len(table()) for table in model.item_tables().values()} == {model.n_items}
