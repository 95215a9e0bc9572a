"""A kernel L, held as a dense matrix or as a factor B with L = BBᵀ."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from pipeline_pkg.dpp.arrays import EPSILON, Floats
from pipeline_pkg.dpp.limits import MAX_DENSE_ITEMS, check_dense, check_factor
from pipeline_pkg.errors import InputError

# Asymmetry and negative eigenvalues up to this share of the kernel's scale count as rounding.
_ROUNDING = 1e-8
# A Cholesky pivot below this share of its diagonal entry may be noise from a singular kernel.
_DOUBTFUL_PIVOT = 1e-9


@dataclass(frozen=True, eq=False)
class Kernel:
    """Build one with `from_matrix` or `from_factor`, which check their input."""

    array: Floats
    is_factor: bool = False

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Kernel:
        """The kernel L, which must be symmetric and positive semidefinite."""
        array = _real_matrix(matrix, "the kernel")
        if array.shape[0] != array.shape[1]:
            raise InputError(
                f"the kernel must be square, not of shape {array.shape}; for a factor B with "
                "L = BBᵀ, pass Kernel.from_factor(B)"
            )
        check_dense(len(array))
        kernel = cls(_symmetric(_finite(array, "the kernel")))
        if kernel.cholesky is None:
            values = np.linalg.eigvalsh(kernel.array)
            if values[0] < -_ROUNDING * values[-1]:
                raise InputError(
                    f"the kernel is not positive semidefinite: an eigenvalue is {values[0]:.3g}"
                )
        return kernel

    @classmethod
    def from_factor(cls, factor: ArrayLike) -> Kernel:
        """The kernel BBᵀ, for B of N×r. No N×N matrix is formed unless one is asked for."""
        array = _real_matrix(factor, "the factor")
        check_factor(*array.shape)
        return cls(_finite(array, "the factor"), is_factor=True)

    @property
    def n_items(self) -> int:
        return len(self.array)

    @property
    def is_thin(self) -> bool:
        """Whether work is cheaper on the factor than on the N×N matrix."""
        return self.is_factor and self.array.shape[1] < self.n_items

    @property
    def passes_on_factor(self) -> bool:
        """Whether a pass should form each L_Y from B: where that is cheaper, or L is too large."""
        is_narrow = 4 * self.array.shape[1] <= self.n_items
        return self.is_factor and (is_narrow or self.n_items > MAX_DENSE_ITEMS)

    @cached_property
    def matrix(self) -> Floats:
        if not self.is_factor:
            return self.array
        check_dense(self.n_items)
        return self.array @ self.array.T

    @cached_property
    def factor(self) -> Floats:
        if self.is_factor:
            return self.array
        if self._definite_factor is not None:
            return np.ascontiguousarray(self._definite_factor)
        return spectral_factor(*self.spectrum)

    @cached_property
    def cholesky(self) -> Floats | None:
        """The lower Cholesky factor of L, or None if the factorisation breaks down."""
        return cholesky(self.matrix)

    @cached_property
    def rank(self) -> int:
        """No subset larger than this has a probability above zero."""
        if self.is_factor:
            return min(self.n_items, int(self.array.any(axis=0).sum()))
        if self._definite_factor is not None:
            return self.n_items
        # On the unit diagonal, an item that is merely rare does not pass for a lost dimension.
        scale = np.sqrt(np.maximum(self.array.diagonal(), 0))
        scale[scale == 0] = np.inf
        values = np.linalg.eigvalsh(self.array / scale / scale[:, None])
        return int((values > _noise_level(values)).sum())

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """Rising eigenvalues, with noise set to zero, and eigenvectors: r of them if thin."""
        if self.is_thin:
            vectors, singular, _ = np.linalg.svd(self.array, full_matrices=False)
            singular[singular <= _noise_level(singular)] = 0
            return singular[::-1] ** 2, np.ascontiguousarray(vectors[:, ::-1])
        values, vectors = np.linalg.eigh(self.matrix)
        values[: self.n_items - self.rank] = 0
        return np.maximum(values, 0), vectors

    def dense(self) -> Kernel:
        """The same kernel held as a matrix."""
        return Kernel(self.matrix) if self.is_factor else self

    def log_normaliser(self) -> float:
        """log det(I + L)."""
        gram = self.array.T @ self.array if self.is_thin else self.matrix
        return log_det(shifted_cholesky(gram))

    @cached_property
    def _definite_factor(self) -> Floats | None:
        lower = self.cholesky
        if (
            lower is None
            or (lower.diagonal() ** 2 < _DOUBTFUL_PIVOT * self.matrix.diagonal()).any()
        ):
            return None
        return lower


def as_kernel(kernel: Kernel | ArrayLike) -> Kernel:
    return kernel if isinstance(kernel, Kernel) else Kernel.from_matrix(kernel)


def checked_kernel(kernel: Kernel | ArrayLike) -> Kernel:
    """A checked copy of what a user's code returned, even if that is a `Kernel` already."""
    if not isinstance(kernel, Kernel):
        return Kernel.from_matrix(kernel)
    return (Kernel.from_factor if kernel.is_factor else Kernel.from_matrix)(kernel.array)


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


def inverse(lower: Floats) -> Floats:
    """The inverse of the matrix with this Cholesky factor."""
    return mirrored(lapack.dpotri(lower, lower=True)[0])


def mirrored(lower: Floats) -> Floats:
    """The symmetric matrix with this lower triangle; `lower` holds zeros above the diagonal."""
    full: Floats = np.add(lower, lower.T, order="C")
    full.flat[:: len(full) + 1] = lower.diagonal()
    return full


def _noise_level(values: ArrayLike) -> float:
    return float(4 * np.sqrt(np.size(values)) * EPSILON * np.max(values))


def _real_matrix(values: ArrayLike, what: str) -> Floats:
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


def _finite(array: Floats, what: str) -> Floats:
    # Always a copy: cached factorisations must not go stale when the caller edits the original.
    copy = np.array(array, dtype=np.float64, order="C")
    if not np.isfinite(copy).all():
        raise InputError(f"{what} must be finite, but it holds NaN or infinity")
    return copy


def _symmetric(array: Floats) -> Floats:
    if np.array_equal(array, array.T):
        return array
    gaps = np.abs(array - array.T)
    if gaps.max() > _ROUNDING * np.abs(array).max():
        row, column = divmod(int(gaps.argmax()), len(array))
        raise InputError(
            f"the kernel is not symmetric: entry ({row}, {column}) is {array[row, column]:.9g} "
            f"and entry ({column}, {row}) is {array[column, row]:.9g}"
        )
    return np.ascontiguousarray((array + array.T) / 2)
