"""The distributions that true kernels and random starts are drawn from.

Each distribution is a frozen dataclass whose fields are its options in a config. To add one, write
a subclass of `Distribution` and list it in `DISTRIBUTIONS`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.limits import check_dense, check_factor, check_mixture
from pipeline_pkg.core.linalg import add_to_diagonal
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.models.symmetric.kernel import Kernel


@dataclass(frozen=True)
class Distribution:
    """A distribution of models. A subclass defines `draw`, and overrides the rest as it needs."""

    # Whether solvers start by default from another draw of the same distribution.
    is_own_start: ClassVar[bool] = True

    @property
    def feature_count(self) -> int:
        """The number of features of each item that solvers are told about."""
        return 0

    def width(self, n_items: int) -> int:
        """Return the number of columns of the array that a drawn model holds."""
        return n_items

    def check(self, n_items: int) -> None:
        """Raise `InputError` if these options do not suit a catalogue of this size."""
        check_dense(n_items)

    def warnings(self, n_items: int) -> list[str]:
        """Return a sentence for each way in which valid options may not give what was meant."""
        return []

    def typical_size(self, n_items: int) -> float:
        """Return the approximate mean size of a subset, for estimates of cost."""
        return n_items / 2

    def draw_features(self, n_items: int, rng: np.random.Generator) -> Floats | None:
        """Draw the d×N features that solvers are told about, or return None if there are none."""
        return None

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Model:
        """Draw a model of `n_items` items, given the result of `draw_features`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Wishart(Distribution):
    """L = MMᵀ/N, where M is N×N and standard normal."""

    def typical_size(self, n_items: int) -> float:
        return _wishart_marginal(1) * n_items

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        normal = rng.standard_normal((n_items, n_items))
        matrix = normal @ normal.T
        matrix /= n_items
        return Kernel(matrix)


@dataclass(frozen=True)
class Basic(Distribution):
    """L = MMᵀ, where M is uniform on [0, upper]. It is drawn again if it is singular."""

    upper: float = math.sqrt(2)

    def __post_init__(self) -> None:
        require(1e-3 <= self.upper <= 1e3, "upper", self.upper, "between 0.001 and 1000")

    def typical_size(self, n_items: int) -> float:
        return _wishart_marginal(n_items * self.upper**2 / 12) * n_items

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        while True:
            uniform = rng.uniform(0, self.upper, (n_items, n_items))
            kernel = Kernel(uniform @ uniform.T)
            if kernel.cholesky is not None:
                return kernel


@dataclass(frozen=True)
class _ScaledDistribution(Distribution):
    """A distribution whose models are scaled so that subsets have `mean_size` items on average."""

    mean_size: float = 5.0

    def __post_init__(self) -> None:
        require(self.mean_size > 0, "mean_size", self.mean_size, "above 0")

    def typical_size(self, n_items: int) -> float:
        return self.mean_size

    def _check_mean_size(self, rank: int, name: str) -> None:
        """Refuse a mean size that a kernel of this rank, set by the option `name`, cannot reach."""
        require(self.mean_size < rank, "mean_size", self.mean_size, f"below {name} ({rank})")


@dataclass(frozen=True)
class Clustered(_ScaledDistribution):
    """Items of log-normal quality in clusters, with the correlation `similarity` within each."""

    n_clusters: int = 8
    similarity: float = 0.95
    # A draw is block-diagonal, and no gradient leads out of the wrong blocks.
    is_own_start = False

    def check(self, n_items: int) -> None:
        check_dense(n_items)
        require(1 <= self.n_clusters <= n_items, "n_clusters", self.n_clusters, "from 1 to n_items")
        require(0 <= self.similarity < 1, "similarity", self.similarity, "at least 0 and below 1")
        self._check_mean_size(n_items, "n_items")

    def warnings(self, n_items: int) -> list[str]:
        if self.n_clusters == n_items:
            cause, cure = f"as many clusters as items ({n_items:,})", "lower n_clusters"
        elif self.similarity == 0:
            cause, cure = "a similarity of 0", "raise similarity"
        else:
            return []
        return [
            f"clustered with {cause} gives a diagonal kernel, so the items are independent and "
            f"there are no interactions to recover; {cure}"
        ]

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        cluster = rng.permutation(n_items) % self.n_clusters
        correlation = np.where(cluster == cluster[:, None], self.similarity, 0.0)
        np.fill_diagonal(correlation, 1)
        quality = rng.lognormal(0, 0.25, n_items)
        return with_mean_size(Kernel(correlation * np.outer(quality, quality)), self.mean_size)


