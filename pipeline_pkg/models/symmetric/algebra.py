"""Linear algebra for a symmetric kernel L, or for a factor B with L = BBᵀ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_triangular

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints, batches
from pipeline_pkg.core.linalg import add_to_diagonal, cholesky_inverse
from pipeline_pkg.models.minors import NOISE, blocks_of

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
    # On a unit diagonal, an item that is merely rare is not taken for a lost dimension.
    scale = _roots(matrix.diagonal())
    unit = matrix / scale
    unit /= scale[:, None]
    if len(matrix) > MAX_SPECTRAL_ITEMS:
        tolerance = 4 * len(unit) * EPSILON
        return int(lapack.dpstrf(unit.T, tol=tolerance, lower=True, overwrite_a=True)[2])
    values = np.linalg.eigvalsh(unit)
    return int((values > noise_level(values)).sum())


def _roots(values: Floats, least: float = 0) -> Floats:
    """Return square roots to divide by. Those of values up to `least` are infinite, and give 0."""
    return np.sqrt(np.where(values > least, values, np.inf))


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


def odds_from_factor(factor: Floats, baskets: Ints) -> Floats:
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


def odds_from_matrix(matrix: Floats, baskets: Ints) -> Floats:
    """Return what `odds_from_factor` does, as L_ii − L_iA (L_A)⁻¹ L_Ai.

    A singular L_A, which a held-out basket may have, is inverted on its range.
    """
    diagonal = matrix.diagonal()
    odds = np.tile(diagonal, (len(baskets), 1))
    if baskets.shape[1]:
        for batch in batches(len(baskets), len(matrix) * baskets.shape[1]):
            scale = _roots(diagonal[baskets[batch]])[:, None, :]
            values, vectors = np.linalg.eigh(blocks_of(matrix, baskets[batch]) / scale / scale.mT)
            whitening = vectors.mT / scale / _roots(values, NOISE)[:, :, None]
            projections = whitening @ matrix[baskets[batch]]
            odds[batch] -= np.einsum("bki,bki->bi", projections, projections)
    odds[odds <= NOISE * np.abs(diagonal)] = 0
    np.put_along_axis(odds, baskets, 0, axis=1)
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
