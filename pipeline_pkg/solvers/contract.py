"""What a solver may declare about itself. Built-in solvers and users' solvers declare alike.

A solver is a module. It defines `start`, `step` and `kernel`, or else `solve`. Anything more is an
explicit opt-in, made by setting the module's `CAPABILITIES` to a `Capabilities`. Nothing is
inferred from the name of a helper function, or from any key of the state but ``"finished"``.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from pipeline_pkg.core.limits import check_count
from pipeline_pkg.core.options import require
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.starts import DEFAULT_RANK
from pipeline_pkg.passes.shards import shards_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pipeline_pkg.models.base import Model
    from pipeline_pkg.solvers.problem import Problem, State

# Up to this many items, an N×N kernel costs little.
SMALL_CATALOGUE = 500
# The number of arrays of its kernel's size that a solver holds at once if it keeps no history.
PLAIN_ARRAYS = 20


@dataclass(frozen=True)
class DataShape:
    """What is known of the training data when a fit is planned.

    Attributes
    ----------
    n_items, n_subsets : int
        The numbers of items and of training subsets.
    mean_size : float
        The mean number of items in a subset.
    largest : int
        The number of items in the largest subset.
    n_features : int
        The number of features that describe each item, or 0 if there are none.
    is_exact : bool
        False if the subsets are yet to be drawn, so that their sizes are estimates.
    """

    n_items: int
    n_subsets: int
    mean_size: float
    largest: int
    n_features: int = 0
    is_exact: bool = True

    @classmethod
    def of(cls, data: Subsets, n_features: int = 0) -> DataShape:
        """Return the shape of subsets that are at hand."""
        mean_size = len(data.items) / len(data)
        return cls(data.n_items, len(data), mean_size, int(data.sizes.max()), n_features)

    def rank(self, asked: int | None = None) -> int:
        """Return the columns of a factor: as many as asked for, or else enough for every subset."""
        return min(self.n_items, asked or max(DEFAULT_RANK, self.largest))


@dataclass(frozen=True)
class Requirements:
    """The start, time and memory that a solver needs for some data.

    Sweeps size their jobs by it, and a fit is refused if `arrays` would not fit in memory.
    The defaults describe a slow solver of a full N×N kernel that keeps a long history.

    Parameters
    ----------
    width : int, optional
        The number of columns of the array that the solver works on. By default that array is N×N.
    start : str, optional
        The name of the solver's default start, whatever the number of items.
    large_start : str, default "low_rank"
        The name of its start where an N×N start would cost more than the fit.
    passes : int, default 1000
        The number of passes over the data in a usual fit.
    ends_by_itself : bool, default False
        Whether the solver finishes before `max_iter` even with ``tol=0``.
    arrays : int, default 60
        The number of arrays of N × `width` numbers that it holds at once.
    uses_mixture_pass : bool, default False
        Whether its passes are those of a mixture, which are sharded differently.
    products : float, default 10
        The cost of its algebra for each pass, in products of two N×N matrices.
    pass_slowdown : float, default 1
        How many times as long its pass over the data takes as the one that `Problem` offers.

    Raises
    ------
    InputError
        If a size or a cost is negative, or is no number.

    Examples
    --------
    >>> Requirements(width=30, passes=200).arrays
    60
    """

    width: int | None = None
    start: str | None = None
    large_start: str = "low_rank"
    passes: int = 1000
    ends_by_itself: bool = False
    arrays: int = 60
    uses_mixture_pass: bool = False
    products: float = 10
    pass_slowdown: float = 1

    def __post_init__(self) -> None:
        if self.width is not None:
            check_count("width", self.width, 1)
        for name in ("passes", "arrays", "products", "pass_slowdown"):
            value = getattr(self, name)
            require(isinstance(value, Real) and float(value) >= 0, name, value, "at least 0")

    def shard_count(self, data: Subsets) -> int:
        """Return the greatest number of workers that can share a pass over `data`."""
        shards = shards_of(data)
        return len(shards.mixing if self.uses_mixture_pass else shards.direct)


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a solver opts into, as the value of its module's `CAPABILITIES`.

    Parameters
    ----------
    requirements : callable, optional
        ``requirements(shape, options)`` returns the `Requirements` for data of that shape, or
        raises `InputError` to say why the solver cannot take such data. The shape has `n_items`,
        `n_subsets`, `mean_size`, `largest` and `n_features`.
    reports_log_likelihood : bool, default False
        Whether the state's ``"log_likelihood"`` is the mean training log-likelihood of its model.
        The trace then takes that value, which saves a pass off the clock in every iteration. The
        final model is always scored again. A state without that key, as while the solver works on
        a sample, is scored by the harness, and `tol` does not end the fit there. The harness keeps
        earlier states in place of their models, so `step` must not overwrite a state's model.
    trace : tuple of str, optional
        Keys of the state whose numbers are added to the trace in every iteration. Each must consist
        of letters, digits and underscores, as must the names that `diagnose` returns.
    diagnose : callable, optional
        ``diagnose(problem, state, options)`` returns more numbers for the trace, by name. It runs
        off the clock, and its passes are not counted.
    ending : callable, optional
        ``ending(state)`` is called when the fit is about to be reported as converged, whether
        through a true ``"finished"`` in the state or through `tol`. It returns None to agree, or
        else the status, ``"converged"`` or ``"max_iter"``, and the message.
    final_model : callable, optional
        ``final_model(state)`` returns the model that the fit gives back, however it ends. A solver
        that searches returns its best model so far here, and its latest trial from `kernel`.
    maximises_likelihood : bool, default True
        False for a solver that penalises the likelihood or stops early on purpose. A low training
        score then does not mark its fit as stuck.
    finishes_steps : bool, default False
        Whether a step that is under way at the time limit may finish. By default it is interrupted.
    warms_up : bool, default False
        Whether a sweep runs the solver on a tiny problem before it times it, so that no fit pays
        for first calls or for compilation.
    raises_errors : bool, default False
        Whether errors that are no fault of the algorithm reach the caller. They are `ImportError`,
        `MemoryError`, `OSError`, and an `InputError` with which `start` refuses its input. By
        default they end the fit as failed, like any other exception.

    Raises
    ------
    InputError
        If a function is not callable, or `trace` is not a tuple of names.

    Examples
    --------
    >>> CAPABILITIES = Capabilities(reports_log_likelihood=True, trace=("step",))
    >>> CAPABILITIES.trace
    ('step',)
    """

    requirements: Callable[[DataShape, Any], Requirements] | None = None
    reports_log_likelihood: bool = False
    trace: tuple[str, ...] = ()
    diagnose: Callable[[Problem, State, Any], dict[str, float]] | None = None
    ending: Callable[[State], tuple[str, str] | None] | None = None
    final_model: Callable[[State], Model | ArrayLike] | None = None
    maximises_likelihood: bool = True
    finishes_steps: bool = False
    warms_up: bool = False
    raises_errors: bool = False

    def __post_init__(self) -> None:
        for name in ("requirements", "diagnose", "ending", "final_model"):
            function = getattr(self, name)
            require(function is None or callable(function), name, function, "a function")
        is_sequence = isinstance(self.trace, tuple | list)
        require(is_sequence, "trace", self.trace, "a tuple of names, such as ('step',)")
        for name in self.trace:
            check_column_name(name)


def check_column_name(name: object) -> None:
    """Refuse a name for a column of the trace that a result's file could not hold."""
    is_valid = isinstance(name, str) and name.isidentifier()
    require(is_valid, "the name of a trace column", name, "letters, digits and underscores")


# The built-in solvers add to this declaration with `dataclasses.replace`. A user's solver may
# declare the same, and is then treated exactly as they are.
BUILT_IN_CAPABILITIES = Capabilities(
    reports_log_likelihood=True, finishes_steps=True, warms_up=True, raises_errors=True
)
