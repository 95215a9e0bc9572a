"""Starting kernels L₀."""

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import check_dense, check_factor
from pipeline_pkg.core.linalg import spectral_factor
from pipeline_pkg.core.subsets import Subsets, group_by_size
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import Basic, Features, LowRank, Wishart
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.symmetric.kernel import Kernel

STARTS = ("wishart", "basic", "moments", "low_rank", "features", "uniform")
DENSE_STARTS = STARTS[:3]
DEFAULT_RANK = 50

# An eigenvalue of K = L(I+L)⁻¹ at 1 has no L, so every method that works on K stops short of it.
MARGINAL_CAP = 0.999


def named_start(
    name: str, data: Subsets, rng: np.random.Generator, features: Floats | None, rank: int
) -> Model:
    """The start called `name`. Only `low_rank` uses `rank`."""
    n_items = data.n_items
    if name not in STARTS:
        raise unknown_name("init", name, STARTS)
    if name in DENSE_STARTS:
        check_dense(n_items)
        if name == "moments":
            return moments(data)
        return (Wishart() if name == "wishart" else Basic()).draw(n_items, rng, None)
    mean_size = max(len(data.items), 1) / len(data)
    if name == "uniform":  # independent items, all equally likely
        return Mixture.diagonal(np.full(n_items, mean_size / max(n_items - mean_size, 0.5)))
    if name == "low_rank":
        check_factor(n_items, rank)
        return LowRank(min(mean_size, 0.9 * rank), rank).draw(n_items, rng, None)
    if features is None:
        raise InputError("the start 'features' needs the items' features; supply `features`")
    return Features(min(mean_size, 0.9 * len(features))).draw(n_items, rng, features)


def moments(data: Subsets) -> Kernel:
    """Match item and pair frequencies (Gillenwater, Kulesza, Fox and Taskar 2014)."""
    pairs = pair_frequencies(data)
    singles = pairs.diagonal()
    marginal = np.sqrt(np.maximum(np.outer(singles, singles) - pairs, 0))
    np.fill_diagonal(marginal, singles)
    values, vectors = np.linalg.eigh(marginal)
    values = np.clip(values, 0, MARGINAL_CAP)
    values[values < 1e-14] = 0
    needed = values[len(values) - int(data.sizes.max()) :]
    needed[needed == 0] = 1 - MARGINAL_CAP
    return Kernel(spectral_factor(values / (1 - values), vectors), is_factor=True)


def pair_frequencies(data: Subsets) -> Floats:
    """The share of subsets that hold both i and j; the diagonal has the items' own shares."""
    n_items = data.n_items
    counts = np.zeros(n_items**2)
    for _, rows in group_by_size(data.items, data.offsets):
        step = max(1, 2**20 // max(1, rows.shape[1] ** 2))
        for first in range(0, len(rows), step):
            batch = rows[first : first + step].astype(np.intp)
            np.add.at(counts, (batch[:, :, None] * n_items + batch[:, None, :]).ravel(), 1.0)
    return counts.reshape(n_items, n_items) / len(data)
