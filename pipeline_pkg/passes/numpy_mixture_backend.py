"""A shard's work for a mixture in NumPy.

It gives the same answers as the C core's `mixture.h`, and needs no compiler.
`models/mixture/likelihood_pass.py` explains the table.
"""

import numpy as np
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints, batches
from pipeline_pkg.core.subsets import group_by_size
from pipeline_pkg.passes.packing import MixtureColumns, PackedSubsets, coupling

# The most entries that a batch of blocks holds, which bounds the memory.
_BATCH_ENTRIES = 2**20


def accumulate(
    table: Floats, columns: MixtureColumns, subsets: PackedSubsets, total: Floats | None
) -> float:
    """Return the weighted sum over the subsets of log(det S_Y · Σ_c v_c Π q_ci).

    Its gradient in `table` is added to `total`, if that is given.
    """
    value, split = 0.0, columns.components
    log_q, similarity = (np.ascontiguousarray(part) for part in np.hsplit(table[:-1], [split]))
    for positions, rows in group_by_size(subsets.items, subsets.offsets):
        size = rows.shape[1]
        entries = size * max(size, columns.rank) + split + 1
        for part in batches(len(rows), entries, _BATCH_ENTRIES):
            batch, weights = rows[part], subsets.weights[positions[part]]
            if split:
                shares = None if total is None else total[:, :split]
                value += _component_terms(log_q, table[-1, :split], batch, weights, shares)
            if columns.rank:
                slopes = None if total is None else total[:-1, split:]
                value += _determinant_terms(similarity, columns, batch, weights, slopes)
    return value


def _component_terms(
    log_q: Floats, log_v: Floats, batch: Ints, weights: Floats, total: Floats | None
) -> float:
    """Return the weighted sum of log Σ_c v_c Π q_ci, and add its gradient to `total`."""
    bounds = np.arange(len(batch) + 1) * batch.shape[1]
    members = csr_array((np.ones(batch.size), batch.ravel(), bounds), (len(batch), len(log_q)))
    logits = members @ log_q + log_v
    top = logits.max(axis=1)
    shares = np.exp(logits - top[:, None])
    sums = shares.sum(axis=1)
    if total is not None:
        shares *= (weights / sums)[:, None]
        total[:-1] += members.T @ shares
        total[-1] += shares.sum(axis=0)
    return float(weights @ (top + np.log(sums)))


def _determinant_terms(
    similarity: Floats, columns: MixtureColumns, batch: Ints, weights: Floats, total: Floats | None
) -> float:
    """Return the weighted sum of log det S_Y, and add its gradient to `total`."""
    # A subset larger than the rank uses det(I + X_Y J X_Yᵀ) = det(I + J X_YᵀX_Y), which is smaller.
    link, is_large = coupling(columns.repel, columns.attract), batch.shape[1] > columns.rank
    if columns.is_dense:
        blocks = similarity[batch[:, :, None], batch[:, None, :]]
    else:
        rows = similarity[batch]
        blocks = link @ (rows.mT @ rows) if is_large else rows @ link @ rows.mT
        blocks += np.eye(blocks.shape[1])
    signs, logs = np.linalg.slogdet(blocks)
    if (signs <= 0).any():  # The exact determinant is at least 1, so all digits are lost.
        return -np.inf
    if total is not None:
        inverses = np.linalg.inv(blocks) * weights[:, None, None]
        if columns.is_dense:
            np.add.at(total, (batch[:, None, :], batch[:, :, None]), inverses)
        elif is_large:
            forms = inverses @ link
            np.add.at(total, batch, rows @ (forms + forms.mT))
        else:
            np.add.at(total, batch, inverses @ rows @ link + inverses.mT @ rows @ link.T)
    return float(weights @ logs)
