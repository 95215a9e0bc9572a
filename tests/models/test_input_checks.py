import numpy as np
import pytest
from oracles import wishart

from pipeline_pkg import InputError, Kernel, Subsets, fit, log_likelihood, sample, subset_statistics

DATA = Subsets.from_lists([[0, 2], [], [1]], n_items=3)
LOPSIDED = np.eye(3) + np.diag([0, 0.1], 1)
USES = {
    "statistics": lambda kernel: subset_statistics(kernel, DATA),
    "likelihood": lambda kernel: log_likelihood(kernel, DATA),
    "sample": lambda kernel: sample(kernel, 1, seed=0),
    "init": lambda kernel: fit(DATA, "picard", init=kernel),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (np.ones((3, 2)), "square"),
        (np.ones(3), "square"),
        ([[1, 0], [1]], "square"),
        (np.eye(3) * (1 + 1j), "real"),
        (np.full((3, 3), "1"), "real"),
        (np.diag([1, np.nan, 1]), "finite"),
        (np.diag([1, np.inf, 1]), "finite"),
        (LOPSIDED, r"not symmetric: entry \(1, 2\)"),
        (1e-9 * LOPSIDED, "not symmetric"),
        (np.diag([1, -1e-3, 1]), "positive semidefinite"),
        (-np.eye(3), "positive semidefinite"),
    ],
)
def test_a_bad_kernel_is_refused_with_its_cause(use, kernel, cause):
    with pytest.raises(InputError, match=cause):
        USES[use](kernel)


def test_rounding_is_allowed_for():
    kernel = wishart(3, 0, rank=2)
    noisy = kernel - 1e-14 * np.eye(3) + np.diag([1e-15, 0], 1)
    assert log_likelihood(noisy, DATA) == pytest.approx(log_likelihood(kernel, DATA))


def test_any_real_array_is_a_kernel():
    expected = log_likelihood(2 * np.eye(3), DATA)
    strided = (2 * np.eye(6))[::2, ::2]
    for kernel in (2 * np.eye(3, dtype=int), np.float32(strided), strided, strided.tolist()):
        assert log_likelihood(kernel, DATA) == expected


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ([[0], [1, 3]], "item 3 in subset 1 is out of range"),
        ([[], [-1]], "item -1 in subset 1 is out of range"),
        ([[2**32]], "out of range"),
        ([[2**70]], "whole numbers"),
        ([[0.5]], "whole numbers"),
        ([["a"]], "whole numbers"),
        ([[0], [2, 1, 2]], "item 2 is repeated in subset 1"),
        ([], "no subsets"),
        ([0, 1], "lists of items"),
    ],
)
def test_bad_subsets_are_refused(lists, cause):
    with pytest.raises(InputError, match=cause):
        Subsets.from_lists(lists, n_items=3)


def test_subsets_are_sorted_and_cannot_be_changed():
    data = Subsets.from_lists([[2, 0], [], {1}], n_items=4)
    assert (len(data), data.n_items, data.to_lists()) == (3, 4, [[0, 2], [], [1]])
    with pytest.raises(ValueError, match="read-only"):
        data.items[0] = 99


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: log_likelihood(np.eye(4), DATA), "4 items and the data has 3"),
        (lambda: log_likelihood(np.eye(3), [[0]]), "Subsets.from_lists"),
        (lambda: fit(DATA, "picrad"), "choose from: auto, picard, em"),
        (lambda: fit(DATA, "em", step=2), "unknown em option 'step'; choose from: form"),
        (lambda: fit(DATA, "picard", step=-1), "step must be above 0"),
        (lambda: fit(DATA, "picard", step=np.nan), "step must be a finite number"),
        (lambda: fit(DATA, "picard", max_iter=2.5), "max_iter must be a whole number"),
        (lambda: fit(DATA, "picard", init="zeros"), "choose from: wishart, basic, moments"),
        (lambda: fit(DATA, "picard", init=np.eye(2)), "init has 2 items"),
        (lambda: fit(DATA, "picard", workers=0), "workers must be"),
        (lambda: fit(DATA, "low_rank", rank=1), "set rank to at least 2"),
        (lambda: fit(DATA, "picard_features"), "features"),
        (lambda: fit(DATA, "picard_features", features=np.ones((2, 3))), "linearly dependent"),
        (lambda: fit(DATA, "picard_features", features=np.ones((1, 3))), "at least 2 features"),
        (lambda: sample(np.eye(3), 0), "n_subsets"),
        (lambda: Kernel.from_factor(np.full((3, 2), np.nan)), "finite"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
