"""A symmetric kernel L, held as a dense matrix or as a factor B with L = BBᵀ."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_AUTO_DENSE_ITEMS, check_dense, check_factor, check_memory
from pipeline_pkg.core.linalg import cholesky, log_det, shifted_cholesky, spectral_factor
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models import matrix_checks, minors
from pipeline_pkg.models.base import IMPOSSIBLE_BASKET, Model, Sampler, Submatrix
from pipeline_pkg.models.labels import labels_of
from pipeline_pkg.models.symmetric import algebra
from pipeline_pkg.models.symmetric.likelihood_pass import run_pass
from pipeline_pkg.models.symmetric.sampler import draw_chunk
from pipeline_pkg.passes.projection_sampler import any_size, cumulative_squares, one_size
from pipeline_pkg.passes.shards import ShardRunner, run_serially, shards_of

# A Cholesky pivot below this share of its diagonal entry may be noise from a singular kernel.
_DOUBTFUL_PIVOT = 1e-9
# The column `rank` of the results counts the eigenvalues of K above this.
_NEGLIGIBLE_EIGENVALUE = 1e-6
# Where a pivot of I + L is below this share of its diagonal entry, L has swamped the identity, and
# the inverse would have fewer than ten good digits.
_MIN_PIVOT_TO_INVERT = 1e-6


@dataclass(frozen=True, eq=False)
class Kernel(Model):
    """A DPP with P(Y) = det L_Y / det(I + L), for a symmetric positive semidefinite kernel L.

    Build one with `from_matrix` or `from_factor`, which check and copy their input. The
    constructor does neither.

    Attributes
    ----------
    array : numpy.ndarray
        L itself, or an N×r factor B with L = BBᵀ.
    is_factor : bool
        Whether `array` is a factor.

    Examples
    --------
    >>> kernel = Kernel.from_factor([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    >>> kernel.rank
    2
    >>> kernel.item_marginals()
    array([0.375, 0.375, 0.5  ])
    """

    array: Floats
    is_factor: bool = False

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Kernel:
        """Return the DPP with this kernel.

        Parameters
        ----------
        matrix : array_like
            The N×N kernel L. Rounding errors of its type are allowed for.

        Returns
        -------
        Kernel
            The model. It keeps the labels of a fit's `kernel`.

        Raises
        ------
        InputError
            If the matrix is not real, finite, symmetric and positive semidefinite, or is too large.

        Examples
        --------
        >>> Kernel.from_matrix([[2, 1], [1, 2]]).describe()
        'matrix, 2×2'
        """
        array = matrix_checks.real_matrix(matrix, "the kernel")
        if array.shape[0] != array.shape[1]:
            raise InputError(
                f"the kernel must be square, not of shape {array.shape}; for a factor B with "
                "L = BBᵀ, pass Kernel.from_factor(B)"
            )
        check_dense(len(array))
        precision = matrix_checks.precision_of(array)
        array = matrix_checks.finite_copy(array, "the kernel")
        matrix_checks.symmetrise(array, max(matrix_checks.ROUNDING, 16 * precision))
        if precision > EPSILON:
            array = matrix_checks.without_rounding_noise(array, precision)
        kernel = cls(array)
        if kernel._smallest_pivot == 0:
            matrix_checks.check_semidefinite(array, "the kernel", matrix_checks.ROUNDING)
        return kernel.with_labels(labels_of(matrix))

    @classmethod
    def from_factor(cls, factor: ArrayLike) -> Kernel:
        """Return the DPP with the kernel BBᵀ. No N×N matrix is formed unless one is asked for.

        Parameters
        ----------
        factor : array_like
            The N×r matrix B, with a row for each item. Embeddings of the items are such a factor.

        Returns
        -------
        Kernel
            The model. It keeps the labels of a fit's `factor`.

        Raises
        ------
        InputError
            If the factor is not a matrix of finite real numbers, or is too large.

        Examples
        --------
        >>> Kernel.from_factor([[1.0], [2.0]]).matrix
        array([[1., 2.],
               [2., 4.]])
        """
        array = matrix_checks.real_matrix(factor, "the factor")
        check_factor(*array.shape)
        kernel = cls(matrix_checks.finite_copy(array, "the factor"), is_factor=True)
        return kernel.with_labels(labels_of(factor))

    @property
    def n_items(self) -> int:
        return len(self.array)

    @property
    def has_symmetric_kernel(self) -> bool:
        return True

    @property
    def is_thin(self) -> bool:
        """Whether the kernel is held as a factor with fewer columns than rows."""
        return self.is_factor and self.array.shape[1] < self.n_items

    @property
    def passes_on_factor(self) -> bool:
        """Whether each L_Y is formed from B, because that is cheaper or L is too large."""
        width = self.array.shape[1]
        # A factor of half the size of L already takes memory of the same order.
        is_matrix_too_large = self.n_items > MAX_AUTO_DENSE_ITEMS and 2 * width <= self.n_items
        return self.is_factor and (4 * width <= self.n_items or is_matrix_too_large)

    @cached_property
    def matrix(self) -> Floats:
        """The kernel L, as an N×N array."""
        if not self.is_factor:
            return self.array
        check_dense(self.n_items)
        check_memory("writing out this kernel", self.n_items, 1)
        return self.array @ self.array.T

    @cached_property
    def factor(self) -> Floats:
        """A factor B with L = BBᵀ. A positive definite matrix gives its Cholesky factor."""
        if self.is_factor:
            return self.array
        lower = cholesky(self.array)
        if lower is not None and _least_pivot(lower, self._diagonal()) >= _DOUBTFUL_PIVOT:
            return np.ascontiguousarray(lower)
        return spectral_factor(*self.spectrum)

    @cached_property
    def cholesky(self) -> Floats | None:
        """The lower Cholesky factor of L, or None if the factorisation breaks down."""
        return cholesky(self.matrix)

    @cached_property
    def rank(self) -> int:
        """A bound on the rank of L. Every larger subset has probability zero."""
        if self.is_factor:
            return min(self.n_items, int(self.array.any(axis=0).sum()))
        if self._smallest_pivot >= _DOUBTFUL_PIVOT:
            return self.n_items
        return algebra.numerical_rank(self.array)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The rising eigenvalues of L and their vectors; only r of them for a thin N×r factor."""
        if self.is_thin:
            vectors, singular_values, _ = np.linalg.svd(self.array, full_matrices=False)
            singular_values[singular_values <= algebra.noise_level(singular_values)] = 0
            return singular_values[::-1] ** 2, np.ascontiguousarray(vectors[:, ::-1])
        check_memory("the kernel's eigendecomposition", self.n_items, 4)
        values, vectors = np.linalg.eigh(self.matrix)
        values[: self.n_items - self.rank] = 0
        return np.maximum(values, 0), vectors

    def dense(self) -> Kernel:
        """Return the same kernel, held as a matrix."""
        return Kernel(self.matrix).with_labels(self.labels) if self.is_factor else self

    def describe(self) -> str:
        form = "factor" if self.is_factor else "matrix"
        return f"{form}, {self.n_items}×{self.array.shape[1]}"

    def log_normaliser(self) -> float:
        """Return log det(I + L)."""
        return self._log_normaliser

    def log_likelihood(self, data: Subsets, runner: ShardRunner = run_serially) -> float:
        shards = shards_of(data)
        if shards.largest > self.rank:
            return -np.inf
        mean, _ = run_pass(self, shards, runner, on_factor=self.passes_on_factor)
        return mean - self._log_normaliser

    def log_probabilities(self, subsets: Subsets) -> Floats:
        logs = minors.log_minors(self._blocks, subsets, self.rank, self._gathered_width)
        return logs - self._log_normaliser

    def next_item_odds(self, baskets: Ints) -> Floats:
        # A basket of k items costs O(k·N·r) from a factor, and O(k²·N) from L once that is formed.
        is_factor_cheaper = self.passes_on_factor or (self.is_factor and len(baskets) == 1)
        if is_factor_cheaper or self.n_items <= algebra.MAX_SPECTRAL_ITEMS:
            odds = algebra.odds_from_factor(self.factor, baskets)
            # Eigenvectors leave rounding noise in the row of an item that never occurs.
            odds[:, self._diagonal() <= 0] = 0
            return odds
        if baskets.shape[1] >= self.rank:
            return np.zeros((len(baskets), self.n_items))
        return algebra.odds_from_matrix(self.matrix, baskets)

    def check_possible(self, basket: Sequence[int]) -> None:
        items = list(basket)
        if len(items) > self.rank or (items and self._least_pivot_among(items) <= minors.NOISE):
            raise InputError(IMPOSSIBLE_BASKET)

    def item_marginals(self) -> Floats:
        return self._marginal._diagonal()

    def inclusion_probabilities(self, itemsets: Ints) -> Floats:
        marginal = self._marginal
        return minors.principal_minors(marginal._blocks, itemsets, marginal._gathered_width)

    def marginals_given(self, given: Sequence[int]) -> Floats:
        # The Schur complement of K is the marginal kernel of the other items.
        self.check_possible(given)
        if self._marginal.is_factor:
            marginals: Floats = algebra.odds_from_factor(self._marginal.array, np.array([given]))[0]
        else:
            marginals = minors.schur_diagonal(self._marginal.array, given)
        marginals[list(given)] = 1
        return marginals

    def marginal_kernel(self, items: Ints) -> Floats:
        block: Floats = self._marginal._blocks(items[None])[0]
        return block

    def similarity_among(self, items: Ints) -> Submatrix:
        if not self.is_factor:
            row = partial(minors.row_among, self.array, items)
            return Submatrix(self.array[items, items], row, column=None, max_rank=self.n_items)
        rows = self.array[items]
        return Submatrix(
            diagonal=algebra.squared_lengths(rows),
            row=lambda position: rows @ rows[position],
            column=None,
            max_rank=rows.shape[1],
        )

    def kernel_statistics(self) -> dict[str, float]:
        """Return K's rank, and the share of its squared Frobenius norm that is off the diagonal."""
        marginal = self._marginal._gram()
        total, diagonal = np.vdot(marginal, marginal), (self.item_marginals() ** 2).sum()
        return {
            "rank": algebra.count_eigenvalues_above(marginal, _NEGLIGIBLE_EIGENVALUE),
            "off_diagonal": max(1 - float(diagonal / total), 0) if total else 0.0,
        }

    shape = kernel_statistics  # This is its name in version 0.1.

    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        if given:
            self.check_possible(given)
            values, vectors = algebra.spectrum_given(self.factor, given)
        else:
            values, vectors = self.spectrum
        vectors, rank = np.ascontiguousarray(vectors), np.count_nonzero(values)
        if size is not None and size > rank:
            raise InputError(
                f"the model gives subsets of {len(given) + size} items probability zero; its "
                f"rank allows at most {len(given) + rank}"
            )
        pick = any_size(values) if size is None else one_size(values, size)
        return partial(draw_chunk, pick, vectors, cumulative_squares(vectors))

    def arrays(self) -> dict[str, Any]:
        return {"factor" if self.is_factor else "matrix": self.array}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Kernel | None:
        if "factor" in arrays:
            return cls.from_factor(arrays["factor"])
        return cls.from_matrix(arrays["matrix"]) if "matrix" in arrays else None

    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        return {"kernel": lambda: self.matrix, "factor": lambda: self.factor}

    def _diagonal(self) -> Floats:
        if self.is_factor:
            return algebra.squared_lengths(self.array)
        return self.array.diagonal().copy()

    def _gram(self) -> Floats:
        """Return the smaller of BᵀB and L, which have the same nonzero eigenvalues."""
        return self.array.T @ self.array if self.is_thin else self.matrix

    def _blocks(self, itemsets: Ints) -> Floats:
        """Return L_A for each row A of `itemsets`."""
        if not self.passes_on_factor:
            return minors.blocks_of(self.matrix, itemsets)
        rows = self.array[itemsets]
        return rows @ rows.mT

    @property
    def _gathered_width(self) -> int:
        """The number of columns of B that `_blocks` gathers for each item, or 0 if it reads L."""
        return self.array.shape[1] if self.passes_on_factor else 0

    def _least_pivot_among(self, items: list[int]) -> float:
        """Return the smallest relative pivot of the block of `items`, or 0 if it is singular."""
        if not self.is_factor:
            return Kernel(self.array[np.ix_(items, items)])._smallest_pivot
        rows = self.array[items]
        lengths = algebra.squared_lengths(rows)
        return _least_pivot(np.linalg.qr(rows.T).R, lengths) if lengths.all() else 0

    @cached_property
    def _log_normaliser(self) -> float:
        return log_det(shifted_cholesky(self._gram()))

    @cached_property
    def _smallest_pivot(self) -> float:
        """The smallest relative pivot of L, or 0 if it has no Cholesky factor."""
        lower = cholesky(self.matrix)
        return 0 if lower is None else _least_pivot(lower, self.matrix.diagonal())

    @cached_property
    def _marginal(self) -> Kernel:
        """The marginal kernel K = L(I+L)⁻¹, for which P(A ⊆ Y) = det K_A."""
        # Unlike an eigendecomposition, a Cholesky factor is accurate for items of every scale.
        gram = self._gram()
        lower = None
        with suppress(InputError):
            lower = shifted_cholesky(gram)
        if lower is None or _least_pivot(lower, gram.diagonal() + 1) < _MIN_PIVOT_TO_INVERT:
            values, vectors = self.spectrum
            return Kernel(spectral_factor(values / (1 + values), vectors), is_factor=True)
        if self.is_thin:
            return Kernel(algebra.marginal_factor(self.array, lower), is_factor=True)
        return Kernel(algebra.marginal_matrix(self.matrix, lower))


def _least_pivot(lower: Floats, diagonal: Floats) -> float:
    """Return the smallest pivot of a Cholesky factorisation, as a share of its diagonal entry."""
    return float((lower.diagonal() ** 2 / diagonal).min())


class Fitted(Protocol):
    """What `fit` and `load_model` return, as far as this folder needs to know it."""

    @property
    def learned(self) -> Model: ...


ModelLike = Model | Fitted | ArrayLike


def as_model(model: Any) -> Model:
    """Return the model that a `ModelLike` stands for. A bare array is a symmetric kernel."""
    if isinstance(model, Model):
        return model
    if isinstance(learned := getattr(model, "learned", None), Model):
        return learned
    if isinstance(model, str) or not (hasattr(model, "__len__") or hasattr(model, "__array__")):
        raise InputError(
            "the model must be a Model, a square matrix of real numbers, or what fit or "
            f"load_model returned, not {model!r:.60}"
        )
    return Kernel.from_matrix(model)


def as_kernel(kernel: ModelLike) -> Kernel:
    """Return a `ModelLike` as a `Kernel`, or raise `InputError` if it has no symmetric kernel."""
    model = as_model(kernel)
    if isinstance(model, Kernel):
        return model
    if not model.has_symmetric_kernel:
        raise model.lacks_symmetric_kernel()
    return Kernel(model.matrix).with_labels(model.labels)


def item_names(model: ModelLike) -> Sequence[str] | None:
    """Return the descriptions of the items, which only a fit can have."""
    return getattr(model, "names", None) if hasattr(model, "learned") else None
