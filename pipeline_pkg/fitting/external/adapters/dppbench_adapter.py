"""Run a solver's `learn` in another Python, which needs version 3.7 and NumPy, but not dppbench."""

from __future__ import annotations

import importlib.util
import os
import platform
import random
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

LOADED, READY, ITERATE, RESULT, ERROR = range(5)
NULL, BOOLEAN, INTEGER, NUMBER, TEXT, INTEGERS, NUMBERS = range(7)


class Channel:
    """The two pipes to dppbench, and the solver's clock."""

    def __init__(self, requests: BinaryIO, replies: BinaryIO) -> None:
        self.requests, self.replies = requests, replies
        self.wall = self.cpu = 0.0

    def receive(self) -> Any:
        """Return the next array. Exit if dppbench has closed the pipe."""
        header = self.requests.read(8)
        if not header:
            sys.exit()
        count = int(np.frombuffer(header)[0])
        return np.frombuffer(self.requests.read(8 * count)).copy()

    def receive_text(self) -> str:
        return bytes(self.receive().astype(np.uint8)).decode()

    def receive_option(self) -> Any:
        kind = int(self.receive()[0])
        if kind == TEXT:
            return self.receive_text()
        value = self.receive()
        if kind == NULL:
            return None
        if kind in (INTEGERS, NUMBERS):
            return value.astype(int if kind == INTEGERS else float).tolist()
        return {BOOLEAN: bool, INTEGER: int, NUMBER: float}[kind](value[0])

    def send(self, header: list[float], values: Any) -> None:
        for array in (header, values):
            flat = np.asarray(array, dtype=np.float64).ravel(order="F")
            self.replies.write(np.float64(flat.size).tobytes() + flat.tobytes())
            self.replies.flush()

    def send_text(self, kind: int, text: str) -> None:
        self.send([kind, 0, 0, 0, 0], list(text.encode(errors="replace")))

    def send_kernel(self, kind: int, kernel: Any) -> None:
        """Stop the clock, and send a kernel."""
        seconds, cpu_seconds = time.perf_counter() - self.wall, time.process_time() - self.cpu
        kernel = getattr(kernel, "matrix", kernel)  # It may be one of dppbench's kernels.
        if hasattr(kernel, "detach"):  # It is a PyTorch tensor.
            kernel = kernel.detach().cpu().numpy()
        array = np.asarray(kernel)
        if array.ndim != 2 or array.dtype.kind not in "fiub":
            raise TypeError(f"the kernel must be a matrix of real numbers, not {kernel!r:.60}")
        is_single = array.dtype == np.float32
        self.send([kind, seconds, cpu_seconds, len(array), is_single], array)

    def wait(self) -> bool:
        """Return whether the solver should go on, and start the clock."""
        goes_on = bool(self.receive()[0])
        self.cpu, self.wall = time.process_time(), time.perf_counter()
        return goes_on

    def callback(self, kernel: Any) -> bool:
        self.send_kernel(ITERATE, kernel)
        return self.wait()


def load(path: Path) -> Any:
    """Return the function `learn` of a file, which can import the modules beside it."""
    sys.path[0] = str(path.parent)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    return module.learn


def blas_name() -> str:
    with suppress(TypeError, KeyError):  # NumPy before version 1.26 does not tell.
        blas = np.show_config(mode="dicts")["Build Dependencies"]["blas"]
        return f"{blas['name']} {blas['version']}"
    return "unknown"


def solve(channel: Channel, learn: Any) -> None:
    """Receive one problem, and run the solver on it."""
    seed, n_items, n_options = map(int, channel.receive())
    sizes, items = channel.receive().astype(np.int64), channel.receive().astype(np.int64)
    subsets = np.split(items, np.cumsum(sizes)[:-1])
    initial = np.ascontiguousarray(channel.receive().reshape((n_items, n_items), order="F"))
    options = {}
    for _ in range(n_options):
        name = channel.receive_text()
        options[name] = channel.receive_option()
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (Published code often uses the global generator.)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
    channel.send_text(READY, "")
    channel.wait()
    channel.send_kernel(RESULT, learn(subsets, initial, options, channel.callback))


def describe(error: Exception, folder: Path) -> str:
    """Return the error's message, with the last line that it passed in the solver's folder."""
    place = ""
    for frame in traceback.extract_tb(error.__traceback__):
        file = Path(frame.filename)
        if folder in file.parents and "site-packages" not in file.parts and str(file) != __file__:
            place = f" ({file.name}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}"


def main() -> None:
    pipes, solver = Path(os.environ["DPPBENCH_PIPES"]), Path(os.environ["DPPBENCH_SOLVER"])
    with (pipes / "requests").open("rb") as requests, (pipes / "replies").open("wb") as replies:
        channel = Channel(requests, replies)
        try:
            learn = load(solver)
            channel.send_text(LOADED, f"Python {platform.python_version()}\n{blas_name()}")
            while True:
                solve(channel, learn)
        except Exception as error:
            traceback.print_exc()
            channel.send_text(ERROR, describe(error, solver.parent))


if __name__ == "__main__":
    main()
