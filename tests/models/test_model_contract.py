"""What every family of models must do, against enumeration."""

from collections import Counter
from itertools import combinations

import numpy as np
import oracles
import pytest
from model_cases import CASES

from pipeline_pkg import InputError, Subsets, log_likelihood, sample
from pipeline_pkg.models.families import FAMILIES, model_from_arrays


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def chance_of_holding(chances, items):
    return sum(chance for subset, chance in chances.items() if set(items) <= set(subset))


def test_every_family_has_a_case():
    assert {type(model) for model, _ in CASES.values()} == set(FAMILIES)


def test_probabilities_are_the_enumerated_ones_and_sum_to_one(case):
    model, chances = case
    ours = [np.exp(log_likelihood(model, Subsets.from_lists([y], model.n_items))) for y in chances]
    assert ours == pytest.approx(list(chances.values()), rel=1e-9, abs=1e-13)
    assert sum(ours) == pytest.approx(1, abs=1e-10)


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
    pairs = list(combinations(items, 2))
    expected = [chance_of_holding(chances, pair) for pair in pairs]
    assert model.pair_marginals(*np.reshape(pairs, (-1, 2)).astype(int).T) == pytest.approx(
        expected
    )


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


def test_samples(case):
    model, chances = case
    seen = Counter(map(tuple, sample(model, 20_000, seed=0).to_lists()))
    assert oracles.chi_square(seen, chances) > 1e-3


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


def test_its_arrays_give_it_back(case):
    model, _ = case
    again = model_from_arrays(model.arrays())
    assert type(again) is type(model) and again.describe() == model.describe()
    assert np.array_equal(again.item_marginals(), model.item_marginals())


def test_its_tables_have_a_row_an_item(case):
    model, _ = case
    assert {len(table()) for table in model.item_tables().values()} == {model.n_items}
