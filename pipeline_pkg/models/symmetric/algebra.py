"""Linear algebra for a symmetric kernel L, or for a factor B with L = BBᵀ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_triangular

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints, batches
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.linalg import add_to_diagonal, cholesky_inverse
from pipeline_pkg.models.base import IMPOSSIBLE_BASKET
from pipeline_pkg.models.minors import NOISE

# Up to this many items an eigendecomposition is cheap, and it is the surest way to find a rank.
MAX_SPECTRAL_ITEMS = 500


def squared_lengths(factor: Floats) -> Floats:
    """Return the diagonal of BBᵀ."""
    lengths: Floats = np.einsum("ir,ir->i", factor, factor)
    return lengths


def noise_level(values: ArrayLike) -> float:
    """Return the size below which one of these eigenvalues or singular values is rounding noise."""
    return float(4 * np.sqrt(np.size(values)) * EPSILON * np.max(values))


def numerical_rank(matrix: Floats) -> int:
    """Return the rank of a positive semidefinite matrix."""
    unit = _on_unit_diagonal(matrix)
    if len(matrix) > MAX_SPECTRAL_ITEMS:
        return len(_pivoted_cholesky(unit)[0].T)
    values = np.linalg.eigvalsh(unit)
    return int((values > noise_level(values)).sum())


def pivoted_factor(matrix: Floats) -> Floats:
    """Return B with BBᵀ = L and as many columns as the rank of L, but at least one."""
    lower, order = _pivoted_cholesky(_on_unit_diagonal(matrix))
    if not lower.size:
        return np.zeros((len(matrix), 1))
    factor: Floats = np.tril(lower)[np.argsort(order)]
    factor *= np.sqrt(np.maximum(matrix.diagonal(), 0))[:, None]
    return factor


def _on_unit_diagonal(matrix: Floats) -> Floats:
    """Return a scaled copy, in which an item that is merely rare is not taken for a lost rank."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), 0))
    scale[scale == 0] = np.inf
    unit: Floats = matrix / scale
    unit /= scale[:, None]
    return unit


def _pivoted_cholesky(unit: Floats) -> tuple[Floats, Ints]:
    """Factorise `unit` in place. Return the factor's columns up to the rank, and the pivot order.

    The entries above the factor's diagonal are left as they were.
    """
    tolerance = 4 * len(unit) * EPSILON
    lower, order, rank, _ = lapack.dpstrf(unit.T, tol=tolerance, lower=True, overwrite_a=True)
    return lower[:, :rank], order


def count_eigenvalues_above(matrix: Floats, threshold: float) -> int:
    """Return how many eigenvalues of a symmetric matrix exceed `threshold`.

    By Sylvester's law of inertia, this is the number of positive eigenvalues of D in the
    factorisation LDLᵀ of the shifted matrix, which costs as much as a Cholesky factorisation.
    """
    shifted = add_to_diagonal(matrix.copy(), -threshold)
    workspace = int(lapack.dsytrf_lwork(len(matrix), lower=True)[0])
    factors, pivots, _ = lapack.dsytrf(shifted.T, lower=True, lwork=workspace, overwrite_a=True)
    # Negative pivots mark the 2×2 blocks of D, each of which has one positive eigenvalue.
    return int((factors.diagonal()[pivots > 0] > 0).sum() + (pivots < 0).sum() // 2)


def marginal_matrix(matrix: Floats, lower: Floats) -> Floats:
    """Return K = I − (I+L)⁻¹, overwriting `lower`, which is the Cholesky factor of I + L."""
    marginal = cholesky_inverse(lower, overwrite=True)
    # For a rare item, 1 − (I+L)⁻¹_ii would lose every digit, so the diagonal is that of L(I+L)⁻¹.
    diagonal = np.einsum("ij,ij->i", matrix, marginal)
    marginal *= -1
    np.fill_diagonal(marginal, diagonal)
    return marginal


def marginal_factor(factor: Floats, lower: Floats) -> Floats:
    """Return C with CCᵀ = K = B(I + BᵀB)⁻¹Bᵀ, from the Cholesky factor of I + BᵀB."""
    return np.ascontiguousarray(solve_triangular(lower, factor.T, lower=True).T)


def next_item_odds(factor: Floats, baskets: Ints) -> Floats:
    """Return det L_{A ∪ i} / det L_A for each row A of `baskets` and each item i; zero in A.

    This is the squared distance from row i of B to the span of the rows in A.
    """
    lengths = squared_lengths(factor)
    odds = np.tile(lengths, (len(baskets), 1))
    if baskets.shape[1]:
        for batch in batches(len(baskets), len(factor) * baskets.shape[1]):
            directions = np.linalg.qr(factor[baskets[batch]].mT).Q.mT
            projections = directions.reshape(-1, factor.shape[1]) @ factor.T
            projections = projections.reshape(len(directions), -1, len(factor))
            odds[batch] -= np.einsum("bki,bki->bi", projections, projections)
    odds[odds <= NOISE * lengths] = 0
    return odds


def spectrum_given(factor: Floats, basket: Sequence[int]) -> tuple[Floats, Floats]:
    """Return the positive eigenvalues and their vectors for the items that join `basket`."""
    rest = factor @ np.linalg.qr(factor[list(basket)].T, mode="complete").Q[:, len(basket) :]
    rest[squared_lengths(rest) <= NOISE * squared_lengths(factor)] = 0
    if not rest.any():
        return np.zeros(1), np.eye(len(factor), 1)
    vectors, singular_values, _ = np.linalg.svd(rest, full_matrices=False)
    kept = singular_values > NOISE * singular_values[0]
    vectors[~rest.any(axis=1)] = 0
    return singular_values[kept] ** 2, vectors[:, kept]


def check_possible(factor: Floats, basket: Sequence[int]) -> None:
    """Refuse a basket whose rows of B are linearly dependent."""
    rows = factor[list(basket)]
    residuals = np.linalg.qr(rows.T).R.diagonal() ** 2 if len(rows) else np.empty(0)
    if len(residuals) < len(rows) or (residuals <= NOISE * squared_lengths(rows)).any():
        raise InputError(IMPOSSIBLE_BASKET)
