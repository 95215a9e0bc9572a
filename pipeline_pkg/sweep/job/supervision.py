"""Work in a second process, so that a solver's crash or hang is a row like any other.

The process is a fresh interpreter: forking is unsafe once BLAS has started, on macOS above all.
"""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.storage.atomic import DiskFullError

# Hears the seconds that a solver has left before each spell of its work, and None after.
Report = Callable[[float | None], None]
Handler = Callable[[Any, Report], None]

_GRACE = 10.0  # seconds past the time limit, for the loop's own interruption and scoring
_POLL_SECONDS = 0.25
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT")
_NOT_SOLVING = 0.0


class Supervised:
    """One process that serves request after request, and is replaced if it is lost."""

    def __init__(self, handler: Handler) -> None:
        self._handler, self._context = handler, multiprocessing.get_context("spawn")
        # Shared memory, since a message would wake this process while the solver's clock runs.
        self._deadline = self._context.RawValue("d", _NOT_SOLVING)
        self._child: Any = None

    def ask(self, request: object) -> str | None:
        """None if the handler returned, or else what its solver did. Other faults are raised."""
        self._deadline.value = _NOT_SOLVING
        if self._child is None:
            self._start()
        try:
            self._pipe.send(request)
            while not self._pipe.poll(_POLL_SECONDS):
                if not self._child.is_alive():  # a process that the solver forked keeps the pipe
                    return self._crash()
                if _NOT_SOLVING < self._deadline.value < time.monotonic() - _GRACE:
                    self.close()
                    return "it overran its time limit and had to be killed"
            fault = self._pipe.recv()
        except (EOFError, ConnectionError):
            return self._crash()
        if fault:
            raise fault
        return None

    def close(self) -> None:
        if child := self._child:
            self._child = None
            self._pipe.close()
            child.terminate()  # first, so that it can stop its workers
            try:
                child.join(_GRACE / 2)
            finally:
                child.kill()
                child.join()

    def _start(self) -> None:
        self._pipe, theirs = self._context.Pipe()
        child = self._context.Process(target=_serve, args=(self._handler, theirs, self._deadline))
        child.start()
        self._child = child
        theirs.close()

    def _crash(self) -> str:
        self._child.join(_GRACE)
        code = self._child.exitcode
        self.close()
        cause = signal.Signals(-code).name if code and code < 0 else f"exit code {code}"
        if cause in _FROM_OUTSIDE:
            raise OSError("its process was killed from outside, perhaps for lack of memory")
        if self._deadline.value == _NOT_SOLVING:
            raise OSError(f"its process ended abruptly ({cause}), though no solver was running")
        return f"the solver's process ended abruptly ({cause})"


def stop_on_signals(*numbers: signal.Signals) -> None:
    """Unwind, so that workers are stopped, and let no second signal cut that short."""

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, interrupt)


def _serve(handler: Handler, pipe: Connection, deadline: Any) -> None:
    def report(seconds: float | None) -> None:
        deadline.value = _NOT_SOLVING if seconds is None else time.monotonic() + seconds

    stop_on_signals(signal.SIGINT, signal.SIGTERM)
    multiprocessing.set_start_method(None, force=True)  # a solver gets the platform's default
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            pipe.send(_outcome(handler, pipe.recv(), report))
    with suppress(OSError, KeyboardInterrupt):
        pipe.send(KeyboardInterrupt())
    os._exit(0)  # a thread that a solver left must not keep the process


def _outcome(handler: Handler, request: object, report: Report) -> Exception | None:
    try:
        handler(request, report)
    except (InputError, ClusterError, OSError) as error:
        # As text, since not every exception survives pickling.
        return error if isinstance(error, DiskFullError) else OSError(str(error))
    except Exception as error:  # the loop keeps the solver's own faults
        traceback.print_exc()
        return OSError(f"{type(error).__name__}: {error}")
    return None


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE / 2)
        os._exit(1)
