"""What the solvers that choose their settings on a validation part share."""

from collections.abc import Sequence

from pipeline_pkg.core.wording import counted
from pipeline_pkg.solvers.problem import Problem

# A setting must win by this many nats over the whole validation part to count as better.
CLEAR_GAIN = 0.5

# A search ends by its own rule, so it is unfinished if the user's `tol` has ended the fit.
STOPPED_BY_TOL = (
    "converged",
    "the relative gain fell to tol before the search had ended; tol=0 runs the whole search",
)

_FEWEST_SUBSETS_TO_SPLIT = 10


def can_validate(problem: Problem) -> bool:
    """Return whether there is a validation part, or enough subsets to set one aside."""
    return problem.has_validation or len(problem.data) >= _FEWEST_SUBSETS_TO_SPLIT


def training_score(
    problem: Problem, held_out: Problem, fitted_score: float, held_out_score: float
) -> float:
    """Return the mean log-likelihood of all the training subsets, from that of the two parts."""
    if problem.has_validation:
        return fitted_score
    share = len(held_out.data) / len(problem.data)
    return share * held_out_score + (1 - share) * fitted_score


def search_ending(
    outcome: str, capped_stages: Sequence[str], final_cap: int | None
) -> tuple[str, str]:
    """Return the status and the message of a search that has finished.

    Parameters
    ----------
    outcome : str
        What the search chose.
    capped_stages : sequence of str
        The names of the search stages that ended at their cap of iterations.
    final_cap : int or None
        The final stage's cap of iterations if it ended there, and None if it converged.
    """
    parts = [outcome]
    if final_cap is not None:
        parts.append(f"the final stage ended at its cap of {final_cap} iterations")
    if capped_stages:
        count = counted(len(capped_stages), "search stage")
        parts.append(f"{count} ended at the cap of iterations ({', '.join(capped_stages)})")
    return "converged" if final_cap is None else "max_iter", "; ".join(parts)
