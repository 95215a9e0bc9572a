"""The default: a symmetric kernel, penalised as strongly as a validation part says.

It is a full N×N kernel (penalty_search.py) where that pays, and else diagonal plus low-rank
(strength_search.py): on a large catalogue, and where the full kernel loses to independent items on
the validation part. Neither gives any subset probability zero.
"""

from dataclasses import dataclass

from pipeline_pkg.core.limits import MAX_DENSE_ITEMS
from pipeline_pkg.core.options import require
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.passes.shards import subset_cost
from pipeline_pkg.solvers import penalty_search, strength_search
from pipeline_pkg.solvers.contract import SMALL_CATALOGUE, Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.posterior import MixtureSize
from pipeline_pkg.solvers.problem import Problem, State

TOL = 0.0

_LOW_RANK = MixtureSize(components=1, rank=16, skew_rank=0, is_mixture=False, ridge=2.5)
_PRODUCTS_A_PASS = 10  # of N×N matrices, for a full kernel


@dataclass(frozen=True)
class Options:
    validation: float = 0.2
    rank: int | None = None  # beside the diagonal; N or more asks for a full kernel

    def __post_init__(self) -> None:
        require(0 < self.validation < 1, "validation", self.validation, "between 0 and 1")
        require(self.rank is None or self.rank >= 0, "rank", self.rank, "at least 0")


def requirements(shape: DataShape, options: Options) -> Requirements:
    if _full_kernel_pays(shape, options):
        return penalty_search.NEEDS
    return strength_search.requirements(_family(shape.n_items, options))


def start(problem: Problem, initial: Model, options: Options) -> State:
    # A plan only estimates the subsets' sizes. If it made no kernel to start from, it stands.
    has_start = isinstance(initial, Kernel) or problem.n_items <= SMALL_CATALOGUE or options.rank
    if has_start and _full_kernel_pays(DataShape.of(problem.data), options):
        return penalty_search.start(problem, initial)
    return strength_search.start(problem)


def step(problem: Problem, state: State, options: Options) -> State:
    if "floor" in state:
        if options.rank or not penalty_search.has_overfitted(problem, state, options.validation):
            return penalty_search.step(problem, state, options.validation)
        state = strength_search.start(problem)
    family = _family(problem.n_items, options)
    return strength_search.step(problem, state, family, options.validation)


def kernel(state: State) -> Model:
    return penalty_search.kernel(state) if "floor" in state else strength_search.kernel(state)


def _full_kernel_pays(shape: DataShape, options: Options) -> bool:
    """On a large catalogue, only if the subsets themselves cost more than the N×N algebra."""
    n_items = shape.n_items
    if options.rank is not None:
        return options.rank >= n_items
    is_cheap = _PRODUCTS_A_PASS * n_items**3 <= shape.n_subsets * subset_cost(shape.mean_size)
    return n_items <= SMALL_CATALOGUE or (n_items <= MAX_DENSE_ITEMS and bool(is_cheap))


def _family(n_items: int, options: Options) -> MixtureSize:
    return _LOW_RANK.sized(n_items, rank=options.rank)


CAPABILITIES = Capabilities(
    requirements=requirements,
    reports_log_likelihood=True,
    trace=("penalty",),
    maximises_likelihood=False,
    uses_validation=True,
    finishes_steps=True,
)
