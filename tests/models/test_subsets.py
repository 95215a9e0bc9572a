"""`Subsets` as a sequence."""

import numpy as np
import pytest

from pipeline_pkg import InputError, Subsets

LISTS = [[0, 2], [], [1], [0, 1, 2]]
DATA = Subsets([0, 2, 1, 0, 1, 2], [0, 2, 2, 3, 6], 4, list("abcd"), list("ABCD"))


def test_an_element_is_a_list_of_item_numbers():
    assert list(DATA) == [DATA[i] for i in np.arange(-4, 0)] == LISTS
    assert type(DATA[0][0]) is int and [1] in DATA and list(reversed(DATA)) == LISTS[::-1]


@pytest.mark.parametrize(
    "index",
    [slice(1, None), slice(None, None, -2), [3, -4, 3], np.array([True, False, False, True])],
)
def test_a_selection_keeps_the_catalogue(index):
    chosen = DATA[index]
    assert list(chosen) == [LISTS[i] for i in np.arange(4)[index]]
    assert (chosen.n_items, chosen.labels, chosen.names) == (4, list("abcd"), list("ABCD"))
    assert not Subsets.from_lists(LISTS)[index].has_labels


@pytest.mark.parametrize(
    ("index", "error"),
    [
        (4, IndexError),
        ([0, 4], IndexError),
        ([True], IndexError),
        ("a", TypeError),
        (0.5, TypeError),
        ((0, 1), TypeError),
        (slice(2, 2), InputError),
    ],
)
def test_a_bad_index_is_refused(index, error):
    with pytest.raises(error):
        DATA[index]


def test_a_copy_shares_nothing():
    copy = DATA.copy()
    copy.labels[0] = copy.names[0] = "changed"
    assert list(copy) == LISTS and (DATA.labels[0], DATA.names[0]) == ("a", "A")
    assert not np.shares_memory(copy.items, DATA.items)
