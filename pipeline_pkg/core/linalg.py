"""Factorisations of symmetric matrices, and sums of their principal minors.

These functions take whole matrices. `core/blas.py` has the routines on triangles, which the solvers
use where N is large enough for every copy to count.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError

SHIFT_IS_INDEFINITE = "I + L is not positive definite: the kernel is indefinite or too large"

# A transposed copy is several times as fast in strips whose rows all stay in the cache.
_STRIP = 128
_ABOVE_DIAGONAL = ~np.tri(_STRIP, dtype=bool)


def spectral_factor(values: Floats, vectors: Floats) -> Floats:
    """Return B with BBᵀ = V diag(values) Vᵀ.

    B has a column for each positive eigenvalue, or one column of zeros if there is none.
    """
    kept = values > 0
    if not kept.any():
        return np.zeros((len(vectors), 1))
    if not kept.all():
        values, vectors = values[kept], vectors[:, kept]
    return np.multiply(vectors, np.sqrt(values), order="C")


def cholesky(matrix: Floats) -> Floats | None:
    """Return a symmetric matrix's lower Cholesky factor, or None unless it is positive definite."""
    # The transpose is the same matrix in LAPACK's column order, which is quicker to copy.
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else lower


def shifted_cholesky(matrix: Floats) -> Floats:
    """Return the lower Cholesky factor of I + matrix, for a positive semidefinite matrix."""
    shifted = add_to_diagonal(matrix.copy(), 1)
    lower: Floats
    lower, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
    if failed:
        raise InputError(SHIFT_IS_INDEFINITE)
    return lower


def log_det(lower: Floats) -> float:
    """Return the log-determinant of the matrix that has this Cholesky factor."""
    return 2 * float(np.log(lower.diagonal()).sum())


def cholesky_inverse(lower: Floats, overwrite: bool = False) -> Floats:
    """Return the inverse of the matrix that has this Cholesky factor, which it may `overwrite`."""
    return mirror_lower(lapack.dpotri(lower, lower=True, overwrite_c=overwrite)[0]).T


def add_to_diagonal(matrix: Floats, values: Floats | float) -> Floats:
    """Add `values` to the diagonal of a square matrix in place, and return the matrix."""
    matrix.flat[:: len(matrix) + 1] += values
    return matrix


def mirror_lower(matrix: Floats) -> Floats:
    """Copy a square matrix's lower triangle over its upper one in place, and return the matrix."""
    for first in range(0, len(matrix), _STRIP):
        strip = slice(first, first + _STRIP)
        corner = matrix[strip, strip]
        np.copyto(corner, corner.T, where=_ABOVE_DIAGONAL[: len(corner), : len(corner)])
        if first > 0:
            matrix[:first, strip] = matrix[strip, :first].T
    return matrix


def symmetric_from_lower(lower: Floats) -> Floats:
    """Return a new symmetric matrix with the lower triangle of `lower`."""
    return mirror_lower(np.array(lower, order="C"))


def log_elementary(logs: Floats, degree: int) -> Iterator[Floats]:
    """Yield, for each k from 0 to `degree`, log e_k of the first 0, 1, … N values of exp(logs).

    The elementary symmetric polynomial e_k is the sum of all products of k different values.
    """
    sums = np.zeros(len(logs) + 1)
    yield sums
    for _ in range(degree):
        sums = np.concatenate([[-np.inf], np.logaddexp.accumulate(logs + sums[:-1])])
        yield sums
