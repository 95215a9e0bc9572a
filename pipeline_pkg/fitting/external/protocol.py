"""The protocol between the harness and the child process that runs a solver.

The child finds the solver's file in ``$DPPBENCH_SOLVER``, and two named pipes, ``requests`` and
``replies``, in the folder ``$DPPBENCH_PIPES``. Only *arrays* travel on them: a count and then that
many numbers, all as float64. A text is the array of its UTF-8 bytes, and a matrix goes by columns.

Each message of the child is two arrays: the header ``[kind, seconds, cpu_seconds, rows,
is_single]``, and a text or a matrix. The times are those since the last answer that it received.

1. The child loads the solver, and sends `LOADED` with its name and that of its BLAS, on two lines.
2. It receives a problem: ``[seed, n_items, n_options]``, the sizes of the subsets, their items from
   0, the start, and for each option its name, ``[type]`` and its value.
3. It sends `READY`, waits for the answer ``[1]``, and calls the solver.
4. At each callback it sends `ITERATE`, and is answered ``[1]`` to go on or ``[0]`` to stop.
5. It sends `RESULT` with the kernel that the solver returns, and goes back to step 2.

It may send `ERROR` with a message at any point. It exits when ``requests`` is closed.
"""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.external.external_solver import ExternalSolver
from pipeline_pkg.fitting.external.process import ChildError, InterpreterProcess
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.nonsymmetric import NonsymmetricKernel
from pipeline_pkg.models.symmetric.kernel import Kernel

# These limits apply only to a fit that has a time limit, and are added to it.
LOADING_SECONDS = 300.0
WARM_UP_SECONDS = 30.0

_WARM_UP_ITEMS = 32
_WARM_UP_ITERATIONS = 3
_LONGEST_MESSAGE = 500
_SEED_RANGE = 2**32  # MATLAB and NumPy's global generator take no larger seed.
_OUT_OF_MEMORY = re.compile(
    r"\w*MemoryError|out of memory|.*can't allocate memory|.*exceeds maximum array size",
    re.IGNORECASE,
)

logger = logging.getLogger("pipeline_pkg")


class MessageKind(IntEnum):
    """The kinds of message that a child sends."""

    LOADED = 0
    READY = 1
    ITERATE = 2
    RESULT = 3
    ERROR = 4


class OptionType(IntEnum):
    """The types of the options that a child receives."""

    NULL = 0
    BOOLEAN = 1
    INTEGER = 2
    NUMBER = 3
    TEXT = 4
    INTEGERS = 5
    NUMBERS = 6


@dataclass(frozen=True)
class Message:
    """A message of the child. Its `values` are the bytes of a text, or a matrix by columns."""

    kind: int
    seconds: float
    cpu_seconds: float
    rows: int
    is_single: bool
    values: Floats

    def text(self) -> str:
        """Return the text that the message holds."""
        return bytes(self.values.astype(np.uint8)).decode(errors="replace")

    def model(self) -> Model:
        """Return the kernel that the message holds.

        A child can send only a matrix, so its form decides. One with more rows than columns is a
        factor B of L = BBᵀ, and a square one is L, which is nonsymmetric if it is plainly so.
        """
        if not self.values.size:
            raise InputError("the kernel is empty")
        matrix: Any = self.values.reshape((self.rows, -1), order="F")
        if self.is_single:  # The checks allow for the rounding of the type.
            matrix = matrix.astype(np.float32)
        rows, columns = matrix.shape
        if rows > columns:
            return Kernel.from_factor(matrix)
        if rows < columns:
            raise InputError(
                f"the kernel is {rows}×{columns}; it must be square, or a factor with a row for "
                "each item and fewer columns than rows"
            )
        rounding = max(1e-8, 16 * np.finfo(matrix.dtype).eps) * np.abs(matrix).max()
        if np.isfinite(rounding) and np.abs(matrix - matrix.T).max() > rounding:
            return NonsymmetricKernel(matrix)
        return Kernel.from_matrix(matrix)


