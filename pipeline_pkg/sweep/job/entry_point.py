"""How every job starts and ends: its arguments, its log, its signals and its last line."""

import os
import signal
import sys
import threading
import time
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pipeline_pkg.core.console import print_in_utf8
from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.storage.atomic import reporting_full_disk
from pipeline_pkg.sweep.snakemake.messages import ERROR

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_POLL_SECONDS = 0.25


def job_parser(description: str | None) -> ArgumentParser:
    """Return a parser of the arguments that every job takes."""
    parser = ArgumentParser(description=description)
    parser.add_argument("--results", type=Path, required=True, help="the results folder")
    parser.add_argument("--log", type=Path, required=True, help="the file for all output")
    parser.add_argument("--parent", type=int, required=True, help="the process to end with")
    return parser


def run_job(work: Callable[[Namespace], None], arguments: Namespace) -> None:
    """Call `work` with the arguments. If it fails, print one line and exit with the code 1.

    All other output goes to the job's log. The path of the results folder is first made absolute,
    because users' code may change the working directory.
    """
    console, named_folder = os.dup(sys.stderr.fileno()), arguments.results
    arguments.results = named_folder.absolute()
    print_in_utf8()
    os.environ["PYTHONIOENCODING"] = "utf-8:replace"
    set_blas_threads(1)
    interrupt_on_signals()
    stop_when(lambda: os.getppid() != arguments.parent, _POLL_SECONDS)
    try:
        with reporting_full_disk(named_folder):
            redirect_output(arguments.log)
            work(arguments)
        return
    except (InputError, ClusterError, OSError) as error:
        last_line = f"{ERROR}{error}"
    except KeyboardInterrupt:
        last_line = "interrupted"
    except Exception as error:
        traceback.print_exc()
        last_line = f"{ERROR}{type(error).__name__}: {error}; see {arguments.log}"
    for descriptor in (console, sys.stderr.fileno()):
        with suppress(OSError):
            os.write(descriptor, f"{last_line}\n".encode(errors="replace"))
    os._exit(1)  # A thread that a user's code started must not keep the job alive.


def set_blas_threads(threads: int) -> None:
    """Size the thread pools of the numerical libraries that load later, here or in a child."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))


def redirect_output(log: Path) -> None:
    """Append to `log` all that this process, its C libraries and its later children print."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a") as file:
        for stream in (sys.__stdout__, sys.__stderr__):
            if stream is not None:
                stream.flush()
                os.dup2(file.fileno(), stream.fileno())


def interrupt_on_signals() -> None:
    """Make the first SIGINT or SIGTERM raise `KeyboardInterrupt`, and ignore any later ones.

    The exception lets the job stop its workers, and a second signal must not cut that short.
    """
    numbers = signal.SIGINT, signal.SIGTERM

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, interrupt)


def stop_when(condition: Callable[[], bool], poll_seconds: float) -> None:
    """Send this process SIGTERM once `condition` holds, which a background thread watches."""

    def watch() -> None:
        while not condition():
            time.sleep(poll_seconds)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
