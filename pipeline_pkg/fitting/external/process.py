"""The child process of a solver in another interpreter: starting it, its pipes, and ending it."""

import codecs
import math
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.fitting.external.external_solver import ExternalSolver
from pipeline_pkg.fitting.external.languages import ADAPTERS

_POLL_SECONDS = 0.2
_EXIT_SECONDS = 2.0
_KEPT_OUTPUT = 300  # This many of the child's last characters explain an abrupt end.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "JULIA_NUM_THREADS",
)
# The guard leads the child's process group. Its input ends when this process closes it or dies,
# even by SIGKILL. It then removes the pipes, and kills the whole group.
_GUARD = 'trap "" HUP INT TERM; read line; rm -rf -- "$1"; kill -s KILL 0'


class ChildError(InputError):
    """An error of the solver in the child process, or the death of that process."""


class Cancelled(BaseException):
    """Raised when the user cancels the fit while this process waits for the child."""


class InterpreterProcess:
    """An interpreter that runs an adapter, and the pipes on which arrays travel to and from it.

    What the child prints goes to a file, so that it never waits for a reader while its clock runs.
    It is copied from there to this process's standard output.

    Parameters
    ----------
    solver : ExternalSolver
        The solver to run.
    threads : int
        The number of threads that the child may use.
    is_cancelled : callable
        It is asked several times a second during every wait. A true answer raises `Cancelled`.
    """

    def __init__(
        self, solver: ExternalSolver, threads: int, is_cancelled: Callable[[], bool]
    ) -> None:
        self._solver, self._threads, self._is_cancelled = solver, threads, is_cancelled
        self._resources = ExitStack()
        self._child: subprocess.Popen[bytes] | None = None
        self._shows_output = True

    def start(self) -> None:
        """Start the child."""
        keep = self._resources.enter_context
        folder = Path(tempfile.mkdtemp(prefix="dppbench-"))
        # Leaving its context closes the guard's input, and waits until it has killed the group.
        guard_command = ["/bin/sh", "-c", _GUARD, "dppbench-guard", str(folder)]
        guard = keep(subprocess.Popen(guard_command, stdin=subprocess.PIPE, process_group=0))
        self._group = guard.pid
        self._requests = keep(open(_make_pipe(folder / "requests"), "wb", buffering=0))  # noqa: SIM115
        self._replies = keep(open(_make_pipe(folder / "replies"), "rb", buffering=0))  # noqa: SIM115
        environment = {
            **os.environ,
            **dict.fromkeys(_THREAD_VARIABLES, str(self._threads)),
            "DPPBENCH_PIPES": str(folder),
            "DPPBENCH_SOLVER": self._solver.source,
            "DPPBENCH_ADAPTERS": str(ADAPTERS),
        }
        with (folder / "output").open("ab") as output:
            self._output = keep((folder / "output").open("rb"))
            self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
            self._last_output = ""
            self._child = subprocess.Popen(
                self._solver.command(),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                process_group=self._group,
            )

    def close(self, lets_exit: bool) -> None:
        """End the child and all that it started. With `lets_exit`, it may first exit by itself."""
        child, self._child = self._child, None
        with self._resources:
            if child is None:
                return
            try:
                if lets_exit:
                    self._requests.close()
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(_EXIT_SECONDS)
            finally:
                child.kill()
                child.wait()
            self.forward_output()

    def write_array(self, values: ArrayLike) -> None:
        """Send an array, by columns if it is a matrix."""
        flat = np.asarray(values, dtype=np.float64).ravel(order="F")
        for part in (np.array([flat.size], dtype=np.float64), flat):
            unsent = part.view(np.uint8).data
            while unsent:
                self._wait_for(self._requests.fileno(), select.POLLOUT, None)
                unsent = unsent[self._requests.write(unsent) or 0 :]

    def read_array(self, timeout: float | None) -> Floats | None:
        """Return the next array, or None if none begins to arrive within `timeout` seconds."""
        if not self._wait_for(self._replies.fileno(), select.POLLIN, timeout):
            return None
        return self._read_numbers(int(self._read_numbers(1)[0]))

    def forward_output(self) -> None:
        """Print what the child has printed since the last call."""
        while chunk := self._output.read(2**20):
            text = self._decoder.decode(chunk)
            if self._shows_output:
                self._last_output = (self._last_output + text)[-_KEPT_OUTPUT:]
                encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
                print(text.encode(encoding, "replace").decode(encoding), end="", flush=True)

    @contextmanager
    def discarding_output(self) -> Iterator[None]:
        """Drop what the child prints during the block."""
        self._shows_output = False
        try:
            yield
        finally:
            self.forward_output()
            self._shows_output = True

    def _read_numbers(self, count: int) -> Floats:
        numbers = np.empty(count)
        unfilled = numbers.view(np.uint8).data
        while unfilled:
            self._wait_for(self._replies.fileno(), select.POLLIN, None)
            unfilled = unfilled[self._replies.readinto(unfilled) or 0 :]
        return numbers

    def _wait_for(self, descriptor: int, event: int, timeout: float | None) -> bool:
        """Return whether a pipe becomes ready in time. Raise an error if the child dies first."""
        assert self._child is not None
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        poller = select.poll()
        poller.register(descriptor, event)
        while not poller.poll(1000 * min(max(deadline - time.monotonic(), 0), _POLL_SECONDS)):
            # The pipe is polled once more, since the child may have written just before it ended.
            if self._child.poll() is not None and not poller.poll(0):
                self.forward_output()
                raise self._death(self._child.returncode)
            self.forward_output()
            if self._is_cancelled():
                raise Cancelled
            if time.monotonic() >= deadline:
                return False
        return True

    def _death(self, code: int) -> Exception:
        """Return the error for a child that ended with this exit code."""
        if code == -signal.SIGKILL:
            return MemoryError("the solver's process was killed, perhaps for lack of memory")
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        output = " ".join(self._last_output.split())
        last_words = f", after printing: {output}" if output else ""
        return ChildError(f"the solver's process ended abruptly ({cause}){last_words}")


def _make_pipe(path: Path) -> int:
    """Make a named pipe, and return a descriptor of it that never blocks."""
    os.mkfifo(path)
    # With both ends open here, opening does not wait for a child that may never come.
    return os.open(path, os.O_RDWR | os.O_NONBLOCK)
