"""The default solver: a symmetric kernel, penalised as strongly as a validation part says.

The kernel takes one of two forms, and each has its own search for the penalty.

- A full N×N kernel (`penalty_search.py`) is fitted wherever that is affordable.
- A diagonal plus a kernel of low rank (`mixture_search.py`) is fitted on a large catalogue. It also
  takes over from a full kernel that has lost to independent items on the validation part.

Neither form gives any subset probability zero.
"""

from dataclasses import dataclass, replace

from pipeline_pkg.core.limits import MAX_AUTO_DENSE_ITEMS, MAX_RANK
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.passes.shards import subset_cost
from pipeline_pkg.solvers import mixture_search, penalty_search
from pipeline_pkg.solvers.contract import SMALL_CATALOGUE, DataShape, Requirements
from pipeline_pkg.solvers.mixture_objective import Settings
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.search_space import SearchSpace

TOL = 0.0
STOCHASTIC = False

_LOW_RANK = Settings(components=1, rank=16, skew_rank=0, strength=1.0, ridge=2.5, is_mixture=False)


@dataclass(frozen=True)
class Options:
    """The options of `auto`.

    Attributes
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

    def search_space(self, n_items: int) -> SearchSpace:
        """Return what the search of the low-rank form may choose, which is its penalty."""
        rule = f"at most {MAX_RANK}, or at least {n_items:,} for a full kernel"
        require(self.rank is None or self.rank <= MAX_RANK, "rank", self.rank, rule)
        return SearchSpace.of(_LOW_RANK, n_items, {"rank": self.rank})


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs."""
    if _wants_full_kernel(shape, options):
        return penalty_search.REQUIREMENTS
    return mixture_search.requirements(shape, options)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Choose the form of the kernel, and return the state in which its search begins."""
    # A sweep chooses the start from an estimate of the subsets' sizes, so it may have built no N×N
    # kernel for a large catalogue. The low-rank form is then used, unless `rank` says otherwise.
    has_full_start = isinstance(initial, Kernel) or problem.n_items <= SMALL_CATALOGUE
    may_be_full = has_full_start or options.rank is not None
    if may_be_full and _wants_full_kernel(DataShape.of(problem.data), options):
        return penalty_search.start(problem, initial, options.validation)
    return mixture_search.start(problem, initial, options)


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration, in which a full kernel may be given up."""
    if not penalty_search.is_running(state):
        return mixture_search.step(problem, state, options)
    if options.rank is None and penalty_search.has_overfitted(problem, state, options.validation):
        return mixture_search.step(problem, mixture_search.start(problem, None, options), options)
    return penalty_search.step(problem, state, options.validation)


def kernel(state: State) -> Model:
    """Return the model of the latest iteration."""
    if penalty_search.is_running(state):
        return penalty_search.kernel(state)
    return mixture_search.kernel(state)


def final_model(state: State) -> Model:
    """Return the best model so far."""
    if penalty_search.is_running(state):
        return penalty_search.final_model(state)
    return mixture_search.final_model(state)


def ending(state: State) -> tuple[str, str]:
    """Return the status of a search that has stopped, and a message that says what it chose."""
    if penalty_search.is_running(state):
        return penalty_search.ending(state)
    return mixture_search.ending(state)


def _wants_full_kernel(shape: DataShape, options: Options) -> bool:
    """Return whether a full kernel was asked for, or else is affordable."""
    if options.rank is not None:
        return options.rank >= shape.n_items
    if shape.n_items <= SMALL_CATALOGUE:
        return True
    # On a large catalogue, its algebra must cost no more than the pass that every form needs.
    algebra_cost = penalty_search.REQUIREMENTS.products * shape.n_items**3
    pass_cost = shape.n_subsets * subset_cost(shape.mean_size)
    return shape.n_items <= MAX_AUTO_DENSE_ITEMS and bool(algebra_cost <= pass_cost)


CAPABILITIES = replace(
    mixture_search.CAPABILITIES, requirements=requirements, ending=ending, final_model=final_model
)
