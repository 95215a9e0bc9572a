"""EM and Picard by the arithmetic that their papers describe, subset by subset.

Both run on one core, in batched NumPy and LAPACK, on the same merged subsets. Neither gets the C
core or complements, so the ratio of their times compares the algorithms. For a subset of k items:

- a likelihood takes a Cholesky factorisation, O(k³);
- Picard's gradient takes the inverse too, O(k³);
- EM's expectations take an eigendecomposition and two products with V_Y, O(k³ + Nk²).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from pipeline_pkg.core.arrays import EPSILON, Floats, Ints
from pipeline_pkg.core.linalg import (
    cholesky_inverse,
    log_det,
    shifted_cholesky,
    symmetric_from_lower,
)
from pipeline_pkg.core.options import require
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.passes import numpy_backend
from pipeline_pkg.passes.packing import PassRequest
from pipeline_pkg.passes.shards import ShardedSubsets, shards_of
from pipeline_pkg.solvers.contract import Requirements
from pipeline_pkg.solvers.problem import Problem

_BATCH_ENTRIES = 2**16  # as in the twin
_SLOWER = 30  # roughly, than the shared pass


def check_form(form: str) -> None:
    require(form in ("shared", "published"), "form", form, "shared or published")


def requirements(shared: Requirements, form: str) -> Requirements:
    return replace(shared, passes=_SLOWER * shared.passes) if form == "published" else shared


def log_likelihood(problem: Problem, kernel: Kernel) -> float:
    return _mean_log_det(problem, kernel, None) - log_det(shifted_cholesky(kernel.matrix))


def gradient(problem: Problem, kernel: Kernel) -> tuple[float, Floats]:
    """φ, and Δ = Z − (I+L)⁻¹."""
    total, lower = np.zeros_like(kernel.matrix), shifted_cholesky(kernel.matrix)
    value = _mean_log_det(problem, kernel, total) - log_det(lower)
    return value, symmetric_from_lower(total) / len(problem.data) - cholesky_inverse(lower)


def expectations(problem: Problem, values: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """EM's λ′ and B, for L = V diag(g) Vᵀ.

    With L_Y = E diag(e) Eᵀ and C = diag(√g) V_Yᵀ E diag(e)^−½, λ′_j is the mean of Σ_l C_jl². Rows
    Y of the gradient Γ gain 2 (L_Y)⁻¹ V_Y diag(g) / n, and B = VᵀΓ.
    """
    n_items, matrix = problem.n_items, (vectors * values) @ vectors.T
    squares, slope = np.zeros(n_items), np.zeros((n_items, n_items))
    for batch, counts in _batches(_one_pass(problem)):
        size = batch.shape[1]
        spectra, bases = np.linalg.eigh(matrix[batch[:, :, None], batch[:, None, :]])
        # As in the shared pass, a subset of probability zero adds nothing.
        spectra[spectra[:, 0] <= size * EPSILON * spectra[:, -1]] = np.inf
        roots = bases / np.sqrt(spectra)[:, None, :]
        projected = roots.mT @ vectors[batch]  # Cᵀ, but for the factor √g
        weights = np.repeat(counts, size)
        squares += weights @ np.square(projected).reshape(-1, n_items)
        places = csc_array(
            (weights, batch.ravel(), np.arange(batch.size + 1)), (n_items, batch.size)
        )
        slope += places @ (roots @ projected).reshape(-1, n_items)
    scale = values / len(problem.data)
    return squares * scale, 2 * vectors.T @ slope * scale


def _mean_log_det(problem: Problem, kernel: Kernel, total: Floats | None) -> float:
    layout, request = _one_pass(problem), PassRequest(kernel.matrix, False, total is not None)
    log_dets = sum(numpy_backend.accumulate(request, shard, total) for shard in layout.direct)
    # Rounding can leave a subset larger than the rank a tiny positive determinant.
    return log_dets / layout.n_subsets if layout.largest <= kernel.rank else -np.inf


def _one_pass(problem: Problem) -> ShardedSubsets:
    problem._counted_runner()
    return shards_of(problem.data)


def _batches(layout: ShardedSubsets) -> Iterator[tuple[Ints, Floats]]:
    """Distinct subsets of one size as rows, and how often each occurs."""
    for rows, counts in layout.groups:
        step = max(1, _BATCH_ENTRIES // (rows.shape[1] * layout.n_items))
        for first in range(0, len(rows), step):
            yield rows[first : first + step], counts[first : first + step]
