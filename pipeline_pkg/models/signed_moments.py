"""Estimate a marginal kernel K, signs included, from the frequencies of pairs and triples.

Let y_i be item i's 0/1 indicator, standardised by its frequency f_i and variance v_i, and let
x_ij = K_ij / (v_i·v_j)^¼. For distinct items, the moments of a symmetric DPP are

    E[y_i·y_j] = −x_ij²        E[y_i·y_j·y_k] = 2·x_ij·x_jk·x_ki

and n subsets estimate each with a variance of about 1/n. So pairs give the size of each entry, and
triples give the signs. Reading signs from cycles is the idea of Urschel, Brunel, Moitra and
Rigollet (2017).

A single triple is usually too noisy to trust. We therefore estimate the posterior mean of x by
approximate message passing, which pools the evidence of all the triples that hold a pair. It needs
a good start, so it begins with a few strongly related items and adds the others a few at a time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints, batches
from pipeline_pkg.core.subsets import Subsets

# Single precision halves the memory of the N×N×N moments, whose sampling error is far larger.
Singles = NDArray[np.float32]

_ENTRIES_PER_CHUNK = 2**22
# Each entry's posterior is computed on this many sizes, within so many standard errors of its pair.
_GRID_POINTS = 16
_GRID_STANDARD_ERRORS = 4.0
# An iteration of message passing keeps this share of the old means.
_DAMPING = 0.5
_ITERATIONS_PER_GROWTH, _ITERATIONS_TO_CONVERGE = 6, 25
# The set of items grows by one part in this many at a time.
_GROWTH_DIVISOR = 8
_REVISION_ROUNDS = 3
# A revised row may fit slightly worse at first, since the other rows are adapted to the old one.
_REVISION_TOLERANCE = 0.9
# Among this few items the Onsager correction, which assumes many weak triples, erases the signal.
_MOST_ITEMS_WITHOUT_CORRECTION = 24
# The prior treats triangles as independent, which they are not, so it gets only part of its weight.
_TRIANGLE_PRIOR_WEIGHT = 0.2
# A restart costs more with more items, so restarts times items is bounded too.
_MOST_RESTARTS = 8
_RESTARTS_TIMES_ITEMS = 400


@dataclass(frozen=True)
class _Moments:
    """The standardised moments of some items, and the prior variance of an entry of x."""

    pairs: Floats
    triples: Singles
    n_subsets: int
    prior_variance: float

    @cached_property
    def sizes(self) -> Floats:
        """The estimate of |x| from the pairs alone."""
        return np.sqrt(np.maximum(-self.pairs, 0))

    def restricted_to(self, items: Ints) -> _Moments:
        pairs, triples = self.pairs[np.ix_(items, items)], self.triples[np.ix_(items, items, items)]
        return _Moments(pairs, triples, self.n_subsets, self.prior_variance)

    def triple_evidence(self, means: Singles) -> Singles:
        """Return Σ_k E[y_i·y_j·y_k]·x_ik·x_kj for every pair, which has the sign of x_ij."""
        rows = [(layer * means) @ row for layer, row in zip(self.triples, means, strict=True)]
        return np.array(rows)

    def triple_log_likelihood(self, means: Singles) -> float:
        """Return the Gaussian log-likelihood of the triples at x = `means`, up to a constant."""
        squares = means * means
        agreement = np.vdot(self.triple_evidence(means), means)
        return self.n_subsets * float(agreement - np.vdot(squares @ squares, squares)) / 3


def signed_marginal_kernel(data: Subsets, pair_frequencies: Floats) -> Floats:
    """Estimate the marginal kernel from the moments of the subsets.

    Parameters
    ----------
    data : Subsets
        The training subsets. The work takes memory for N³ numbers.
    pair_frequencies : ndarray of shape (N, N)
        The share of subsets that hold both items, with each item's own share on the diagonal.

    Returns
    -------
    ndarray of shape (N, N)
        A symmetric estimate of K. Its eigenvalues may lie a little outside [0, 1].
    """
    frequencies = pair_frequencies.diagonal()
    marginal = np.diag(frequencies)
    # An item that is in no subset, or in all of them, is independent of the others.
    varying = np.flatnonzero((frequencies > 0) & (frequencies < 1))
    if len(varying) < 2:
        return marginal

    block = np.ix_(varying, varying)
    moments = _standardised_moments(data, varying, pair_frequencies[block])
    restarts = min(max(_RESTARTS_TIMES_ITEMS // len(varying), 1), _MOST_RESTARTS)
    first_items = np.argsort(-(moments.sizes**2).sum(axis=1), kind="stable")[:restarts]
    estimates = (_revise_rows(moments, _grow_from(moments, item)) for item in first_items)
    best = max(estimates, key=moments.triple_log_likelihood)

    scale = (frequencies[varying] * (1 - frequencies[varying])) ** 0.25
    marginal[block] += best * np.outer(scale, scale)
    return marginal


def _standardised_moments(data: Subsets, items: Ints, pair_frequencies: Floats) -> _Moments:
    """Compute the moments of `items`, with zeros wherever an item is repeated."""
    n_items, frequencies = len(items), pair_frequencies.diagonal()
    covariance = pair_frequencies - np.outer(frequencies, frequencies)
    deviations = np.sqrt(covariance.diagonal())
    scale = np.outer(deviations, deviations)

    ones = np.ones(len(data.items), np.float32)
    members = csr_array((ones, data.items, data.offsets), (len(data), data.n_items))[:, items]
    holders = members.T.tocsr()
    triples = np.empty((n_items,) * 3, np.float32)
    for item, frequency in enumerate(frequencies):
        rows = holders.indices[holders.indptr[item] : holders.indptr[item + 1]]
        given_item = _pair_counts(members, rows) / len(rows)
        singles = given_item.diagonal()
        shift = singles - frequencies
        centred = given_item - np.outer(singles, singles) + np.outer(shift, shift)
        layer = frequency * (centred - covariance) / (deviations[item] * scale)
        layer[item] = layer[:, item] = 0
        np.fill_diagonal(layer, 0)
        triples[item] = layer

    pairs = covariance / scale
    np.fill_diagonal(pairs, 0)
    prior_variance = _prior_variance(pairs, len(data))
    triples += np.float32(_triangle_prior(triples, prior_variance, len(data)))
    return _Moments(pairs, triples, len(data), prior_variance)


def _pair_counts(members: csr_array, rows: Ints) -> Floats:
    """Count how many of the subsets in `rows` hold each pair of items."""
    n_items = members.shape[1]
    counts = np.zeros((n_items, n_items))
    for batch in batches(len(rows), n_items, _ENTRIES_PER_CHUNK):
        chunk = members[rows[batch]].toarray()
        counts += chunk.T @ chunk
    return counts


def _prior_variance(pairs: Floats, n_subsets: int) -> float:
    """Estimate the mean of x². Where most pairs attract, only the clearly repelling ones count."""
    squares, standard_error = -pairs[np.triu_indices(len(pairs), 1)], n_subsets**-0.5
    clearly_repelling = np.maximum(squares - 2 * standard_error, 0)
    return float(max(squares.mean(), clearly_repelling.mean(), 1e-3 * standard_error))


def _triangle_prior(triples: Singles, prior_variance: float, n_subsets: int) -> float:
    """Return the prior on x_ij·x_jk·x_ki, as a term to add to the moment of every triple.

    Where K's spectrum is skewed, these products mostly share one sign, which the mean moment shows.
    """
    n_items, cubed_size = len(triples), prior_variance**1.5
    n_triples = max(n_items * (n_items - 1) * (n_items - 2), 1)
    mean_product = float(triples.sum(dtype=np.float64)) / n_triples / 2
    skew = min(max(mean_product / cubed_size, -1), 1)
    return float(_TRIANGLE_PRIOR_WEIGHT * skew / cubed_size / (2 * n_subsets))


def _grow_from(moments: _Moments, first_item: int) -> Singles:
    """Estimate x on a growing set of items, adding those most strongly tied to the set."""
    n_items = len(moments.pairs)
    means, inside = np.zeros((n_items, n_items), np.float32), np.array([first_item])
    while len(inside) < n_items:
        outside = np.setdiff1d(np.arange(n_items), inside)
        ties = (moments.sizes[np.ix_(inside, outside)] ** 2).sum(axis=0)
        count = max(len(inside) // _GROWTH_DIVISOR, 1)
        joining = outside[np.argsort(-ties, kind="stable")[:count]]
        block = np.ix_(inside, inside)
        for item in joining:
            sizes = moments.sizes[item, inside]
            agreement = moments.triples[item][block] * means[block]
            means[item, inside] = means[inside, item] = sizes * _soft_signs(agreement, sizes)
        inside = np.concatenate([inside, joining])
        block = np.ix_(inside, inside)
        part = moments.restricted_to(inside)
        means[block] = _pass_messages(part, means[block], _ITERATIONS_PER_GROWTH)
    return _pass_messages(moments, means, _ITERATIONS_TO_CONVERGE)


def _revise_rows(moments: _Moments, means: Singles) -> Singles:
    """Estimate each item's row anew from the others, since an early row may have wrong signs."""
    mean_square = float((moments.sizes**2).mean())
    for _ in range(_REVISION_ROUNDS):
        for item, sizes in enumerate(moments.sizes):
            agreement = moments.triples[item] * means
            agreement[item] = agreement[:, item] = 0
            old = means[item]
            new = sizes * _soft_signs(agreement, np.sqrt(sizes**2 + mean_square / 2))
            if not new.any():
                continue
            new *= np.linalg.norm(old) / np.linalg.norm(new)
            if new @ agreement @ new > _REVISION_TOLERANCE * (old @ agreement @ old):
                means[item] = means[:, item] = new
        means = _pass_messages(moments, means, _ITERATIONS_TO_CONVERGE)
    return means


