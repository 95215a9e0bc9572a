"""A kernel L, held as a dense matrix or as a factor B with L = BBᵀ."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_DENSE_ITEMS, check_dense, check_factor
from pipeline_pkg.core.linalg import cholesky, log_det, shifted_cholesky, spectral_factor
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model, Sampler
from pipeline_pkg.models.labelled_arrays import labels_of
from pipeline_pkg.models.symmetric import algebra
from pipeline_pkg.models.symmetric.likelihood_pass import run_pass
from pipeline_pkg.models.symmetric.sampler import draw_chunk
from pipeline_pkg.passes.projection_sampler import any_size, cumulative_squares, one_size
from pipeline_pkg.passes.shards import ShardRunner, run_serially, shards_of

# Asymmetry and negative eigenvalues up to this share of the kernel's scale count as rounding.
_ROUNDING = 1e-8
# A Cholesky pivot below this share of its diagonal entry may be noise from a singular kernel.
_DOUBTFUL_PIVOT = 1e-9
_NEGLIGIBLE_EIGENVALUE = 1e-6  # of K


@dataclass(frozen=True, eq=False)
class Kernel(Model):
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
        epsilon = float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else EPSILON
        array = _symmetric(_finite(array, "the kernel"), max(_ROUNDING, 16 * epsilon))
        kernel = cls(_without_rounding(array, epsilon) if epsilon > EPSILON else array)
        if kernel.cholesky is None:
            values = np.linalg.eigvalsh(kernel.array)
            if values[0] < -_ROUNDING * values[-1]:
                raise InputError(
                    f"the kernel is not positive semidefinite: an eigenvalue is {values[0]:.3g}"
                )
        return kernel.with_labels(labels_of(matrix))

    @classmethod
    def from_factor(cls, factor: ArrayLike) -> Kernel:
        """The kernel BBᵀ, for B of N×r. No N×N matrix is formed unless one is asked for."""
        array = _real_matrix(factor, "the factor")
        check_factor(*array.shape)
        return cls(_finite(array, "the factor"), is_factor=True).with_labels(labels_of(factor))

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

    def describe(self) -> str:
        return "{}, {}×{}".format("factor" if self.is_factor else "matrix", *self.array.shape)

    def log_likelihood(self, data: Subsets, runner: ShardRunner = run_serially) -> float:
        layout = shards_of(data)
        if layout.largest > self.rank:
            return -np.inf
        mean, _ = run_pass(self, layout, runner, on_factor=self.passes_on_factor)
        return mean - self.log_normaliser()

    def next_item_odds(self, baskets: Ints) -> Floats:
        return algebra.next_item_odds(self.factor, baskets)

    def check_possible(self, basket: Sequence[int]) -> None:
        algebra.check_possible(self.factor, basket)

    def item_marginals(self) -> Floats:
        return algebra.squared_lengths(self._marginal_factor)

    def pair_marginals(self, first: Ints, second: Ints) -> Floats:
        return algebra.pair_determinants(self._marginal_factor, first, second)

    def shape(self) -> dict[str, float]:
        """K's rank, and the share of its squared Frobenius norm that lies off the diagonal."""
        values = (self._marginal_factor**2).sum(axis=0)
        total, diagonal = (values**2).sum(), (self.item_marginals() ** 2).sum()
        return {
            "rank": int((values > _NEGLIGIBLE_EIGENVALUE).sum()),
            "off_diagonal": max(1 - float(diagonal / total), 0) if total else 0.0,
        }

    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        values, vectors = self.spectrum
        if given:
            self.check_possible(given)
            values, vectors = algebra.spectrum_given(self.factor, given)
        vectors, most = np.ascontiguousarray(vectors), np.count_nonzero(values)
        if size is not None and size > most:
            raise InputError(
                f"the model gives subsets of {len(given) + size} items probability zero; its "
                f"rank allows at most {len(given) + most}"
            )
        pick = any_size(values) if size is None else one_size(values, size)
        return partial(draw_chunk, pick, vectors, cumulative_squares(vectors))

    def arrays(self) -> dict[str, Floats]:
        return {"factor" if self.is_factor else "matrix": self.array}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Kernel | None:
        if "factor" in arrays:
            return cls.from_factor(arrays["factor"])
        return cls.from_matrix(arrays["matrix"]) if "matrix" in arrays else None

    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        return {"kernel": lambda: self.matrix, "factor": lambda: self.factor}

    @cached_property
    def _marginal_factor(self) -> Floats:
        """C with CCᵀ = K = L(I+L)⁻¹, so that P(A ⊆ Y) = det K_A."""
        values, vectors = self.spectrum
        return spectral_factor(values / (1 + values), vectors)

    @cached_property
    def _definite_factor(self) -> Floats | None:
        lower = self.cholesky
        if (
            lower is None
            or (lower.diagonal() ** 2 < _DOUBTFUL_PIVOT * self.matrix.diagonal()).any()
        ):
            return None
        return lower


def as_model(model: Model | ArrayLike) -> Model:
    return model if isinstance(model, Model) else Kernel.from_matrix(model)


def as_kernel(kernel: Model | ArrayLike) -> Kernel:
    """For what only a symmetric kernel will do."""
    model = as_model(kernel)
    return model if isinstance(model, Kernel) else Kernel(model.matrix)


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


def _without_rounding(matrix: Floats, epsilon: float) -> Floats:
    """A matrix from a coarser type, less the eigenvalues that only its rounding made."""
    # Rounding is relative to each entry, so it is measured on the unit diagonal.
    scale = np.sqrt(np.abs(matrix.diagonal()))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(matrix / divisor / divisor[:, None])
    spread = 4 * np.sqrt(len(matrix))
    if values[0] < -spread * epsilon * values[-1]:
        return matrix
    # Noise reaches as far above zero as below it.
    is_real = values > max(epsilon * (spread + values[-1]), -2 * values[0])
    if is_real.all():
        return matrix
    factor: Floats = scale[:, None] * vectors[:, is_real] * np.sqrt(values[is_real])
    return factor @ factor.T


def _symmetric(array: Floats, rounding: float) -> Floats:
    if np.array_equal(array, array.T):
        return array
    gaps = np.abs(array - array.T)
    if gaps.max() > rounding * np.abs(array).max():
        row, column = divmod(int(gaps.argmax()), len(array))
        raise InputError(
            f"the kernel is not symmetric: entry ({row}, {column}) is {array[row, column]:.9g} "
            f"and entry ({column}, {row}) is {array[column, row]:.9g}"
        )
    return np.ascontiguousarray((array + array.T) / 2)
