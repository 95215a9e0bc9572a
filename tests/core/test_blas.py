"""The direct calls of BLAS and LAPACK, against NumPy's plain expressions."""

import numpy as np
import pytest
from oracles import wishart

from pipeline_pkg.core import blas
from pipeline_pkg.core.linalg import mirror_lower


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(("size", "width"), [(1, 1), (7, 3), (5, 9), (131, 131)])
def test_each_routine_equals_its_formula(size, width, order):
    def stored(array):
        return np.array(array, order=order)

    symmetric = wishart(size, 0) + np.eye(size)
    root = np.linalg.cholesky(symmetric)
    general = np.random.default_rng(0).standard_normal((size, width))
    s, r, g = stored(np.tril(symmetric)), stored(root), stored(general)

    assert_close(blas.inner(g, general), (general**2).sum())
    assert_close(blas.add_multiple_in_place(stored(g), 3, g), 4 * general)
    assert_close(blas.product(r, g, 2), 2 * root @ general)
    assert_close(blas.product(g.T, r), general.T @ root)
    assert_close(blas.symmetric_product(s, g, 2), 2 * symmetric @ general)
    assert_close(blas.gram(g), general @ general.T)
    assert_close(blas.lower_gram(g), np.tril(general @ general.T))
    assert_close(blas.triangular_gram(r), s)
    assert_close(blas.congruence(s, g), np.tril(general.T @ symmetric @ general))
    assert_close(
        blas.triangular_congruence_in_place(stored(s), r), np.tril(root.T @ symmetric @ root)
    )
    for transpose, matrix in ((False, root), (True, root.T)):
        assert_close(blas.triangular_product_in_place(stored(g), r, transpose), matrix @ general)
        assert_close(matrix @ blas.triangular_solve_in_place(stored(g), r, transpose), general)
    assert_close(blas.cholesky_in_place(stored(s)), root)
    assert blas.cholesky_in_place(-s) is None
    assert_close(blas.shifted_cholesky_in_place(s - np.eye(size)), root)
    assert_close(blas.cholesky_inverse_in_place(stored(r)), np.tril(np.linalg.inv(symmetric)))
    assert_close(symmetric @ blas.cholesky_solve(r, general[:, 0]), general[:, 0])
    values, vectors = blas.eigh_in_place(stored(s))
    assert_close(vectors * values @ vectors.T, symmetric)
    assert_close(mirror_lower(stored(s)), symmetric)
    # No routine changed an argument other than the first of an in-place one.
    for array, original in ((s, np.tril(symmetric)), (r, root), (g, general)):
        assert np.array_equal(array, original)
