"""A mixture of nonsymmetric DPPs that share one S: the solver for real baskets.

models/mixture.py has the model. With `rank` 0 it is a mixture of independent items.
"""

from dataclasses import dataclass

from pipeline_pkg.core.limits import MAX_COMPONENTS
from pipeline_pkg.core.options import require
from pipeline_pkg.solvers import ndpp, strength_search
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.posterior import MixtureSize
from pipeline_pkg.solvers.problem import Problem, State

TOL = 0.0
start, kernel = ndpp.start, ndpp.kernel

_USUAL = MixtureSize(components=32, rank=4, skew_rank=8, is_mixture=True, ridge=2.5)


@dataclass(frozen=True)
class Options(ndpp.Options):
    components: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        is_within = self.components is None or 1 <= self.components <= MAX_COMPONENTS
        require(is_within, "components", self.components, f"from 1 to {MAX_COMPONENTS}")


def requirements(shape: DataShape, options: Options) -> Requirements:
    return strength_search.requirements(_family(shape.n_items, options))


def step(problem: Problem, state: State, options: Options) -> State:
    family = _family(problem.n_items, options)
    return strength_search.step(problem, state, family, options.validation)


def _family(n_items: int, options: Options) -> MixtureSize:
    return _USUAL.sized(n_items, components=options.components, **options.ranks)


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("penalty",),
    maximises_likelihood=False,
    uses_validation=True,
    finishes_steps=True,
)
