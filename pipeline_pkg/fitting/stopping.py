"""The rule by which a fit ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pipeline_pkg.core.options import require

STOPPING_OPTIONS = ("max_iter", "tol", "time_limit")
DEFAULT_MAX_ITER = 1000
DEFAULT_TOL = 1e-4

# The score of a stochastic solver must stand still for this many iterations.
NOISY_WINDOW = 20


class Ending(NamedTuple):
    """How a fit ended. The status is "converged", "max_iter", "timeout" or "failed"."""

    status: str
    message: str


@dataclass(frozen=True)
class Stopping:
    """The options that every solver takes.

    Attributes
    ----------
    max_iter : int
        The greatest number of iterations.
    tol : float
        The fit has converged when an iteration gains no more than this share of the
        log-likelihood. Zero turns the test off.
    time_limit : float or None
        The greatest number of seconds on the solver's clock.
    """

    max_iter: int
    tol: float
    time_limit: float | None = None

    def __post_init__(self) -> None:
        require(self.max_iter >= 0, "max_iter", self.max_iter, "at least 0")
        require(self.tol >= 0, "tol", self.tol, "at least 0")
        limit = self.time_limit
        require(limit is None or limit > 0, "time_limit", limit, "above 0 seconds")

    def ending(self, trace: Mapping[str, Sequence[float]], is_noisy: bool) -> Ending | None:
        """Return how a fit with this trace ends, or None if it goes on.

        Parameters
        ----------
        trace : mapping
            The columns of the trace so far.
        is_noisy : bool
            Whether the steps are random, so that one small gain may be chance.
        """
        if self.tol > 0 and (reason := self._convergence(trace, is_noisy)):
            return Ending("converged", reason)
        if len(trace["seconds"]) > self.max_iter:
            return Ending("max_iter", f"stopped after {self.max_iter} iterations")
        if self.time_limit is not None and trace["seconds"][-1] >= self.time_limit:
            return Ending("timeout", f"stopped at the time limit of {self.time_limit:g} s")
        return None

    def _convergence(self, trace: Mapping[str, Sequence[float]], is_noisy: bool) -> str | None:
        """Return the reason why the fit has converged, or None if it has not."""
        values = trace["log_likelihood"]
        small = self.tol * abs(values[-1])
        if is_noisy:
            recent = values[-NOISY_WINDOW - 1 :]
            if len(recent) > NOISY_WINDOW and max(recent) - min(recent) <= small:
                return f"the score moved by a share of {self.tol:g} or less in {NOISY_WINDOW} steps"
        elif len(values) > 1 and values[-1] - values[-2] <= small and not trace["descent"][-1]:
            return f"the relative gain fell to {self.tol:g} or below"
        return None