def _soft_signs(agreement: Singles, sizes: Floats) -> Floats:
    """Return signs for one item's entries, each shrunk toward zero as far as it is uncertain.

    ``agreement[j, k]`` is positive where the item's entries with j and k should share a sign. The
    leading eigenvector satisfies most of these at once.
    """
    last = len(sizes) - 1
    weighted = agreement * np.outer(sizes, sizes)
    if not weighted.any():
        # With no triple to go by, the largest entry may take either sign, and fixes the rest later.
        return np.where(np.arange(len(sizes)) == sizes.argmax(), 1.0, 0.0)
    vector = eigh(weighted, subset_by_index=(last, last), check_finite=False)[1][:, 0]
    vector *= np.sign(vector[np.abs(vector).argmax()])
    signs: Floats = np.tanh(vector * np.sqrt(len(sizes)))
    return signs


def _pass_messages(moments: _Moments, means: Singles, iterations: int) -> Singles:
    """Move all entries of x toward their posterior means, given the current means of the others."""
    n_items, n_subsets = len(means), moments.n_subsets
    upper = np.triu_indices(n_items, 1)
    sizes, log_density = _size_grid(moments.pairs[upper], n_subsets, moments.prior_variance)
    squared_sizes, variances = sizes * sizes, np.zeros_like(means)
    for _ in range(iterations):
        # The triples add field·x − precision·x²/2 to the log-density of each entry x.
        squares = means * means
        field = 2 * n_subsets * moments.triple_evidence(means)
        precision = 4 * n_subsets * (squares @ squares)[upper]
        if n_items > _MOST_ITEMS_WITHOUT_CORRECTION:
            # The Onsager correction removes an entry's own influence, echoed by its neighbours.
            echo = variances @ squares
            field -= 4 * n_subsets * means * (echo + echo.T)

        strength = np.abs(field[upper]) * sizes
        logs = log_density + strength - precision / 2 * squared_sizes
        with_field = np.exp(logs - logs.max(axis=0))
        against_field = with_field * np.exp(-2 * strength)
        either = with_field + against_field
        total = either.sum(axis=0)
        mean = np.sign(field[upper]) * ((with_field - against_field) * sizes).sum(axis=0) / total
        variance = (either * squared_sizes).sum(axis=0) / total - mean * mean

        means = _DAMPING * means + (1 - _DAMPING) * _symmetric(mean, upper, n_items)
        variances = _symmetric(variance, upper, n_items)
    return means


def _size_grid(pairs: Floats, n_subsets: int, prior_variance: float) -> tuple[Singles, Singles]:
    """Return the values of |x| that each pair's moment allows, and their log-density given it."""
    squares, margin = np.maximum(-pairs, 0), _GRID_STANDARD_ERRORS * n_subsets**-0.5
    least, most = np.sqrt(np.maximum(squares - margin, 0)), np.sqrt(squares + margin)
    sizes = least + (most - least) * (np.arange(_GRID_POINTS)[:, None] + 0.5) / _GRID_POINTS
    logs = -n_subsets / 2 * (pairs + sizes**2) ** 2 - sizes**2 / (2 * prior_variance)
    return sizes.astype(np.float32), (logs - logs.max(axis=0)).astype(np.float32)


def _symmetric(values: Singles, upper: tuple[Ints, ...], n_items: int) -> Singles:
    matrix = np.zeros((n_items, n_items), np.float32)
    matrix[upper] = values
    return matrix + matrix.T
