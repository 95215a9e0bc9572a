"""A mixture of nonsymmetric DPPs that share one similarity matrix: the solver for real baskets.

models/mixture/ defines the model. mixture_search.py chooses its components, ranks and penalties,
apart from those that the options fix. With `rank` 0 it is a mixture of independent items.
"""

from dataclasses import dataclass, replace

from pipeline_pkg.core.limits import MAX_COMPONENTS
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers import mixture_search, ndpp
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.solvers.mixture_objective import Settings, model_in
from pipeline_pkg.solvers.mixture_search import SearchSpace
from pipeline_pkg.solvers.problem import Problem, State

TOL = 0.0
MAX_ITER = 3000
STOCHASTIC = False

_DEFAULTS = Settings(components=32, rank=4, skew_rank=8, strength=1.0, ridge=2.5, is_mixture=True)


@dataclass(frozen=True)
class Options(ndpp.Options):
    """The options of `mixture`, which are those of `ndpp` and one more.

    Parameters
    ----------
    components : int, optional
        The number of components. By default it is chosen on a validation part, as the ranks are.
    """

    components: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        is_within = self.components is None or 1 <= self.components <= MAX_COMPONENTS
        require(is_within, "components", self.components, f"from 1 to {MAX_COMPONENTS}")


def requirements(shape: DataShape, options: Options) -> Requirements:
    return _search_space(shape.n_items, options).requirements(shape.n_items)


def start(problem: Problem, initial: Model, options: Options) -> State:
    return mixture_search.start(problem, _search_space(problem.n_items, options))


def step(problem: Problem, state: State, options: Options) -> State:
    space = _search_space(problem.n_items, options)
    return mixture_search.step(problem, state, space, options.validation)


def kernel(state: State) -> Model:
    return model_in(state)


def _search_space(n_items: int, options: Options) -> SearchSpace:
    given = options.given() | {"components": options.components}
    return SearchSpace.of(_DEFAULTS, n_items, given, grows=True)


CAPABILITIES = replace(ndpp.CAPABILITIES, requirements=requirements)
