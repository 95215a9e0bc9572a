"""One nonsymmetric DPP with a learned diagonal: L = diag(q)·(I + VVᵀ + ABᵀ − BAᵀ).

V makes items repel, and the skew part lets them attract (Gartrell, Brunel, Dohmatob and Krichene
2019). `mixture_search.py` chooses the penalty on V, A and B.
"""

from dataclasses import dataclass

from pipeline_pkg.core.limits import MAX_RANK
from pipeline_pkg.core.options import require
from pipeline_pkg.solvers import mixture_search
from pipeline_pkg.solvers.mixture_objective import Settings
from pipeline_pkg.solvers.search_space import SearchSpace

TOL = 0.0
STOCHASTIC = False
CAPABILITIES = mixture_search.CAPABILITIES
start, step, kernel = mixture_search.start, mixture_search.step, mixture_search.kernel

_DEFAULTS = Settings(components=1, rank=8, skew_rank=16, strength=1.0, ridge=1.0, is_mixture=False)


@dataclass(frozen=True)
class Options:
    """The options of `ndpp`.

    Attributes
    ----------
    rank : int, optional
        The number of columns of V.
    skew_rank : int, optional
        The number of columns of A, and of B. If only `rank` is given, it takes the same value.
    strength : float, optional
        The strength of the penalty. By default it is chosen on a validation part.
    validation : float, default 0.2
        The share of the training subsets that is set aside, unless a validation part is supplied.
    """

    rank: int | None = None
    skew_rank: int | None = None
    strength: float | None = None
    validation: float = 0.2

    def __post_init__(self) -> None:
        for name, most in (("rank", MAX_RANK), ("skew_rank", MAX_RANK // 2)):
            value = getattr(self, name)
            require(value is None or 0 <= value <= most, name, value, f"from 0 to {most}")
        is_within = self.strength is None or 1e-6 <= self.strength <= 1e6
        require(is_within, "strength", self.strength, "from 0.000001 to 1,000,000")
        require(0 < self.validation < 1, "validation", self.validation, "between 0 and 1")

    def given(self) -> dict[str, float | None]:
        """Return the settings that these options fix, with None for those that they leave open."""
        skew_rank = self.skew_rank
        if skew_rank is None and self.rank is not None:
            skew_rank = min(self.rank, MAX_RANK // 2)
        return {"rank": self.rank, "skew_rank": skew_rank, "strength": self.strength}

    def search_space(self, n_items: int) -> SearchSpace:
        """Return what the search may choose: the penalty, unless `strength` was given."""
        return SearchSpace.of(_DEFAULTS, n_items, self.given())
