"""The passes of EM and Picard by the arithmetic that their papers describe, subset by subset.

Both run on one core, in batched NumPy and LAPACK, on the same merged subsets. Neither uses the C
core or complements, so the ratio of their times compares the algorithms. For a subset of k items:

- a likelihood takes a Cholesky factorisation, which is O(k³);
- Picard's gradient takes the inverse too, which is O(k³);
- EM's expectations take an eigendecomposition and two products with V_Y, which is O(k³ + Nk²).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import EPSILON, Floats, Ints
from pipeline_pkg.core.linalg import spectral_factor
from pipeline_pkg.core.options import require
from pipeline_pkg.passes import numpy_backend
from pipeline_pkg.passes.packing import PassRequest
from pipeline_pkg.passes.shards import shards_of, subset_cost
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem

# For subsets of one size, a published pass takes about this many times as long as a shared one.
_SLOWDOWN = 6


@dataclass(frozen=True)
class PublishedPasses:
    """The published counterparts of a problem's passes. Each counts as one of its passes."""

    problem: Problem

    def data_term(self, matrix: Floats, rank: int) -> float:
        """Return what `Problem.data_term` does."""
        return self._mean_log_det(matrix, rank, None)

    def data_statistics(self, matrix: Floats, rank: int) -> tuple[float, Floats]:
        """Return what `Problem.data_statistics` does."""
        z = np.zeros(matrix.shape)
        mean_log_det = self._mean_log_det(matrix, rank, z)
        z /= len(self.problem.data)
        return mean_log_det, z

    def expectations(self, values: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """Return EM's λ′ and B, for L = V diag(g) Vᵀ.

        With L_Y = E diag(e) Eᵀ and C = diag(√g) V_Yᵀ E diag(e)^−½, λ′_j is the mean of Σ_l C_jl².
        Rows Y of the gradient Γ gain 2 (L_Y)⁻¹ V_Y diag(g) / n, and B = VᵀΓ.
        """
        n_items, matrix = len(vectors), blas.lower_gram(spectral_factor(values, vectors))
        squares, gradient = np.zeros(n_items), np.zeros((n_items, n_items))
        with self.problem.own_pass():
            for batch, counts in self._batches():
                size = batch.shape[1]
                spectra, bases = np.linalg.eigh(matrix[batch[:, :, None], batch[:, None, :]])
                # As in the shared pass, a subset of probability zero adds nothing.
                spectra[spectra[:, 0] <= size * EPSILON * spectra[:, -1]] = np.inf
                roots = bases / np.sqrt(spectra)[:, None, :]
                projected = roots.mT @ vectors[batch]  # This is Cᵀ, but for the factor √g.
                weights = np.repeat(counts, size)
                squares += weights @ np.square(projected).reshape(-1, n_items)
                scatter = csc_array(
                    (weights, batch.ravel(), np.arange(batch.size + 1)), (n_items, batch.size)
                )
                gradient += scatter @ (roots @ projected).reshape(-1, n_items)
        scale = values / len(self.problem.data)
        return squares * scale, blas.product(vectors.T, gradient, 2) * scale

    def _mean_log_det(self, matrix: Floats, rank: int, total: Floats | None) -> float:
        """Return the mean of log det L_Y, and add the inverses to `total` if it is given."""
        subsets = shards_of(self.problem.data)
        request = PassRequest(matrix, is_factor=False, wants_total=total is not None)
        with self.problem.own_pass():
            sums = [numpy_backend.accumulate(request, shard, total) for shard in subsets.direct]
        # Rounding can leave a subset that is larger than the rank a tiny positive determinant.
        return sum(sums) / subsets.n_subsets if subsets.largest <= rank else -np.inf

    def _batches(self) -> Iterator[tuple[Ints, Floats]]:
        """Yield distinct subsets of one size as rows, and how often each occurs."""
        for rows, counts in shards_of(self.problem.data).groups:
            length = max(1, numpy_backend.BATCH_ENTRIES // (rows.shape[1] * self.problem.n_items))
            for first in range(0, len(rows), length):
                yield rows[first : first + length], counts[first : first + length]


def check_form(form: str) -> None:
    """Refuse an unknown value of the option `form`."""
    require(form in ("shared", "published"), "form", form, "shared or published")


def passes(problem: Problem, form: str) -> Problem | PublishedPasses:
    """Return what makes the passes of this form."""
    return PublishedPasses(problem) if form == "published" else problem


def adjust(shared: Requirements, shape: DataShape, form: str) -> Requirements:
    """Return the requirements of this form, given those of the shared form."""
    if form == "shared":
        return shared
    # Only the shared pass replaces a subset of over half the items by its smaller complement.
    shared_size = min(shape.mean_size, shape.n_items - shape.mean_size)
    slowdown = _SLOWDOWN * float(subset_cost(shape.mean_size) / subset_cost(shared_size))
    return replace(shared, pass_slowdown=slowdown)
