"""What a run tells its user.

Under plain Snakemake, messages are printed. Under `dppbench run`, which is called the *watcher*
here, they are sent to it as events among the lines of Snakemake's log, and it shows them.
"""

import json
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

# The watcher holds one end of a pipe, and puts the file descriptor of the other in this variable.
WATCHER_VARIABLE = "DPPBENCH_WATCHER"
# These prefixes mark an event and an error message.
EVENT = "\x1edppbench "
ERROR = "error: "

_has_watcher = False


def connect_to_watcher() -> None:
    """If `dppbench run` started this process, send messages to it, and end when it does."""
    global _has_watcher
    if pipe := os.environ.pop(WATCHER_VARIABLE, None):
        _has_watcher = True
        # The watcher stops this process by SIGINT, which a shell's background jobs would ignore.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=_end_with_watcher, args=(int(pipe),), daemon=True).start()


def tell(event: str, **values: Any) -> None:
    """Send an event to the watcher, if there is one."""
    if _has_watcher:
        with suppress(OSError):  # The watcher may have been killed.
            print(EVENT + json.dumps({"event": event, **values}), file=sys.stderr, flush=True)


def note(text: str) -> None:
    """Show a message at once."""
    tell("note", text=text)
    if not _has_watcher:
        print(text, file=sys.stderr, flush=True)


def conclude(text: str, errors: Sequence[str] = ()) -> None:
    """Show the run's last lines, after the error messages of any jobs that failed."""
    tell("conclusion", text=text, errors=errors)
    if not _has_watcher:
        with suppress(OSError):
            print(*errors, text, sep="\n", flush=True)


def stop(message: str) -> NoReturn:
    """End the run with an error message and no traceback."""
    tell("refusal", text=message)
    if not _has_watcher:
        print(ERROR + message, file=sys.stderr, flush=True)
    sys.exit(2)


def _end_with_watcher(pipe: int) -> None:
    os.read(pipe, 1)  # This returns only when the watcher's end is closed.
    os.killpg(0, signal.SIGINT)  # Snakemake then cancels its cluster jobs, as after Ctrl-C.
