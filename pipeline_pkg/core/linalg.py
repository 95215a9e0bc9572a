"""Factorisations of symmetric matrices, and sums of their minors."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError


def spectral_factor(values: Floats, vectors: Floats) -> Floats:
    """B with BBᵀ = V diag(values) Vᵀ: a column for each positive eigenvalue, and at least one."""
    kept = values > 0
    if not kept.any():
        return np.zeros((len(vectors), 1))
    return np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]))


def cholesky(matrix: Floats) -> Floats | None:
    """The lower Cholesky factor of a symmetric matrix, or None if it is not positive definite."""
    # The transpose is the same matrix in LAPACK's own order, which saves a shuffling copy.
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else lower


def shifted_cholesky(matrix: Floats) -> Floats:
    """The lower Cholesky factor of I + matrix, for a positive semidefinite matrix."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += 1
    lower = cholesky(shifted)
    if lower is None:
        raise InputError("I + L is not positive definite: the kernel is indefinite or too large")
    return lower


def log_det(lower: Floats) -> float:
    """log det of the matrix with this Cholesky factor."""
    return 2 * float(np.log(lower.diagonal()).sum())


def cholesky_inverse(lower: Floats) -> Floats:
    """The inverse of the matrix with this Cholesky factor."""
    return symmetric_from_lower(lapack.dpotri(lower, lower=True)[0])


def symmetric_from_lower(lower: Floats) -> Floats:
    """The symmetric matrix with this lower triangle; `lower` holds zeros above the diagonal."""
    full: Floats = np.add(lower, lower.T, order="C")
    full.flat[:: len(full) + 1] = lower.diagonal()
    return full


def log_elementary(logs: Floats, degree: int) -> Iterator[Floats]:
    """For k from 0 to `degree`, log e_k of the first 0, 1, … N of e^logs.

    e_k is the elementary symmetric polynomial: the sum of the products of k different values.
    """
    sums = np.zeros(len(logs) + 1)
    yield sums
    for _ in range(degree):
        sums = np.concatenate([[-np.inf], np.logaddexp.accumulate(logs + sums[:-1])])
        yield sums
