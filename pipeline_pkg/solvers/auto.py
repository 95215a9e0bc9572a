"""The default solver: a symmetric kernel, penalised as strongly as a validation part says.

It fits a full N×N kernel (penalty_search.py) where that is affordable. It fits a diagonal plus a
low-rank kernel (mixture_search.py) on a large catalogue, and also where the full kernel loses to
independent items on the validation part. Neither form gives any subset probability zero.
"""

from dataclasses import dataclass, replace

from pipeline_pkg.core.limits import MAX_AUTO_DENSE_ITEMS
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.passes.shards import subset_cost
from pipeline_pkg.solvers import mixture_search, ndpp, penalty_search
from pipeline_pkg.solvers.contract import SMALL_CATALOGUE, DataShape, Requirements
from pipeline_pkg.solvers.mixture_objective import Settings, model_in
from pipeline_pkg.solvers.mixture_search import SearchSpace
from pipeline_pkg.solvers.problem import Problem, State

TOL = 0.0
STOCHASTIC = False

_LOW_RANK = Settings(components=1, rank=16, skew_rank=0, strength=1.0, ridge=2.5, is_mixture=False)
# The algebra of a full kernel costs about this many N×N matrix products in each pass.
_PRODUCTS_PER_PASS = 10


@dataclass(frozen=True)
class Options:
    """The options of `auto`.

    Parameters
    ----------
    validation : float, default 0.2
        The share of the training subsets that is set aside, unless a validation part is supplied.
    rank : int, optional
        The rank of the part beside the diagonal. N or more asks for a full kernel.
    """

    validation: float = 0.2
    rank: int | None = None

    def __post_init__(self) -> None:
        require(0 < self.validation < 1, "validation", self.validation, "between 0 and 1")
        require(self.rank is None or self.rank >= 0, "rank", self.rank, "at least 0")


def requirements(shape: DataShape, options: Options) -> Requirements:
    if _wants_full_kernel(shape, options):
        return penalty_search.REQUIREMENTS
    return _low_rank_space(shape.n_items, options).requirements(shape.n_items)


def start(problem: Problem, initial: Model, options: Options) -> State:
    # A sweep's plan only estimates the subsets' sizes, so it may have chosen not to build a
    # starting kernel. Without one, only the low-rank search can run.
    has_start = isinstance(initial, Kernel) or problem.n_items <= SMALL_CATALOGUE or options.rank
    if has_start and _wants_full_kernel(DataShape.of(problem.data), options):
        return penalty_search.start(problem, initial, options.validation)
    return mixture_search.start(problem, _low_rank_space(problem.n_items, options))


def step(problem: Problem, state: State, options: Options) -> State:
    if penalty_search.made(state):
        if options.rank or not penalty_search.has_overfitted(problem, state, options.validation):
            return penalty_search.step(problem, state, options.validation)
        state = mixture_search.start(problem, _low_rank_space(problem.n_items, options))
    space = _low_rank_space(problem.n_items, options)
    return mixture_search.step(problem, state, space, options.validation)


def kernel(state: State) -> Model:
    return penalty_search.kernel(state) if penalty_search.made(state) else model_in(state)


def final_model(state: State) -> Model:
    search = penalty_search if penalty_search.made(state) else mixture_search
    model: Model = search.final_model(state)
    return model


def ending(state: State) -> tuple[str, str] | None:
    if penalty_search.made(state):
        return penalty_search.ending(state)
    return mixture_search.ending(state)


def _wants_full_kernel(shape: DataShape, options: Options) -> bool:
    """On a large catalogue, a full kernel pays only if the subsets cost more than its algebra."""
    n_items = shape.n_items
    if options.rank is not None:
        return options.rank >= n_items
    is_cheap = _PRODUCTS_PER_PASS * n_items**3 <= shape.n_subsets * subset_cost(shape.mean_size)
    return n_items <= SMALL_CATALOGUE or (n_items <= MAX_AUTO_DENSE_ITEMS and bool(is_cheap))


def _low_rank_space(n_items: int, options: Options) -> SearchSpace:
    return SearchSpace.of(_LOW_RANK, n_items, {"rank": options.rank})


CAPABILITIES = replace(
    ndpp.CAPABILITIES, requirements=requirements, ending=ending, final_model=final_model
)
