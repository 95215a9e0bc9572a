"""One pass for a mixture: the sum over subsets of log(det S_Y · Σ_c v_c Π_{i∈Y} q_ci).

Shards get one table. Row i holds item i's log q_ci and then its row of X, or of S itself where the
catalogue is small; the last row holds log v_c. They return the gradient in the same shape.
"""

from typing import NamedTuple

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.dpp.similarity import Similarity
from pipeline_pkg.passes.packing import MAX_LANES, Columns, Request
from pipeline_pkg.passes.shards import Layout, Runner

_ABSENT = -1e300  # log v of the components that only fill a vector
_LARGEST_FROM_MATRIX = 200


class Sums(NamedTuple):
    """Over the non-empty subsets: the value, and its gradients if they were asked for."""

    value: float
    log_q: Floats
    log_v: Floats
    rows: Floats


def run_mixing(
    log_q: Floats,
    log_v: Floats,
    similarity: Similarity,
    layout: Layout,
    runner: Runner,
    wants_total: bool = False,
) -> Sums:
    rows, (n_items, count) = similarity.rows, log_q.shape
    # One component needs no softmax: its part follows from the items' counts.
    split = 0 if count == 1 else -(-count // MAX_LANES) * MAX_LANES
    is_dense = _suits_matrix(layout, similarity.rank)
    columns = Columns(split, similarity.repel, similarity.attract, is_dense)
    table = np.zeros((n_items + 1, split + (n_items if is_dense else similarity.rank)))
    table[:-1, split:] = similarity.matrix() if is_dense else rows
    if split:
        table[:-1, :count], table[-1, :count], table[-1, count:split] = log_q, log_v, _ABSENT
    value, total = 0.0, np.zeros((1, 0))
    if table.size:
        value, summed = runner(layout.mixing, Request(table, True, wants_total, columns=columns))
        total = total if summed is None else summed
    slopes = total[:-1, split:] if total.size else np.zeros((n_items, 0))
    if is_dense and wants_total:
        slopes = slopes @ (rows @ similarity.link.T) + slopes.T @ (rows @ similarity.link)
    if split:
        return Sums(value, total[:-1, :count], total[-1, :count], slopes)
    value += float(layout.counts @ log_q[:, 0] + layout.n_filled * log_v[0])
    return Sums(value, layout.counts[:, None], np.array([layout.n_filled]), slopes)


def _suits_matrix(layout: Layout, rank: int) -> bool:
    """Whether forming S once is cheaper than forming each S_Y, and subsets are not far past m."""
    squares, cubes = layout.size_powers
    is_small = layout.n_items**2 <= squares and layout.largest <= _LARGEST_FROM_MATRIX
    return is_small and cubes <= 2 * rank * squares
