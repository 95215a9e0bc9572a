"""When a fit ends."""

from dataclasses import dataclass

from pipeline_pkg.core.options import require
from pipeline_pkg.fitting.trace import Ending, Trace

NOISY_WINDOW = 20  # iterations over which a stochastic solver's score must stand still


@dataclass(frozen=True)
class Stopping:
    """The options that every solver takes. `tol=0` runs to `max_iter`."""

    max_iter: int
    tol: float
    time_limit: float | None = None

    def __post_init__(self) -> None:
        require(self.max_iter >= 0, "max_iter", self.max_iter, "at least 0")
        require(self.tol >= 0, "tol", self.tol, "at least 0")
        limit = self.time_limit
        require(limit is None or limit > 0, "time_limit", limit, "above 0 seconds")

    def ending(self, trace: Trace, is_noisy: bool) -> Ending | None:
        if self.tol > 0 and (reason := self._convergence(trace, is_noisy)):
            return "converged", reason
        if len(trace["seconds"]) > self.max_iter:
            return "max_iter", f"stopped after {self.max_iter} iterations"
        if self.time_limit is not None and trace["seconds"][-1] >= self.time_limit:
            return "timeout", f"stopped at the time limit of {self.time_limit:g} s"
        return None

    def _convergence(self, trace: Trace, is_noisy: bool) -> str | None:
        values = trace["log_likelihood"]
        small = self.tol * abs(values[-1])
        if is_noisy:  # one small gain may be luck
            recent = values[-NOISY_WINDOW - 1 :]
            if len(recent) > NOISY_WINDOW and max(recent) - min(recent) <= small:
                return f"the score moved by a share of {self.tol:g} or less in {NOISY_WINDOW} steps"
        elif len(values) > 1 and values[-1] - values[-2] <= small and not trace["descent"][-1]:
            return f"the relative gain fell to {self.tol:g} or below"
        return None
