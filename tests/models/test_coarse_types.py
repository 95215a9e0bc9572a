"""Kernels that come in single or half precision."""

import numpy as np
import pytest

from pipeline_pkg import InputError, Kernel, Subsets, log_likelihood, sample


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
@pytest.mark.parametrize("n_items", [5, 30, 200])
@pytest.mark.parametrize("seed", range(3))
def test_a_gram_matrix_keeps_its_rank(dtype, n_items, seed):
    rng = np.random.default_rng(seed)
    x = (rng.normal(size=(n_items, 4)) * rng.uniform(0.1, 3, (n_items, 1))).astype(dtype)
    kernel = Kernel.from_matrix(x @ x.T)
    assert kernel.rank == Kernel.from_arrays(kernel.arrays()).rank == 4
    assert sample(kernel, 200, seed=0).sizes.max() <= 4
    assert log_likelihood(kernel, Subsets.from_lists([range(5)], n_items)) == -np.inf
    pairs = Subsets.from_lists([[0, 1], [2]], n_items)
    exact = log_likelihood(Kernel.from_factor(x), pairs)
    assert log_likelihood(kernel, pairs) == pytest.approx(
        exact, rel=30 * float(np.finfo(dtype).eps)
    )


def test_a_product_that_rounding_made_asymmetric_is_taken():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(40, 4)).astype("f4"), rng.uniform(1, 2, 4).astype("f4")
    assert Kernel.from_matrix((x * weights) @ x.T).rank == 4


def test_a_definite_matrix_stays_as_it_is_however_rare_an_item():
    matrix = np.diag([1, 1e-12, 3]).astype("f4")
    assert np.array_equal(Kernel.from_matrix(matrix).matrix, matrix)


@pytest.mark.parametrize(
    "matrix", [[[1, 1.001], [1.001, 1]], [[1, 0], [0, -1e-3]], [[0, 1], [1, 0]]]
)
def test_more_than_rounding_is_still_refused(matrix):
    with pytest.raises(InputError, match="not positive semidefinite"):
        Kernel.from_matrix(np.array(matrix, "f4"))
