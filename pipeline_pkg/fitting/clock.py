"""The clock that covers a solver's own work, and the interruption of work that runs too long."""

import ctypes
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

_LONGEST_TIMER = 4e6  # Windows refuses a timer of many more seconds.


class Overrun(BaseException):
    """Raised in work that outlasts its limit. A solver's ``except Exception`` does not catch it."""


@dataclass
class Clock:
    """The wall time and the processor time that a solver has used, in seconds."""

    seconds: float = 0.0
    cpu_seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Add the time that the block takes."""
        wall, cpu = time.perf_counter(), time.process_time()
        try:
            yield
        finally:
            self.cpu_seconds += time.process_time() - cpu
            self.seconds += time.perf_counter() - wall


def interrupted_after(seconds: float | None) -> AbstractContextManager[None]:
    """Return a context that raises `Overrun` in its block after `seconds`, unless that is None."""
    if seconds is None:
        return nullcontext()
    seconds = min(seconds, _LONGEST_TIMER)
    is_alarm_free = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and not signal.getitimer(signal.ITIMER_REAL)[0]
    )
    return _interrupted_by_alarm(seconds) if is_alarm_free else _interrupted_by_timer(seconds)


@contextmanager
def _interrupted_by_alarm(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise Overrun

    previous_handler = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous_handler)


@contextmanager
def _interrupted_by_timer(seconds: float) -> Iterator[None]:
    """Interrupt on any system and in any thread. Unlike an alarm, this lets a sleep end first."""
    thread = ctypes.c_ulong(threading.get_ident())
    # The timer and the end of the block race for this lock. The timer interrupts only if it wins.
    race = threading.Lock()

    def interrupt() -> None:
        if race.acquire(blocking=False):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Overrun))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        race.acquire(blocking=False)
        timer.cancel()
        timer.join()  # An interruption that is on its way must arrive here, and not later.
