"""The errors that users are meant to read."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place and the cure, and is shown without a traceback."""


class ClusterError(RuntimeError):
    """Workers could not be reached or kept. It fails the job, not the solver."""


def unknown_name(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`."""
    return InputError(f"unknown {what} {name!r}; choose from: {', '.join(choices) or '(none)'}")
