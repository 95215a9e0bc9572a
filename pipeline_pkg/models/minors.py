"""Principal minors of a kernel, symmetric or not. A DPP's probabilities are such minors."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from pipeline_pkg.core.arrays import Floats, Ints, batches
from pipeline_pkg.core.subsets import Subsets, group_by_size

# This takes sets of items as the rows of a matrix, and returns a kernel's submatrix for each.
Blocks = Callable[[Ints], Floats]

# A result below this share of the numbers that it was computed from is rounding noise.
NOISE = 1e-12
# Rounding can give a singular matrix a determinant of up to about this share of Hadamard's bound.
_DOUBTFUL_DETERMINANT = 1e-12


def blocks_of(matrix: Floats, itemsets: Ints) -> Floats:
    """Return the principal submatrix of `matrix` for each row of `itemsets`."""
    return matrix[itemsets[:, :, None], itemsets[:, None, :]]


def row_among(matrix: Floats, items: Ints, position: int) -> Floats:
    """Return one row of the principal submatrix of `items`."""
    row: Floats = matrix[items[position], items]
    return row


def principal_minors(blocks: Blocks, itemsets: Ints, width: int = 0) -> Floats:
    """Return the determinant of the block of each row of `itemsets`.

    `width` is how many numbers `blocks` gathers for each item, if more than the block itself.
    """
    size, minors = itemsets.shape[1], np.empty(len(itemsets))
    for batch in batches(len(itemsets), size * max(size, width)):
        minors[batch] = determinants(blocks(itemsets[batch]))
    return minors


def determinants(blocks: Floats) -> Floats:
    """Return the determinant of each matrix, by formula for the sizes where LAPACK is slower."""
    if blocks.shape[1] == 2:
        (a, b), (c, d) = blocks.transpose(1, 2, 0)
        return np.asarray(a * d - b * c)
    if blocks.shape[1] == 3:
        (a, b, c), (d, e, f), (g, h, i) = blocks.transpose(1, 2, 0)
        return np.asarray(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))
    return np.asarray(np.linalg.det(blocks))


def log_minors(blocks: Blocks, subsets: Subsets, max_size: int, width: int = 0) -> Floats:
    """Return log det of each subset's block: −inf if it is singular or larger than `max_size`."""
    logs = np.full(len(subsets), -np.inf)
    for positions, itemsets in group_by_size(subsets.items, subsets.offsets):
        size = itemsets.shape[1]
        if size <= max_size:
            for batch in batches(len(itemsets), size * max(size, width)):
                logs[positions[batch]] = log_determinants(blocks(itemsets[batch]))
    return logs


def log_determinants(blocks: Floats) -> Floats:
    """Return log det of each matrix, or −inf where it is not positive beyond rounding."""
    signs, logs = np.linalg.slogdet(blocks)
    logs[signs <= 0] = -np.inf
    with np.errstate(divide="ignore"):
        log_bounds = np.log(np.einsum("bij,bij->bi", blocks, blocks)).sum(axis=1) / 2
    doubtful = np.flatnonzero((signs > 0) & (logs < log_bounds + np.log(_DOUBTFUL_DETERMINANT)))
    if len(doubtful):
        logs[doubtful[are_singular(blocks[doubtful])]] = -np.inf
    return np.asarray(logs)


def are_singular(blocks: Floats, rtol: float | None = None) -> NDArray[np.bool_]:
    """Return whether each matrix is singular, to within `rtol` or else to machine precision."""
    # Scaling keeps an item that is merely rare from passing for a lost dimension.
    scale = np.sqrt(np.abs(blocks.diagonal(axis1=1, axis2=2)))
    scale[scale == 0] = 1
    scaled = blocks / scale[:, :, None] / scale[:, None, :]
    return np.asarray(np.linalg.matrix_rank(scaled, rtol=rtol) < blocks.shape[1])


def schur_diagonal(matrix: Floats, given: Sequence[int] | Ints) -> Floats:
    """Return det M_{A ∪ i} / det M_A for each item i, where A is `given`; zero for i in A.

    M_A must be nonsingular.
    """
    given, diagonal = np.asarray(given, dtype=np.intp), matrix.diagonal()
    solved = np.linalg.solve(matrix[np.ix_(given, given)], matrix[given])
    terms = matrix[:, given].T * solved
    ratios: Floats = diagonal - terms.sum(axis=0)
    ratios[ratios <= NOISE * (diagonal + np.abs(terms).sum(axis=0))] = 0
    ratios[given] = 0
    return ratios
