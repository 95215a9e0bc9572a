"""One pass for a mixture: the sum over subsets of log(det S_Y · Σ_c v_c Π_{i∈Y} q_ci).

Shards get one table. Row i holds item i's log q_ci and then its row of X, or of S itself where the
catalogue is small; the last row holds log v_c. They return the gradient in the same shape.
"""

from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.passes.packing import MAX_LANES, MixtureColumns, PassRequest, aligned_zeros
from pipeline_pkg.passes.shards import ShardedSubsets, ShardRunner, mapper_of

_ABSENT = -1e300  # log v of the components that only fill a vector
_LARGEST_FROM_MATRIX = 200


class Sums(NamedTuple):
    """Over the non-empty subsets: the value, and its gradients if they were asked for."""

    value: float
    log_q: Floats
    log_v: Floats
    rows: Floats


class Slopes(NamedTuple):
    """The log-likelihood of all the subsets, its gradients, and each component's z."""

    value: float
    log_q: Floats
    logits: Floats  # of the weights
    rows: Floats
    log_z: Floats


def mixture_gradients(
    log_q: Floats,
    log_weights: Floats,
    similarity: Similarity,
    empty: float | None,
    layout: ShardedSubsets,
    runner: ShardRunner,
) -> Slopes | None:
    """The whole pass, normalisers included. None if they are lost in rounding."""
    known = similarity.normalisers(log_q, mapper_of(runner))
    if not (known.log > 0).all():
        return None
    log_v = log_scales(log_weights, known.log, empty)
    sums = run_mixture_pass(log_q, log_v, similarity, layout, runner, wants_total=True)
    if empty is None:
        log_empty, pulls = -known.log[0], np.array([layout.n_subsets], dtype=float)
    else:
        log_empty, pulls = np.log(empty), sums.log_v / -np.expm1(-known.log)
    in_log_q, in_rows = similarity.slopes(known, -pulls, mapper_of(runner))
    in_log_q += sums.log_q
    in_rows += sums.rows
    value = sums.value + (layout.n_subsets - layout.n_filled) * log_empty
    in_logits = sums.log_v - layout.n_filled * np.exp(log_weights)
    return Slopes(value, in_log_q, in_logits, in_rows, known.log)


def log_scales(log_weights: Floats, log_z: Floats, empty: float | None) -> Floats:
    """log v, such that P(Y) = det S_Y · Σ_c v_c Π q_ci for every Y but ∅."""
    if empty is None:
        return -log_z
    scales: Floats = log_weights + np.log1p(-empty) - log_z - np.log(-np.expm1(-log_z))
    return scales


def run_mixture_pass(
    log_q: Floats,
    log_v: Floats,
    similarity: Similarity,
    layout: ShardedSubsets,
    runner: ShardRunner,
    wants_total: bool = False,
) -> Sums:
    rows, (n_items, count) = similarity.rows, log_q.shape
    # One component needs no softmax: its part follows from the items' counts.
    split = 0 if count == 1 else -(-count // MAX_LANES) * MAX_LANES
    is_dense = _suits_matrix(layout, similarity.rank)
    columns = MixtureColumns(split, similarity.repel, similarity.attract, is_dense)
    table = aligned_zeros((n_items + 1, split + (n_items if is_dense else similarity.rank)))
    table[:-1, split:] = similarity.matrix() if is_dense else rows
    if split:
        table[:-1, :count], table[-1, :count], table[-1, count:split] = log_q, log_v, _ABSENT
    value, total = 0.0, np.zeros((1, 0))
    if table.size:
        value, summed = runner(
            layout.mixing, PassRequest(table, True, wants_total, columns=columns)
        )
        total = total if summed is None else summed
    slopes = total[:-1, split:] if total.size else np.zeros((n_items, 0))
    if is_dense and wants_total:
        slopes = slopes @ (rows @ similarity.link.T) + slopes.T @ (rows @ similarity.link)
    if split:
        return Sums(value, total[:-1, :count], total[-1, :count], slopes)
    value += float(layout.counts @ log_q[:, 0] + layout.n_filled * log_v[0])
    return Sums(value, layout.counts[:, None], np.array([layout.n_filled]), slopes)


def _suits_matrix(layout: ShardedSubsets, rank: int) -> bool:
    """Whether forming S once is cheaper than forming each S_Y, and subsets are not far past m."""
    squares, cubes = layout.size_powers
    is_small = layout.n_items**2 <= squares and layout.largest <= _LARGEST_FROM_MATRIX
    return is_small and cubes <= 2 * rank * squares
