"""The N×N algebra of the solvers, as direct calls of SciPy's BLAS and LAPACK.

A symmetric or triangular matrix is held as the lower triangle of a row-major (C-ordered) array,
with zeros above the diagonal. LAPACK is column-major, so it sees the transpose: each call passes
``array.T`` as an upper triangle, and nothing is copied. Functions whose names end in ``_in_place``
overwrite their first argument, and return it.

NumPy and SciPy each load a BLAS of their own, whose threads keep spinning for a while after a call.
A solver that alternates between the two has them compete for its cores. So the solvers multiply
large matrices with `product` and `inner`, and not with ``@`` and `numpy.vdot`.

Each docstring gives the cost in general products of two N×N matrices (DGEMMs).
"""

import numpy as np
from scipy.linalg import blas, lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.linalg import SHIFT_IS_INDEFINITE, add_to_diagonal, mirror_lower


def inner(left: Floats, right: Floats) -> float:
    """Return the sum of the products of two arrays' entries."""
    return float(blas.ddot(left.ravel(), right.ravel()))


def add_multiple_in_place(total: Floats, weight: float, term: Floats) -> Floats:
    """Return total + weight·term, in one sweep over both arrays."""
    result: Floats = blas.daxpy(term.ravel(), total.ravel(), a=weight)
    return result.reshape(total.shape)


def product(left: Floats, right: Floats, scale: float = 1.0) -> Floats:
    """Return scale·left·right. Either may be a transposed view. The cost is 1."""
    first, transposes_first = _column_major(right.T)
    second, transposes_second = _column_major(left.T)
    result = np.empty((len(left), right.shape[1]))
    blas.dgemm(scale, first, second, 0.0, result.T, transposes_first, transposes_second, True)
    return result


def symmetric_product(symmetric: Floats, right: Floats, scale: float = 1.0) -> Floats:
    """Return scale·S·right, from the lower triangle of S. The cost is 1."""
    result = np.empty(right.shape)
    blas.dsymm(scale, symmetric.T, right.T, c=result.T, side=1, overwrite_c=True)
    return result


def lower_gram(factor: Floats) -> Floats:
    """Return the lower triangle of BBᵀ. B may be a transposed view. The cost is 1/2."""
    array, is_transposed = _column_major(factor)
    result = np.zeros((len(factor), len(factor)))
    blas.dsyrk(1.0, array, c=result.T, trans=is_transposed, overwrite_c=True)
    return result


def gram(factor: Floats) -> Floats:
    """Return the whole of BBᵀ. The cost is 1/2."""
    array, is_transposed = _column_major(factor)
    upper = np.empty((len(factor), len(factor)))
    blas.dsyrk(1.0, array, c=upper.T, trans=is_transposed, lower=True, overwrite_c=True)
    return mirror_lower(upper.T).T


def triangular_gram(lower: Floats) -> Floats:
    """Return the lower triangle of BBᵀ for a lower triangular B. The cost is 1/6."""
    # LAPACK offers only BᵀB here. Reversing the rows and columns turns one product into the other.
    flipped, _ = lapack.dlauum(lower[::-1, ::-1].copy().T, lower=True, overwrite_c=True)
    result: Floats = flipped.T[::-1, ::-1].copy()
    return result


def congruence(symmetric: Floats, basis: Floats) -> Floats:
    """Return the lower triangle of VᵀSV, from the lower triangle of S. The cost is 3/2."""
    # With S = T + Tᵀ for a triangular T, the result is Vᵀ(TV) + (TV)ᵀV.
    half = symmetric.copy()
    half.flat[:: len(half) + 1] /= 2
    basis = np.ascontiguousarray(basis)
    moved = triangular_product_in_place(basis.copy(), half)
    result = np.zeros((basis.shape[1], basis.shape[1]))
    blas.dsyr2k(1.0, basis.T, moved.T, c=result.T, overwrite_c=True)
    return result


def triangular_congruence_in_place(symmetric: Floats, lower: Floats) -> Floats:
    """Return the lower triangle of BᵀSB for a lower triangular B. The cost is 1/2."""
    result: Floats = lapack.dsygst(symmetric.T, lower.T, itype=2, lower=False, overwrite_a=True)[0]
    return result.T


def triangular_product_in_place(right: Floats, lower: Floats, transpose: bool = False) -> Floats:
    """Return T·right, or Tᵀ·right with `transpose`, for a lower triangular T. The cost is 1/2."""
    result: Floats = blas.dtrmm(1.0, lower.T, right.T, side=1, trans_a=transpose, overwrite_b=True)
    return result.T


def triangular_solve_in_place(right: Floats, lower: Floats, transpose: bool = False) -> Floats:
    """Return T⁻¹·right, or T⁻ᵀ·right with `transpose`, for lower triangular T. The cost is 1/2."""
    result: Floats = blas.dtrsm(1.0, lower.T, right.T, side=1, trans_a=transpose, overwrite_b=True)
    return result.T


def cholesky_in_place(symmetric: Floats) -> Floats | None:
    """Return the lower Cholesky factor, or None unless S is positive definite. The cost is 1/6."""
    upper, failed = lapack.dpotrf(symmetric.T, clean=False, overwrite_a=True)
    return None if failed else upper.T


def shifted_cholesky_in_place(symmetric: Floats) -> Floats:
    """Return the lower Cholesky factor of I + S for a positive semidefinite S. The cost is 1/6."""
    lower = cholesky_in_place(add_to_diagonal(symmetric, 1))
    if lower is None:
        raise InputError(SHIFT_IS_INDEFINITE)
    return lower


def cholesky_inverse_in_place(lower: Floats) -> Floats:
    """Return the lower triangle of (RRᵀ)⁻¹, from the Cholesky factor R. The cost is 1/3."""
    result: Floats = lapack.dpotri(lower.T, overwrite_c=True)[0]
    return result.T


def cholesky_solve(lower: Floats, vector: Floats) -> Floats:
    """Return (RRᵀ)⁻¹·vector, from the Cholesky factor R."""
    solution: Floats = lapack.dpotrs(lower.T, vector)[0]
    return solution


def eigh_in_place(symmetric: Floats) -> tuple[Floats, Floats]:
    """Return the rising eigenvalues of S, and its eigenvectors as columns. The cost is about 4."""
    values, vectors, failed = lapack.dsyevd(symmetric.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def _column_major(matrix: Floats) -> tuple[Floats, bool]:
    """Return the matrix or its transpose, whichever is column-major, and True for the transpose."""
    if matrix.flags.f_contiguous:
        return matrix, False
    return matrix.T, True
