"""Distributions of kernels. Each is a dataclass of its options that can draw a kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.limits import check_dense, check_factor, check_mixture
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.models.symmetric.kernel import Kernel


@dataclass(frozen=True)
class Distribution:
    is_own_start: ClassVar[bool] = True  # whether solvers start from another draw of it

    @property
    def feature_count(self) -> int:
        return 0

    def width(self, n_items: int) -> int:
        """The columns of the array that a draw holds."""
        return n_items

    def check(self, n_items: int) -> None:
        """Refuse a catalogue that these options do not suit."""
        check_dense(n_items)

    def typical_size(self, n_items: int) -> float:
        """Roughly the mean subset size, for estimates of cost."""
        return n_items / 2

    def draw_features(self, n_items: int, rng: np.random.Generator) -> Floats | None:
        """The d×N features that solvers are told about, if the distribution has any."""
        return None

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Model:
        raise NotImplementedError


@dataclass(frozen=True)
class Wishart(Distribution):
    """MMᵀ/N with M standard normal."""

    def typical_size(self, n_items: int) -> float:
        return _wishart_share(1) * n_items

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        normal = rng.standard_normal((n_items, n_items))
        return Kernel(normal @ normal.T / n_items)


@dataclass(frozen=True)
class Basic(Distribution):
    """MMᵀ with M uniform on [0, upper], redrawn unless positive definite."""

    upper: float = math.sqrt(2)

    def __post_init__(self) -> None:
        require(1e-3 <= self.upper <= 1e3, "upper", self.upper, "between 0.001 and 1000")

    def typical_size(self, n_items: int) -> float:
        return _wishart_share(n_items * self.upper**2 / 12) * n_items

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        while True:
            uniform = rng.uniform(0, self.upper, (n_items, n_items))
            kernel = Kernel(uniform @ uniform.T)
            if kernel.cholesky is not None:
                return kernel


@dataclass(frozen=True)
class _OfMeanSize(Distribution):
    mean_size: float = 5.0

    def __post_init__(self) -> None:
        require(self.mean_size > 0, "mean_size", self.mean_size, "above 0")

    def typical_size(self, n_items: int) -> float:
        return self.mean_size

    def _check_room(self, rank: int, name: str) -> None:
        require(self.mean_size < rank, "mean_size", self.mean_size, f"below {name} ({rank})")


@dataclass(frozen=True)
class Clustered(_OfMeanSize):
    """Items of log-normal quality in clusters; `similarity` is the correlation within one."""

    n_clusters: int = 8
    similarity: float = 0.95
    is_own_start = False  # a draw is block-diagonal, and no gradient leads out of the wrong blocks

    def check(self, n_items: int) -> None:
        check_dense(n_items)
        require(1 <= self.n_clusters <= n_items, "n_clusters", self.n_clusters, "from 1 to n_items")
        require(0 <= self.similarity < 1, "similarity", self.similarity, "at least 0 and below 1")
        self._check_room(n_items, "n_items")

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        cluster = rng.permutation(n_items) % self.n_clusters
        correlation = self.similarity * (cluster == cluster[:, None])
        np.fill_diagonal(correlation, 1)
        quality = rng.lognormal(0, 0.25, n_items)
        return with_mean_size(Kernel(correlation * np.outer(quality, quality)), self.mean_size)


@dataclass(frozen=True)
class LowRank(_OfMeanSize):
    """BBᵀ with B of N×rank: standard normal rows, scaled by log-normal qualities."""

    rank: int = 20

    def width(self, n_items: int) -> int:
        return self.rank

    def check(self, n_items: int) -> None:
        require(1 <= self.rank <= n_items, "rank", self.rank, f"from 1 to n_items ({n_items})")
        check_factor(n_items, self.rank)
        self._check_room(self.rank, "rank")

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        factor = rng.standard_normal((n_items, self.rank)) * rng.lognormal(0, 0.25, (n_items, 1))
        return with_mean_size(Kernel(factor, is_factor=True), self.mean_size)


@dataclass(frozen=True)
class Features(_OfMeanSize):
    """FᵀWF with F standard normal, d×N and known to the solvers, and W Wishart."""

    n_features: int = 20

    @property
    def feature_count(self) -> int:
        return self.n_features

    def width(self, n_items: int) -> int:
        return self.n_features

    def check(self, n_items: int) -> None:
        require(1 <= self.n_features <= n_items, "n_features", self.n_features, "from 1 to n_items")
        check_factor(n_items, self.n_features)
        self._check_room(self.n_features, "n_features")

    def draw_features(self, n_items: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((self.n_features, n_items))

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Kernel:
        assert features is not None
        factor = features.T @ rng.standard_normal((len(features), len(features)))
        return with_mean_size(Kernel(factor, is_factor=True), self.mean_size)


@dataclass(frozen=True)
class Attracting(_OfMeanSize):
    """S = I + ABᵀ − BAᵀ with A and B normal, and log-normal qualities for each component.

    One component is a plain nonsymmetric DPP. Several are equally likely.
    """

    components: int = 1
    skew_rank: int = 3
    attraction: float = 2.0  # the standard deviation of an entry of S
    is_own_start = False  # no symmetric solver could start from a draw

    def width(self, n_items: int) -> int:
        return self.components + 2 * self.skew_rank

    def check(self, n_items: int) -> None:
        check_mixture(n_items, self.components, 0, self.skew_rank)
        require(0 <= self.attraction <= 100, "attraction", self.attraction, "from 0 to 100")
        self._check_room(n_items, "n_items")

    def draw(self, n_items: int, rng: np.random.Generator, features: Floats | None) -> Mixture:
        spread = (self.attraction**2 / max(2 * self.skew_rank, 1)) ** 0.25
        rows = rng.normal(0, spread, (n_items, 2 * self.skew_rank))
        log_q = rng.standard_normal((n_items, self.components))
        similarity = Similarity.of(rows, self.skew_rank)

        def size(shift: float) -> float:
            marginals = similarity.marginals(similarity.normalisers(log_q + shift))
            return float(marginals.sum()) / self.components

        log_q += _where_it_reaches(size, self.mean_size)
        filled = -np.expm1(-(log_z := similarity.normalisers(log_q).log))
        empty = None if self.components == 1 else max(float(np.exp(-log_z).mean()), 1e-300)
        return Mixture(log_q, rows, self.skew_rank, filled / filled.sum(), empty)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "basic": Basic,
    "wishart": Wishart,
    "clustered": Clustered,
    "low_rank": LowRank,
    "features": Features,
    "attracting": Attracting,
}


def with_mean_size(kernel: Kernel, mean_size: float) -> Kernel:
    """cL, with c such that subsets have this size on average."""

    def size(log_c: float) -> float:
        scaled = kernel.spectrum[0] * math.exp(log_c)
        return float((scaled / (1 + scaled)).sum())

    log_c = _where_it_reaches(size, mean_size)
    scale = math.exp(log_c / 2 if kernel.is_factor else log_c)
    return Kernel(kernel.array * scale, kernel.is_factor)


def _where_it_reaches(rising: Callable[[float], float], value: float) -> float:
    """By bisection."""
    low, high = -60.0, 60.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < value else (low, middle)
    return low


def _wishart_share(scale: float) -> float:
    """The mean of g/(1+g) over the Marchenko-Pastur law of mean `scale`."""
    return 1 - 2 / (1 + math.sqrt(1 + 4 * scale))
