"""What a run tells its user: printed, or handed to `dppbench run` among Snakemake's log lines."""

import json
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any, NoReturn

# `dppbench run` holds one end of a pipe, and gives the number of the other here.
WATCHER_VARIABLE = "DPPBENCH_WATCHER"
EVENT = "\x1edppbench "
ERROR = "error: "

_is_watched = False


def follow_watcher() -> None:
    """If `dppbench run` started this process, report to it, and end when it does."""
    global _is_watched
    if pipe := os.environ.pop(WATCHER_VARIABLE, None):
        _is_watched = True
        threading.Thread(target=_end_with, args=(int(pipe),), daemon=True).start()


def tell(event: str, **facts: Any) -> None:
    if _is_watched:
        with suppress(OSError):  # it was killed
            print(EVENT + json.dumps({"event": event, **facts}), file=sys.stderr, flush=True)


def note(text: str) -> None:
    """Shown at once."""
    tell("note", text=text)
    if not _is_watched:
        print(text, file=sys.stderr, flush=True)


def conclude(text: str) -> None:
    """Shown last."""
    tell("conclusion", text=text)
    if not _is_watched:
        with suppress(OSError):
            print(text, flush=True)


def stop(message: str) -> NoReturn:
    tell("refusal", text=message)
    if not _is_watched:
        print(ERROR + message, file=sys.stderr, flush=True)
    sys.exit(2)


def _end_with(pipe: int) -> None:
    os.read(pipe, 1)
    os.killpg(0, signal.SIGINT)  # as Ctrl-C would, so that cluster jobs are cancelled too
