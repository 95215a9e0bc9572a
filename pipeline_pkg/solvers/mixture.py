"""A mixture of nonsymmetric DPPs that share one similarity matrix: the solver for real baskets.

`models/mixture/` defines the model. `mixture_search.py` chooses its components, ranks and
penalties, apart from those that the options fix. With `rank` 0 it mixes independent items.
"""

from dataclasses import dataclass

from pipeline_pkg.core.limits import MAX_COMPONENTS
from pipeline_pkg.core.options import require
from pipeline_pkg.solvers import mixture_search, ndpp
from pipeline_pkg.solvers.mixture_objective import Settings
from pipeline_pkg.solvers.search_space import SearchSpace

TOL = 0.0
MAX_ITER = 3000
STOCHASTIC = False
CAPABILITIES = mixture_search.CAPABILITIES
start, step, kernel = mixture_search.start, mixture_search.step, mixture_search.kernel

_DEFAULTS = Settings(components=32, rank=4, skew_rank=8, strength=1.0, ridge=2.5, is_mixture=True)


@dataclass(frozen=True)
class Options(ndpp.Options):
    """The options of `mixture`, which are those of `ndpp` and one more.

    Attributes
    ----------
    components : int, optional
        The number of components. By default it is chosen on a validation part, as the ranks are.
    """

    components: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        is_within = self.components is None or 1 <= self.components <= MAX_COMPONENTS
        require(is_within, "components", self.components, f"from 1 to {MAX_COMPONENTS}")

    def search_space(self, n_items: int) -> SearchSpace:
        """Return what the search may choose: every size and penalty that was not given."""
        given = self.given() | {"components": self.components}
        return SearchSpace.of(_DEFAULTS, n_items, given, grows=True)
