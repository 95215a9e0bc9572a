"""The clock that covers a solver's own work."""

import ctypes
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

_LONGEST_WAIT = 4e6  # seconds; Windows refuses a timer of much more


class Overrun(BaseException):
    """Raised inside a step that outlasts its limit; `except Exception` does not swallow it."""


@dataclass
class Clock:
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.process_time()
        try:
            yield
        finally:
            self.cpu_seconds += time.process_time() - cpu
            self.seconds += time.perf_counter() - wall


def interrupted_after(seconds: float | None) -> AbstractContextManager[None]:
    """Raise `Overrun` in the block once `seconds` have passed."""
    if seconds is None:
        return nullcontext()
    has_alarm = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and not signal.getitimer(signal.ITIMER_REAL)[0]
    )
    return (_by_alarm if has_alarm else _by_timer)(min(seconds, _LONGEST_WAIT))


@contextmanager
def _by_alarm(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise Overrun

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@contextmanager
def _by_timer(seconds: float) -> Iterator[None]:
    """For any system and any thread. Unlike an alarm, it lets a sleep or a wait end first."""
    thread = ctypes.c_ulong(threading.get_ident())
    first = threading.Lock()  # whoever takes it wins: the timer, or the end of the block

    def interrupt() -> None:
        if first.acquire(blocking=False):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Overrun))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        first.acquire(blocking=False)
        timer.cancel()
        timer.join()  # so an interruption that is on its way arrives here, and not later
