"""The errors that users are meant to read."""

from collections.abc import Iterable


class InputError(ValueError):
    """A file, config or argument cannot be used.

    The message names the place of the fault and its cure. The command prints it with no traceback.

    Examples
    --------
    >>> import dppbench
    >>> try:
    ...     dppbench.Kernel.from_matrix([[1.0, 2.0], [2.0, 1.0]])
    ... except dppbench.InputError as error:
    ...     print(error)
    the kernel is not positive semidefinite...
    """


class ClusterError(RuntimeError):
    """Remote workers could not be reached, or were lost.

    This is no fault of the solver, so a sweep retries the job and records no failed fit.
    """


def unknown_name(what: str, name: object, choices: Iterable[str]) -> InputError:
    """Return the error for a `name` that is not among the `choices` of a `what`."""
    return InputError(f"unknown {what} {name!r}; choose from: {', '.join(choices) or '(none)'}")
