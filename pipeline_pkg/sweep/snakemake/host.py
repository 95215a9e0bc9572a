"""What the workflow needs of the machine that it starts on."""

import os
import time
from pathlib import Path
from typing import IO

from pipeline_pkg.core.errors import InputError

_PATIENCE = 2.0  # seconds, for a run that is just ending


def check_platform() -> None:
    if os.name != "posix":
        raise InputError(
            "sweeps need Linux or macOS, for Snakemake's shell commands and for signals; on "
            "Windows, use WSL. The library and `dppbench fit` need neither"
        )


def hold_lock(path: Path) -> IO[str] | None:
    """The open file, or None if another process has it. The lock dies with its process."""
    import fcntl  # not on Windows

    path.parent.mkdir(parents=True, exist_ok=True)
    file, deadline = path.open("w"), time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            time.sleep(0.1)
            continue
        except OSError:
            pass  # some network file systems have no locks
        return file
    file.close()
    return None
