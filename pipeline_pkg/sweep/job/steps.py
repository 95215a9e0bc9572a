"""What the rules run: `python -m pipeline_pkg.sweep.job.steps STEP JSON THREADS LOG PARENT`.

Each step imports only what it needs, since most fits take less time than importing pandas.
"""

import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pipeline_pkg.core.console import print_in_utf8
from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.storage.atomic import reporting_full_disk
from pipeline_pkg.sweep.job.batch import run_batch
from pipeline_pkg.sweep.job.supervision import stop_on_signals
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, modification_time
from pipeline_pkg.sweep.snakemake.messages import ERROR

Task = dict[str, Any]

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip
_WATCH_SECONDS = 0.25


def download(task: Task, threads: int) -> None:
    from pipeline_pkg.storage import registries

    registries.download(Path(task["folder"]), task["categories"], task["url"])


def batch(rule: str, task: Task, threads: int) -> None:
    run_batch(rule, ResultsFolder(Path(task["results"])), task["batch"], threads)


def main(steps: dict[str, Callable[[Task, int], None]]) -> None:
    step, text, threads, log, parent = sys.argv[1:]
    task, console = json.loads(text), os.dup(sys.stderr.fileno())
    print_in_utf8()
    # Before BLAS loads and starts a pool.
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"), PYTHONIOENCODING="utf-8:replace")
    stop_on_signals(signal.SIGINT, signal.SIGTERM)
    threading.Thread(target=_end_with_run, args=(int(parent), task), daemon=True).start()
    try:
        with reporting_full_disk(Path(task.get("results") or task["folder"])):
            with Path(log).open("a") as file:
                for stream in (sys.stdout, sys.stderr):
                    os.dup2(file.fileno(), stream.fileno())
            steps[step](task, int(threads))
        return
    except (InputError, ClusterError, OSError) as error:
        last_line = f"{ERROR}{error}"
    except KeyboardInterrupt:
        last_line = "interrupted"
    except Exception as error:
        traceback.print_exc()
        last_line = f"{ERROR}{type(error).__name__}: {error}; see {log}"
    for stream_number in (console, sys.stderr.fileno()):
        with suppress(OSError):
            os.write(stream_number, f"{last_line}\n".encode(errors="replace"))
    os._exit(1)  # a thread that a user's code left must not keep the job


def _end_with_run(parent: int, task: Task) -> None:
    """Stop when Snakemake is gone, or when a later run has withdrawn the batch."""
    file = ResultsFolder(Path(task["results"])).task(task["batch"]) if "batch" in task else None
    while os.getppid() == parent and (file is None or modification_time(file) is not None):
        time.sleep(_WATCH_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main({"download": download} | {rule: partial(batch, rule) for rule in ("generate", "fit")})
