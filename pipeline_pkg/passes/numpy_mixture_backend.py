"""The mixture's pass in NumPy: the same answers as core/mixing.h, with no compiler."""

import numpy as np
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.subsets import group_by_size
from pipeline_pkg.passes.packing import MixtureColumns, PackedSubsets, coupling

_BATCH_ENTRIES = 2**20


def accumulate(
    table: Floats, columns: MixtureColumns, subsets: PackedSubsets, total: Floats | None
) -> float:
    """See mixing.py. The gradient in `table` is added to `total`, if that is given."""
    value, split = 0.0, columns.components
    log_q, similar = (np.ascontiguousarray(part) for part in np.hsplit(table[:-1], [split]))
    for positions, rows in group_by_size(subsets.items, subsets.offsets):
        size = rows.shape[1]
        step = max(1, _BATCH_ENTRIES // (size * max(size, columns.rank) + split + 1))
        for first in range(0, len(rows), step):
            batch = rows[first : first + step]
            weights = subsets.weights[positions[first : first + step]]
            if split:
                shares = None if total is None else total[:, :split]
                value += _mix(log_q, table[-1, :split], batch, weights, shares)
            if columns.rank:
                slopes = None if total is None else total[:-1, split:]
                value += _determinants(similar, columns, batch, weights, slopes)
    return value


def _mix(log_q: Floats, log_v: Floats, batch: Ints, weights: Floats, total: Floats | None) -> float:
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


def _determinants(
    similar: Floats, columns: MixtureColumns, batch: Ints, weights: Floats, total: Floats | None
) -> float:
    link, is_large = coupling(columns.repel, columns.attract), batch.shape[1] > columns.rank
    if columns.is_dense:
        blocks = similar[batch[:, :, None], batch[:, None, :]]
    else:
        rows = similar[batch]
        blocks = link @ (rows.mT @ rows) if is_large else rows @ link @ rows.mT
        blocks += np.eye(blocks.shape[1])
    signs, logs = np.linalg.slogdet(blocks)
    if (signs <= 0).any():  # all digits are lost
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