@dataclass(frozen=True)
class Topics(_ScaledDistribution):
    """Items that lie near one of `n_topics` centres, and repel the others near it.

    Item i has a vector x_i of `rank` entries: a standard normal centre, plus normal noise of
    deviation `spread`, scaled to a length near 1. Then L = Q(XXᵀ + 0.05·I)Q, where the diagonal Q
    holds log-normal qualities. The kernel has full rank and no repeated eigenvalue. Its
    interactions stay as strong at any N, whereas those of a Wishart kernel fade.
    """

    mean_size: float = 20.0
    n_topics: int = 20
    rank: int = 40
    spread: float = 0.4

    def check(self, n_items: int) -> None:
        check_dense(n_items)
        require(1 <= self.n_topics <= 10_000, "n_topics", self.n_topics, "from 1 to 10,000")
        require(1 <= self.rank <= 1000, "rank", self.rank, "from 1 to 1,000")
        require(0 <= self.spread <= 100, "spread", self.spread, "from 0 to 100")
        self._check_mean_size(n_items, "n_items")

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        centres = rng.standard_normal((self.n_topics, self.rank))
        rows = centres[rng.permutation(n_items) % self.n_topics]
        rows += self.spread * rng.standard_normal(rows.shape)
        quality = rng.lognormal(0, 0.5, n_items)
        rows *= quality[:, None] / math.sqrt(self.rank * (1 + self.spread**2))
        diagonal = 0.05 * quality**2

        def mean_size(log_scale: float) -> float:
            """Return the trace of K by Woodbury's identity, which avoids an eigendecomposition."""
            scale = math.exp(log_scale)
            shifted = 1 + scale * diagonal
            weighted = rows / shifted[:, None]
            capacitance = add_to_diagonal(weighted.T @ rows, 1 / scale)
            low_rank_part = np.linalg.solve(capacitance, weighted.T @ weighted).trace()
            return float((1 - 1 / shifted).sum() + low_rank_part)

        matrix = add_to_diagonal(rows @ rows.T, diagonal)
        matrix *= math.exp(_bisect(mean_size, self.mean_size))
        return Kernel(matrix)


@dataclass(frozen=True)
class LowRank(_ScaledDistribution):
    """L = BBᵀ, where B is N×rank with standard normal rows, scaled by log-normal qualities."""

    rank: int = 20

    def width(self, n_items: int) -> int:
        return self.rank

    def check(self, n_items: int) -> None:
        require(1 <= self.rank <= n_items, "rank", self.rank, f"from 1 to n_items ({n_items})")
        check_factor(n_items, self.rank)
        self._check_mean_size(self.rank, "rank")

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        factor = rng.standard_normal((n_items, self.rank)) * rng.lognormal(0, 0.25, (n_items, 1))
        return with_mean_size(Kernel(factor, is_factor=True), self.mean_size)


@dataclass(frozen=True)
class Features(_ScaledDistribution):
    """L = FᵀWF, where W is Wishart, and F is d×N, standard normal and known to the solvers."""

    n_features: int = 20

    @property
    def feature_count(self) -> int:
        return self.n_features

    def width(self, n_items: int) -> int:
        return self.n_features

    def check(self, n_items: int) -> None:
        require(1 <= self.n_features <= n_items, "n_features", self.n_features, "from 1 to n_items")
        check_factor(n_items, self.n_features)
        self._check_mean_size(self.n_features, "n_features")

    def draw_features(self, n_items: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((self.n_features, n_items))

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        assert features is not None
        factor = features.T @ rng.standard_normal((len(features), len(features)))
        return with_mean_size(Kernel(factor, is_factor=True), self.mean_size)


@dataclass(frozen=True)
class Attracting(_ScaledDistribution):
    """Items that attract: S = I + ABᵀ − BAᵀ with A and B normal, and log-normal qualities.

    One component is a plain nonsymmetric DPP. Several components are equally likely, and each has
    its own qualities. `attraction` is the standard deviation of an entry of S.
    """

    components: int = 1
    skew_rank: int = 3
    attraction: float = 2.0
    # No solver of a symmetric kernel could start from a draw.
    is_own_start = False

    def width(self, n_items: int) -> int:
        return self.components + 2 * self.skew_rank

    def check(self, n_items: int) -> None:
        check_mixture(n_items, self.components, 0, self.skew_rank)
        require(0 <= self.attraction <= 100, "attraction", self.attraction, "from 0 to 100")
        self._check_mean_size(n_items, "n_items")

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Mixture:
        spread = (self.attraction**2 / max(2 * self.skew_rank, 1)) ** 0.25
        rows = rng.normal(0, spread, (n_items, 2 * self.skew_rank))
        log_q = rng.standard_normal((n_items, self.components))
        similarity = Similarity.of(rows, self.skew_rank)

        def mean_size(shift: float) -> float:
            marginals = similarity.marginals(similarity.normalisers(log_q + shift))
            return float(marginals.sum()) / self.components

        log_q += _bisect(mean_size, self.mean_size)
        log_z = similarity.normalisers(log_q).log
        non_empty = -np.expm1(-log_z)
        empty = None if self.components == 1 else max(float(np.exp(-log_z).mean()), 1e-300)
        return Mixture(log_q, rows, self.skew_rank, non_empty / non_empty.sum(), empty)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "basic": Basic,
    "wishart": Wishart,
    "clustered": Clustered,
    "topics": Topics,
    "low_rank": LowRank,
    "features": Features,
    "attracting": Attracting,
}


def with_mean_size(kernel: Kernel, mean_size: float) -> Kernel:
    """Return the multiple of a kernel whose subsets have `mean_size` items on average."""

    def size_at(log_scale: float) -> float:
        scaled = kernel.spectrum[0] * math.exp(log_scale)
        return float((scaled / (1 + scaled)).sum())

    log_scale = _bisect(size_at, mean_size)
    scale = math.exp(log_scale / 2 if kernel.is_factor else log_scale)
    return Kernel(kernel.array * scale, kernel.is_factor)


def _bisect(increasing: Callable[[float], float], value: float) -> float:
    """Return the point between −60 and 60 at which an increasing function reaches `value`."""
    low, high = -60.0, 60.0
    for _ in range(60):
        middle = (low + high) / 2
        if increasing(middle) < value:
            low = middle
        else:
            high = middle
    return low


def _wishart_marginal(scale: float) -> float:
    """Return the mean of g/(1+g) when g follows the Marchenko-Pastur law of mean `scale`."""
    return 1 - 2 / (1 + math.sqrt(1 + 4 * scale))
