"""One nonsymmetric DPP with a learned diagonal: L = diag(q)·(I + VVᵀ + ABᵀ − BAᵀ).

The skew part lets items attract (Gartrell, Brunel, Dohmatob and Krichene 2019).
"""

from dataclasses import dataclass

from pipeline_pkg.core.limits import MAX_RANK
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers import strength_search
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.posterior import MixtureSize
from pipeline_pkg.solvers.problem import Problem, State

TOL = 0.0
kernel = strength_search.kernel

_USUAL = MixtureSize(components=1, rank=8, skew_rank=16, is_mixture=False, ridge=1.0)


@dataclass(frozen=True)
class Options:
    rank: int | None = None  # the columns of V
    skew_rank: int | None = None  # of A, and of B; `rank` if only that is given
    strength: float | None = None  # of the prior; or else it is chosen on a validation part
    validation: float = 0.2

    def __post_init__(self) -> None:
        for (name, value), most in zip(self.ranks.items(), (MAX_RANK, MAX_RANK // 2), strict=True):
            require(value is None or 0 <= value <= most, name, value, f"from 0 to {most}")
        is_within = self.strength is None or 1e-6 <= self.strength <= 1e6
        require(is_within, "strength", self.strength, "from 0.000001 to 1,000,000")
        require(0 < self.validation < 1, "validation", self.validation, "between 0 and 1")

    @property
    def ranks(self) -> dict[str, int | None]:
        implied = self.rank and min(self.rank, MAX_RANK // 2)
        return {
            "rank": self.rank,
            "skew_rank": implied if self.skew_rank is None else self.skew_rank,
        }


def requirements(shape: DataShape, options: Options) -> Requirements:
    return strength_search.requirements(_USUAL.sized(shape.n_items, **options.ranks))


def start(problem: Problem, initial: Model, options: Options) -> State:
    return strength_search.start(problem, options.strength)


def step(problem: Problem, state: State, options: Options) -> State:
    family = _USUAL.sized(problem.n_items, **options.ranks)
    return strength_search.step(problem, state, family, options.validation)


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("penalty",),
    maximises_likelihood=False,
    uses_validation=True,
    finishes_steps=True,
)
