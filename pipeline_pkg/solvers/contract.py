"""What a solver says of itself before it runs, so that no other folder knows it by name.

A module may define `needs(shape, options)`. It returns `Requirements`, or raises `InputError` if
the data does not suit it.
"""

from dataclasses import dataclass

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.starts import DEFAULT_RANK
from pipeline_pkg.passes.shards import shards_of


@dataclass(frozen=True)
class DataShape:
    """What is known of the training data when a fit is planned."""

    n_items: int
    n_subsets: int
    mean_size: float
    largest: int
    n_features: int = 0
    is_exact: bool = True  # or else the sizes are estimates, for subsets not yet drawn

    @classmethod
    def of(cls, data: Subsets, n_features: int = 0) -> "DataShape":
        mean_size = len(data.items) / len(data)
        return cls(data.n_items, len(data), mean_size, int(data.sizes.max()), n_features)

    def rank(self, asked: int | None = None) -> int:
        """The columns of a factor: as many as asked for, or else enough for every subset."""
        return min(self.n_items, asked or max(DEFAULT_RANK, self.largest))


@dataclass(frozen=True)
class Requirements:
    """The defaults describe a slow, hungry solver on an N×N kernel."""

    width: int | None = None  # columns of the array that it works on; None if that is N×N
    start: str | None = None  # its own default start, whatever the size of the catalogue
    large_start: str = "low_rank"  # its start where an N×N one would cost more than the fit
    passes: int = 1000  # in a usual fit
    ends_by_itself: bool = False  # even with tol=0
    arrays: int = 60  # of N×width, held at once
    uses_mixture_pass: bool = False  # whether its pass is the mixture's

    def shard_count(self, data: Subsets) -> int:
        """No more workers than this can share its passes."""
        layout = shards_of(data)
        return len(layout.mixing if self.uses_mixture_pass else layout.direct)


# Up to this many items, an N×N kernel costs little.
SMALL_CATALOGUE = 500
# Of a solver that keeps no history.
PLAIN_ARRAYS = 20
