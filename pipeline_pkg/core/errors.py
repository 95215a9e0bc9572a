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


class ChangedFamilyError(InputError):
    """A sound file holds a model that the class which the user supplied cannot be built from."""


class ClusterError(RuntimeError):
    """Remote workers could not be reached, or were lost.

    This is no fault of the solver, so a sweep retries the job and records no failed fit.

    Examples
    --------
    A program can fall back on its own cores.

    >>> import dppbench
    >>> def fit_anywhere(data, address):
    ...     cluster = dppbench.Cluster(kind="scheduler", address=address)
    ...     try:
    ...         return dppbench.fit(data, "picard", workers=8, cluster=cluster)
    ...     except dppbench.ClusterError:
    ...         return dppbench.fit(data, "picard")
    """


def unknown_name(what: str, name: object, choices: Iterable[str]) -> InputError:
    """Return the error for a `name` that is not among the `choices` of a `what`."""
    return InputError(f"unknown {what} {name!r}; choose from: {', '.join(choices) or '(none)'}")
