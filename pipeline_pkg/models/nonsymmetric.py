"""DPPs with a full nonsymmetric kernel (Gartrell, Brunel, Dohmatob and Krichene 2019)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints, batches
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_dense
from pipeline_pkg.core.linalg import add_to_diagonal
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models import matrix_checks, minors
from pipeline_pkg.models.base import IMPOSSIBLE_BASKET, Model, Sampler, Submatrix
from pipeline_pkg.models.labels import labels_of
from pipeline_pkg.models.rejection import RejectionSampler

# Multiplying L by more than e to this power would turn its rounding noise into items.
_MAX_LOG_TILT = 18.0


@dataclass(frozen=True, eq=False)
class NonsymmetricKernel(Model):
    """A DPP with P(Y) = det L_Y / det(I + L), whose kernel L need not be symmetric.

    The symmetric part of L makes items repel each other, and its skew part lets them attract.

    Parameters
    ----------
    matrix : array_like
        The N×N kernel L, which is copied. L + Lᵀ must be positive semidefinite, so that no
        subset's determinant is negative.

    Raises
    ------
    InputError
        If the matrix is not square, real and finite, or L + Lᵀ is not positive semidefinite.

    Examples
    --------
    These two items occur together more often than independent items would.

    >>> model = NonsymmetricKernel([[1.0, 2.0], [-2.0, 1.0]])
    >>> model.item_marginals()
    array([0.75, 0.75])
    >>> round(float(model.pair_marginals(0, 1)), 3)
    0.625
    """

    matrix: Floats

    def __post_init__(self) -> None:
        array = matrix_checks.real_matrix(self.matrix, "the kernel")
        if array.shape[0] != array.shape[1]:
            raise InputError(f"the kernel must be square, not of shape {array.shape}")
        check_dense(len(array))
        precision = matrix_checks.precision_of(array)
        matrix = matrix_checks.finite_copy(array, "the kernel")
        doubled = matrix + matrix.T
        # A large skew part leaves its own rounding in L + Lᵀ, so all of L sets the scale.
        rounding = max(matrix_checks.ROUNDING, 4 * np.sqrt(len(matrix)) * precision)
        scale = max(matrix.max(), -matrix.min())
        matrix_checks.check_semidefinite(doubled, "the kernel's L + Lᵀ", rounding, scale)
        if precision > EPSILON:
            # The kernel is stored in double precision, and must pass that stricter check later.
            add_to_diagonal(matrix, matrix_checks.distance_to_semidefinite(doubled) / 2)
        # A frozen dataclass refuses ordinary assignment.
        object.__setattr__(self, "labels", labels_of(self.matrix))
        object.__setattr__(self, "matrix", matrix)

    @property
    def n_items(self) -> int:
        return len(self.matrix)

    @property
    def is_one_dpp(self) -> bool:
        return True

    @cached_property
    def rank(self) -> int:
        """The rank of L. Every larger subset has probability zero."""
        return int(np.linalg.matrix_rank(self.matrix, rtol=self.n_items * EPSILON))

    def describe(self) -> str:
        return f"nonsymmetric matrix, {self.n_items}×{self.n_items}"

    def log_probabilities(self, subsets: Subsets) -> Floats:
        blocks = partial(minors.blocks_of, self.matrix)
        return minors.log_minors(blocks, subsets, self.n_items) - self._log_normaliser

    def next_item_odds(self, baskets: Ints) -> Floats:
        odds = np.zeros((len(baskets), self.n_items))
        for row, basket in enumerate(baskets):
            if self._is_possible(basket):
                odds[row] = minors.schur_diagonal(self.matrix, basket)
        return odds

    def check_possible(self, basket: Sequence[int]) -> None:
        if not self._is_possible(basket):
            raise InputError(IMPOSSIBLE_BASKET)

    def inclusion_probabilities(self, itemsets: Ints) -> Floats:
        return minors.principal_minors(partial(minors.blocks_of, self._marginal), itemsets)

    def marginals_given(self, given: Sequence[int]) -> Floats:
        self._check_includable(given)
        marginals = minors.schur_diagonal(self._marginal, given)
        marginals[list(given)] = 1
        return marginals

    def marginal_kernel(self, items: Ints) -> Floats:
        block: Floats = self._marginal[np.ix_(items, items)]
        return block

    def similarity_among(self, items: Ints) -> Submatrix:
        return Submatrix(
            diagonal=self.matrix[items, items],
            row=partial(minors.row_among, self.matrix, items),
            column=partial(minors.row_among, self.matrix.T, items),
            max_rank=self.n_items,
        )

    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        marginal, held = self._marginal, list(given)
        if held:
            # Given some items, the others follow the DPP of the Schur complement of K.
            self._check_includable(held)
            solved = np.linalg.solve(marginal[np.ix_(held, held)], marginal[held])
            marginal = marginal - marginal[:, held] @ solved
            marginal[held] = marginal[:, held] = 0
        if size is not None:
            marginal = _tilted(marginal, size)
        return RejectionSampler(partial(_draw, marginal), self.n_items, (), size)

    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        return {"kernel": lambda: self.matrix}

    @cached_property
    def _log_normaliser(self) -> float:
        return float(np.linalg.slogdet(np.eye(self.n_items) + self.matrix).logabsdet)

    @cached_property
    def _marginal(self) -> Floats:
        """The marginal kernel K = (I+L)⁻¹L."""
        return np.asarray(np.linalg.solve(np.eye(self.n_items) + self.matrix, self.matrix))

    def _check_includable(self, given: Sequence[int]) -> None:
        """Raise `InputError` unless some possible subset includes the given items."""
        # K is a computed matrix, so it carries more rounding error than L does.
        block = minors.blocks_of(self._marginal, np.array([given]))
        if minors.are_singular(block, rtol=minors.NOISE)[0]:
            raise InputError(IMPOSSIBLE_BASKET)

    def _is_possible(self, basket: Sequence[int] | Ints) -> bool:
        block = minors.blocks_of(self.matrix, np.array([basket], dtype=np.intp))
        return bool(minors.log_determinants(block)[0] > -np.inf)


def _tilted(marginal: Floats, size: int) -> Floats:
    """Return the marginal kernel of c·L, with c chosen to make `size` the mean size.

    The distribution of the subsets of any one size does not depend on c.
    """
    values = np.linalg.eigvals(marginal)

    def mean_size(log_tilt: float) -> float:
        return float((np.exp(log_tilt) * values / (1 + np.expm1(log_tilt) * values)).real.sum())

    low, high = -_MAX_LOG_TILT, _MAX_LOG_TILT
    # As c grows, the mean size nears the largest possible size, which is a whole number.
    if mean_size(high) < size - 0.9:
        raise InputError("the model gives subsets of this size probability zero; ask for fewer")
    # A mean just short of the size keeps c moderate where the size is the largest possible.
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (middle, high) if mean_size(middle) < size - 0.1 else (low, middle)
    shifted = np.eye(len(marginal)) + np.expm1(low) * marginal
    return np.asarray(np.exp(low) * np.linalg.solve(shifted, marginal))


def _draw(marginal: Floats, count: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Return `count` subsets as the rows of a 0/1 matrix, at a cost of O(N³) each."""
    uniform = rng.random((count, len(marginal)))
    parts = [_decide(marginal[None], uniform[batch]) for batch in batches(count, marginal.size)]
    return np.concatenate(parts)


def _decide(kernels: Floats, uniform: Floats) -> NDArray[np.bool_]:
    """Decide on each item in turn, with one marginal kernel and one row of `uniform` a subset.

    This is the LU sampler of Poulson (2019). It is recursive, so that the work is matrix products.
    """
    if kernels.shape[1] == 1:
        return uniform < kernels[:, 0]
    half = kernels.shape[1] // 2
    first = _decide(kernels[:, :half, :half], uniform[:, :half])
    # Conditioning on an item's absence is conditioning on its presence, with 1 taken off K_ii.
    pivots = kernels[:, :half, :half] - np.eye(half) * ~first[:, :, None]
    solved = np.linalg.solve(pivots, kernels[:, :half, half:])
    conditioned = kernels[:, half:, half:] - kernels[:, half:, :half] @ solved
    return np.hstack([first, _decide(conditioned, uniform[:, half:])])