class Session:
    """The harness's side of the protocol, for one fit. Leaving the context ends the child.

    Its methods raise `ChildError` if the child reports an error or dies, and `MemoryError` if it
    runs out of memory. The parameters are those of `InterpreterProcess`.

    Attributes
    ----------
    facts : dict
        The columns ``interpreter`` and ``blas`` of the results, once the child has told them.
    """

    def __init__(
        self, solver: ExternalSolver, threads: int, is_cancelled: Callable[[], bool]
    ) -> None:
        self.facts: dict[str, str] = {}
        self._solver = solver
        self._process = InterpreterProcess(solver, threads, is_cancelled)
        self._is_solving = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.close(lets_exit=not self._is_solving)

    def launch(self, n_items: int, options: Mapping[str, Any], time_limit: float | None) -> None:
        """Start the child and let it load the solver, and compile it if its language does that."""
        self._load(time_limit)
        if self._solver.language.needs_warm_up and not self._warm_up(n_items, options, time_limit):
            logger.warning(
                "%s did not finish its warm-up in time, so its compilation is on the clock",
                self._solver.name,
            )
            self._process.close(lets_exit=False)
            self._load(time_limit)
        if "reference" in self.facts["blas"].lower():
            logger.warning(
                "%s runs on %s, which may be many times slower than the BLAS of the other solvers, "
                "so a race with them is unfair; install an optimised one (on Debian, "
                "libopenblas0-pthread)",
                self._solver.name,
                self.facts["blas"],
            )

    def send_problem(
        self, data: Subsets, initial: Floats, options: Mapping[str, Any], seed: int
    ) -> None:
        """Send a problem, and wait until the child is ready to call the solver."""
        counts = [seed % _SEED_RANGE, data.n_items, len(options)]
        arrays: list[ArrayLike] = [counts, data.sizes, data.items, initial]
        for name, value in options.items():
            option_type, numbers = _encode_option(value)
            arrays += [list(name.encode()), [option_type], numbers]
        for array in arrays:
            self._process.write_array(array)
        self._receive(None)
        self._is_solving = False

    def next_message(self, timeout: float | None) -> Message | None:
        """Let the solver work, and return its next iterate or its result, or None on a timeout."""
        self._is_solving = True
        self._process.write_array([1])
        return self._receive(timeout)

    def ask_to_stop(self, timeout: float) -> bool:
        """Make the callback return false, and return whether the solver ended in time."""
        deadline = time.monotonic() + timeout
        with suppress(ChildError):  # The fit has ended, so a fault on the way out is ignored.
            while self._is_solving and time.monotonic() < deadline:
                self._process.write_array([0])
                self._receive(deadline - time.monotonic())
        return not self._is_solving

    def _load(self, time_limit: float | None) -> None:
        self._process.start()
        self._is_solving = True
        allowed = None if time_limit is None else time_limit + LOADING_SECONDS
        message = self._receive(allowed)
        if message is None:
            raise ChildError(f"it was still loading after {allowed:g} s")
        self._is_solving = False
        interpreter, _, blas = message.text().partition("\n")
        self.facts = {"interpreter": interpreter, "blas": blas}

    def _warm_up(self, n_items: int, options: Mapping[str, Any], time_limit: float | None) -> bool:
        """Run the solver briefly on a tiny problem, and return whether the child is usable."""
        size = min(n_items, _WARM_UP_ITEMS)
        neighbours = [[item, item + 1] for item in range(size - 1)]
        data = Subsets.from_lists([[], *([item] for item in range(size)), *neighbours], size)
        initial = (np.eye(size) + 0.1) / size
        allowed = WARM_UP_SECONDS + (time_limit or 0)
        deadline = time.monotonic() + allowed
        # An error may be due to the tiny problem. If it is not, it will come again.
        with self._process.discarding_output(), suppress(ChildError):
            self.send_problem(data, initial, options, seed=0)
            for _ in range(_WARM_UP_ITERATIONS):
                timeout = None if time_limit is None else deadline - time.monotonic()
                if self.next_message(timeout) is None:
                    return False
                if not self._is_solving:
                    break
            self.ask_to_stop(allowed)
        return not self._is_solving

    def _receive(self, timeout: float | None) -> Message | None:
        """Return the child's next message, or None if it sends none in time."""
        header = self._process.read_array(timeout)
        if header is None:
            return None
        values = self._process.read_array(None)
        assert values is not None
        kind, seconds, cpu_seconds, rows, is_single = header.tolist()
        message = Message(int(kind), seconds, cpu_seconds, int(rows), bool(is_single), values)
        self._process.forward_output()
        if kind in (MessageKind.RESULT, MessageKind.ERROR):
            self._is_solving = False
        if kind == MessageKind.ERROR:
            text = _shortened(" ".join(message.text().split()))
            raise MemoryError(text) if _OUT_OF_MEMORY.match(text) else ChildError(text)
        return message


def _encode_option(value: Any) -> tuple[OptionType, list[float]]:
    if value is None:
        return OptionType.NULL, []
    if isinstance(value, str):
        return OptionType.TEXT, list(value.encode(errors="surrogateescape"))
    if isinstance(value, list | tuple):
        is_whole = all(isinstance(each, int) for each in value)
        return (OptionType.INTEGERS if is_whole else OptionType.NUMBERS), list(value)
    if isinstance(value, bool):
        return OptionType.BOOLEAN, [value]
    return (OptionType.INTEGER if isinstance(value, int) else OptionType.NUMBER), [value]


def _shortened(text: str) -> str:
    """Return a long message without its middle. Its end names the line."""
    half = _LONGEST_MESSAGE // 2
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:half]} … {text[-half:]}"
