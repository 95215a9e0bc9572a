"""A mixture's pass over the data: the sum over subsets of log(det S_Y · Σ_c v_c Π_{i∈Y} q_ci).

The shards are sent one table. Row i holds item i's log q_ci, and then its row of X, or its row of S
where the catalogue is small. The last row holds log v_c. The gradient comes back in the same shape.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.passes.packing import MAX_LANES, MixtureColumns, PassRequest, aligned_zeros
from pipeline_pkg.passes.shards import ShardedSubsets, ShardRunner, mapper_of

# This is the log v of the components that only pad the table to a whole number of vector lanes.
_LOG_V_OF_PADDING = -1e300
# A subset of more items than this is always computed from X, even where S is at hand.
_MAX_SIZE_FROM_MATRIX = 200


class PassSums(NamedTuple):
    """The sum over the non-empty subsets, and its gradients if they were asked for."""

    value: float
    log_q: Floats
    log_v: Floats
    rows: Floats


class MixtureGradients(NamedTuple):
    """The total log-likelihood of the subsets, its gradients, and each component's z."""

    value: float
    log_q: Floats
    logits: Floats  # The weights are the softmax of these parameters.
    rows: Floats
    log_z: Floats


def mixture_gradients(
    log_q: Floats,
    log_weights: Floats,
    similarity: Similarity,
    empty: float | None,
    shards: ShardedSubsets,
    runner: ShardRunner,
) -> MixtureGradients | None:
    """Return the total log-likelihood and its gradients, or None if a normaliser rounds to 1.

    Parameters
    ----------
    log_q : numpy.ndarray
        The log-qualities, with a row for each item and a column for each component.
    log_weights : numpy.ndarray
        The logarithms of the components' weights.
    similarity : Similarity
        The matrix S.
    empty : float or None
        The probability of the empty subset, or None for one plain DPP.
    shards : ShardedSubsets
        The data.
    runner : ShardRunner
        What evaluates the shards.
    """
    normalisers = similarity.normalisers(log_q, mapper_of(runner))
    if not (normalisers.log > 0).all():
        return None
    log_v = log_scales(log_weights, normalisers.log, empty)
    sums = run_mixture_pass(log_q, log_v, similarity, shards, runner, wants_total=True)
    if empty is None:
        log_empty, log_z_weights = -normalisers.log[0], np.array([shards.n_subsets], dtype=float)
    else:
        log_empty, log_z_weights = np.log(empty), sums.log_v / -np.expm1(-normalisers.log)
    log_q_gradient, rows_gradient = similarity.normaliser_gradients(
        normalisers, -log_z_weights, mapper_of(runner)
    )
    log_q_gradient += sums.log_q
    rows_gradient += sums.rows
    value = sums.value + (shards.n_subsets - shards.n_filled) * log_empty
    logits_gradient = sums.log_v - shards.n_filled * np.exp(log_weights)
    return MixtureGradients(value, log_q_gradient, logits_gradient, rows_gradient, normalisers.log)


def log_scales(log_weights: Floats, log_z: Floats, empty: float | None) -> Floats:
    """Return log v, such that P(Y) = det S_Y · Σ_c v_c Π q_ci for every Y but ∅."""
    if empty is None:
        return -log_z
    scales: Floats = log_weights + np.log1p(-empty) - log_z - np.log(-np.expm1(-log_z))
    return scales


def run_mixture_pass(
    log_q: Floats,
    log_v: Floats,
    similarity: Similarity,
    shards: ShardedSubsets,
    runner: ShardRunner,
    wants_total: bool = False,
) -> PassSums:
    """Return the sum over the non-empty subsets, with its gradients if `wants_total` is true."""
    rows, (n_items, n_components) = similarity.rows, log_q.shape
    # One component needs no softmax, since its terms follow from the items' counts.
    n_lanes = 0 if n_components == 1 else math.ceil(n_components / MAX_LANES) * MAX_LANES
    is_dense = _suits_matrix(shards, similarity.rank)
    columns = MixtureColumns(n_lanes, similarity.repel, similarity.attract, is_dense)
    table = aligned_zeros((n_items + 1, n_lanes + (n_items if is_dense else similarity.rank)))
    table[:-1, n_lanes:] = similarity.matrix() if is_dense else rows
    if n_lanes:
        table[:-1, :n_components] = log_q
        table[-1, :n_components] = log_v
        table[-1, n_components:n_lanes] = _LOG_V_OF_PADDING
    value, total = 0.0, np.zeros((1, 0))
    if table.size:
        request = PassRequest(table, is_factor=True, wants_total=wants_total, columns=columns)
        value, summed = runner(shards.mixing, request)
        total = total if summed is None else summed
    rows_gradient = total[:-1, n_lanes:] if total.size else np.zeros((n_items, 0))
    if is_dense and wants_total:
        # The pass gave the gradient in S, and the chain rule turns it into that in X.
        in_s, link = rows_gradient, similarity.link
        rows_gradient = in_s @ (rows @ link.T) + in_s.T @ (rows @ link)
    if n_lanes:
        return PassSums(value, total[:-1, :n_components], total[-1, :n_components], rows_gradient)
    value += float(shards.counts @ log_q[:, 0] + shards.n_filled * log_v[0])
    return PassSums(value, shards.counts[:, None], np.array([shards.n_filled]), rows_gradient)


def _suits_matrix(shards: ShardedSubsets, rank: int) -> bool:
    """Return whether it is cheaper to form S once than to work from X for each subset."""
    squares, cubes = shards.size_powers
    is_small = shards.n_items**2 <= squares and shards.largest <= _MAX_SIZE_FROM_MATRIX
    return is_small and cubes <= 2 * rank * squares
