"""What the workflow needs of the machine that it starts on: a POSIX system and a file lock."""

import os
from contextlib import ExitStack

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder

# A run that is just ending gets this long to release its lock.
_LOCK_WAIT_SECONDS = 2.0


def check_platform() -> None:
    """Raise `InputError` if sweeps cannot run on this operating system."""
    if os.name != "posix":
        raise InputError(
            "sweeps need Linux or macOS, for Snakemake's shell commands and for signals; on "
            "Windows, use WSL. The library and `dppbench fit` need neither"
        )


def lock_results(results: ResultsFolder) -> ExitStack:
    """Lock a results folder, and return the context manager that releases it.

    Unlike Snakemake's own lock, this one dies with its process, so nothing needs unlocking after a
    kill. On a file system that has no locks, the run goes on without one.

    Raises
    ------
    InputError
        If another run holds the lock.
    """
    from filelock import FileLock, Timeout  # It loads asyncio, which would slow every command.

    results.state.mkdir(parents=True, exist_ok=True)
    lock = FileLock(results.lock, timeout=_LOCK_WAIT_SECONDS, fallback_to_soft=False)
    release = ExitStack()
    try:
        release.enter_context(lock)
    except Timeout:
        raise InputError(
            f"another run is writing to {results.folder}; wait for it, or set another `results`"
        ) from None
    except (NotImplementedError, OSError):
        pass
    return release
