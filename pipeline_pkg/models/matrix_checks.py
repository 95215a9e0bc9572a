"""Checks of the matrices that users pass as kernels.

A kernel may fill much of the memory, so a valid one costs one copy and a Cholesky factorisation.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from pipeline_pkg.core.arrays import EPSILON, Floats, batches
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.linalg import add_to_diagonal

# Asymmetry and negative eigenvalues up to this share of the kernel's scale count as rounding.
ROUNDING = 1e-8


def real_matrix(values: ArrayLike, what: str) -> Floats:
    """Return `values` as a matrix of real numbers of any type, without copying an array."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be a square matrix; its rows differ in length") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}")
    if array.ndim != 2 or array.size == 0:
        raise InputError(
            f"{what} must be a square matrix or an N×r factor, not of shape {array.shape}"
        )
    return array


def precision_of(array: Floats) -> float:
    """Return the relative rounding error of the array's type."""
    return float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else EPSILON


def finite_copy(array: Floats, what: str) -> Floats:
    """Return a copy in double precision, so that the caller's edits cannot make a cache stale."""
    copy = np.array(array, dtype=np.float64, order="C")
    if not (np.isfinite(copy.min()) and np.isfinite(copy.max())):
        raise InputError(f"{what} must be finite, but it holds NaN or infinity")
    return copy


def symmetrise(matrix: Floats, rounding: float) -> None:
    """Average a matrix with its transpose in place, if they differ by no more than `rounding`."""
    allowed = rounding * max(matrix.max(), -matrix.min())
    for batch in batches(len(matrix), len(matrix)):
        rows, columns = matrix[batch, batch.start :], matrix[batch.start :, batch].T
        if np.array_equal(rows, columns):
            continue
        gaps = np.abs(rows - columns)
        if gaps.max() > allowed:
            i, j = (batch.start + int(k) for k in np.unravel_index(gaps.argmax(), gaps.shape))
            raise InputError(
                f"the kernel is not symmetric: entry ({i}, {j}) is {matrix[i, j]:.9g} and entry "
                f"({j}, {i}) is {matrix[j, i]:.9g}; if that is meant, pass NonsymmetricKernel(L)"
            )
        rows[:] = columns[:] = (rows + columns) / 2


def check_semidefinite(matrix: Floats, what: str, rounding: float, scale: float = 0) -> None:
    """Refuse a symmetric matrix that has a negative eigenvalue beyond rounding.

    `rounding` is a share of the largest eigenvalue, or of `scale` if that is greater.
    """
    # No diagonal entry exceeds the largest eigenvalue, so this quick test is the stricter one.
    if _is_definite(matrix, shift=rounding * max(matrix.diagonal().max(), scale)):
        return
    values = np.linalg.eigvalsh(matrix)
    if values[0] < -rounding * max(values[-1], scale):
        raise InputError(f"{what} is not positive semidefinite: an eigenvalue is {values[0]:.3g}")


def distance_to_semidefinite(matrix: Floats) -> float:
    """Return what must be added to a symmetric matrix's diagonal to make it semidefinite."""
    return 0 if _is_definite(matrix, shift=0) else max(-float(np.linalg.eigvalsh(matrix)[0]), 0)


def without_rounding_noise(matrix: Floats, precision: float) -> Floats:
    """Return a symmetric matrix from a coarser type, less the eigenvalues that rounding made."""
    # Rounding is relative to each entry, so it is measured on a unit diagonal.
    scale = np.sqrt(np.abs(matrix.diagonal()))
    divisor = np.where(scale > 0, scale, 1)
    unit, spread = matrix / divisor / divisor[:, None], 4 * np.sqrt(len(matrix))
    # The Frobenius norm bounds the largest eigenvalue.
    if _is_definite(unit, shift=-precision * (spread + np.linalg.norm(unit))):
        return matrix
    values, vectors = np.linalg.eigh(unit)
    if values[0] < -spread * precision * values[-1]:
        return matrix
    # Noise reaches as far above zero as below it.
    is_real = values > max(precision * (spread + values[-1]), -2 * values[0])
    if is_real.all():
        return matrix
    factor: Floats = scale[:, None] * vectors[:, is_real] * np.sqrt(values[is_real])
    return factor @ factor.T


def _is_definite(matrix: Floats, shift: float) -> bool:
    """Return whether a symmetric matrix is positive definite once `shift` joins its diagonal."""
    shifted = add_to_diagonal(matrix.copy(), shift)
    _, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
    return not failed
