"""The starting kernels L₀ that can be chosen by name."""

import numpy as np

from pipeline_pkg.core.arrays import Floats, batches
from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import check_dense, check_factor, check_memory
from pipeline_pkg.core.linalg import spectral_factor
from pipeline_pkg.core.subsets import Subsets, group_by_size
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import Basic, Features, LowRank, Wishart
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.signed_moments import signed_marginal_kernel
from pipeline_pkg.models.symmetric.kernel import Kernel

# These starts are estimated from the training subsets, so their time counts as work.
DATA_STARTS = ("moments", "signed_moments")
# These starts are N×N matrices.
DENSE_STARTS = ("wishart", "basic", *DATA_STARTS)
STARTS = (*DENSE_STARTS, "low_rank", "features", "uniform")

DEFAULT_RANK = 50
MAX_SIGNED_MOMENTS_ITEMS = 500

# An eigenvalue of K = L(I+L)⁻¹ at 1 has no L, so every method that works on K stops short of it.
MARGINAL_CAP = 0.999

_PAIRS_PER_BATCH = 2**20


def check_start(name: str, n_items: int) -> None:
    """Raise `InputError` if the start called `name` cannot be made for this many items."""
    if name == "signed_moments" and n_items > MAX_SIGNED_MOMENTS_ITEMS:
        raise InputError(
            f"the start signed_moments counts every triple of items, so it takes at most "
            f"{MAX_SIGNED_MOMENTS_ITEMS} items, not {n_items:,}; use the start moments, or drop "
            "rare items (min_count, --min-count)"
        )
    if name in DENSE_STARTS:
        check_dense(n_items)


def named_start(
    name: str, data: Subsets, rng: np.random.Generator, features: Floats | None, rank: int
) -> Model:
    """Make the start called `name`.

    Parameters
    ----------
    name : str
        One of `STARTS`.
    data : Subsets
        The training subsets.
    rng : numpy.random.Generator
        The source of a random start.
    features : ndarray of shape (d, N), or None
        The items' features, which only the start ``"features"`` uses.
    rank : int
        The number of columns of the start ``"low_rank"``.

    Raises
    ------
    InputError
        If the name is unknown, or the start does not suit the data.
    """
    n_items, mean_size = data.n_items, max(len(data.items), 1) / len(data)
    check_start(name, n_items)
    match name:
        case "wishart":
            return Wishart().draw(n_items, rng, None)
        case "basic":
            return Basic().draw(n_items, rng, None)
        case "moments":
            return moments(data)
        case "signed_moments":
            return signed_moments(data)
        case "uniform":
            return Mixture.diagonal(np.full(n_items, mean_size / max(n_items - mean_size, 0.5)))
        case "low_rank":
            check_factor(n_items, rank)
            return LowRank(min(mean_size, 0.9 * rank), rank).draw(n_items, rng, None)
        case "features":
            if features is None:
                raise InputError("the start 'features' needs the items' features; give `features`")
            return Features(min(mean_size, 0.9 * len(features))).draw(n_items, rng, features)
    raise unknown_name("init", name, STARTS)


def moments(data: Subsets) -> Kernel:
    """Return the kernel that matches item and pair frequencies, taking every sign as positive.

    This is the start of Gillenwater, Kulesza, Fox and Taskar (2014). It is often singular.
    """
    return _unsigned_moments(pair_frequencies(data), int(data.sizes.max()))


def signed_moments(data: Subsets) -> Kernel:
    """Return the kernel that matches the frequencies of items, pairs and triples.

    Its training score is never below that of `moments`, which it falls back on where there are too
    few subsets for the triples to show any signs.
    """
    # Two N×N×N arrays in single precision are as large as N matrices in double precision.
    check_memory("the start signed_moments", data.n_items, data.n_items)
    pairs = pair_frequencies(data)
    unsigned = _unsigned_moments(pairs, int(data.sizes.max()))
    score_to_beat = unsigned.log_likelihood(data)
    estimate = signed_marginal_kernel(data, pairs)
    # The estimate shrinks entries whose sign is uncertain, which can cost it training score. The
    # second candidate keeps its signs but gives the entries their full sizes.
    for marginal in (estimate, np.copysign(_entry_sizes(pairs), estimate)):
        values, vectors = np.linalg.eigh(marginal)
        signed = _from_marginal_spectrum(np.clip(values, 1 - MARGINAL_CAP, MARGINAL_CAP), vectors)
        if signed.log_likelihood(data) >= score_to_beat:
            return signed
    return unsigned


def pair_frequencies(data: Subsets) -> Floats:
    """Return the share of subsets that hold each pair, and on the diagonal each single item."""
    n_items = data.n_items
    counts = np.zeros(n_items**2)
    for _, rows in group_by_size(data.items, data.offsets):
        for part in batches(len(rows), rows.shape[1] ** 2, _PAIRS_PER_BATCH):
            batch = rows[part].astype(np.intp)
            np.add.at(counts, (batch[:, :, None] * n_items + batch[:, None, :]).ravel(), 1.0)
    return counts.reshape(n_items, n_items) / len(data)


def _entry_sizes(pairs: Floats) -> Floats:
    """Return |K| from the frequencies of pairs, whose covariance is −K_ij²."""
    singles = pairs.diagonal()
    sizes: Floats = np.sqrt(np.maximum(np.outer(singles, singles) - pairs, 0))
    np.fill_diagonal(sizes, singles)
    return sizes


def _unsigned_moments(pairs: Floats, largest_subset: int) -> Kernel:
    values, vectors = np.linalg.eigh(_entry_sizes(pairs))
    values = np.clip(values, 0, MARGINAL_CAP)
    values[values < 1e-14] = 0
    # The rank must reach the size of the largest subset, which would otherwise be impossible.
    needed = values[len(values) - largest_subset :]
    needed[needed == 0] = 1 - MARGINAL_CAP
    return _from_marginal_spectrum(values, vectors)


def _from_marginal_spectrum(values: Floats, vectors: Floats) -> Kernel:
    """Return L = K(I−K)⁻¹ from the eigenvalues and eigenvectors of K."""
    return Kernel(spectral_factor(values / (1 - values), vectors), is_factor=True)
