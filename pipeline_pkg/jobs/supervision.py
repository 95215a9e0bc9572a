"""Running a user's solver in a child process, so that a crash or a hang is a row like any other."""

import multiprocessing
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection

Report = Callable[[float | None], None]

_GRACE = 10.0  # seconds past the time limit, for the loop's own interruption and scoring
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT)


def supervise(work: Callable[[Report], None], time_limit: float | None) -> str | None:
    """Run `work`, which reports the solver's clock. None if it ended well, or else the reason."""
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(work, inbox, outbox))
    child.start()
    outbox.close()
    wait = None
    try:
        while inbox.poll(wait):
            try:
                message = inbox.recv()
            except EOFError:
                child.join()
                return _crash(child.exitcode)
            if message is True:
                child.join(_GRACE)
                return None
            if isinstance(message, BaseException):
                raise message
            is_timed = time_limit is not None and message is not None
            wait = min(max(time_limit - message, 0) + _GRACE, 2e6) if is_timed else None
        return f"it overran the time limit of {time_limit:g} s and had to be killed"
    finally:
        child.terminate()  # first, so that it can stop its workers
        child.join(_GRACE / 2)
        child.kill()
        child.join()


def _child(work: Callable[[Report], None], inbox: Connection, outbox: Connection) -> None:
    inbox.close()
    try:
        work(outbox.send)
    except (Exception, KeyboardInterrupt) as error:  # the loop keeps the solver's own faults
        outbox.send(error)
    else:
        outbox.send(True)


def _crash(code: int | None) -> str:
    if code in _FROM_OUTSIDE:
        raise OSError("the fit was killed from outside, perhaps for lack of memory")
    cause = signal.Signals(-code).name if code and code < 0 else f"exit code {code}"
    return f"the solver's process ended abruptly ({cause})"
