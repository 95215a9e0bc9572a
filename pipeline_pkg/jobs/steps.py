"""What the workflow's rules run: `python -m pipeline_pkg.jobs.steps STEP JSON THREADS`.

Each step imports only what it needs, since most fits take less time than importing pandas.
"""

import json
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline_pkg.console import print_in_utf8
from pipeline_pkg.errors import ClusterError, InputError

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def download(task: dict[str, Any], threads: int) -> None:
    from pipeline_pkg.storage import registries

    registries.download(Path(task["folder"]), task["categories"], task["url"])


def generate(task: dict[str, Any], threads: int) -> None:
    from pipeline_pkg.jobs import generate
    from pipeline_pkg.planning import specs

    spec = specs.dataset_from(task["spec"])
    generate.generate(spec, Path(task["output"]), Path(task["registry_dir"]), threads)


def fit(task: dict[str, Any], threads: int) -> None:
    from pipeline_pkg.jobs import one_fit
    from pipeline_pkg.planning import specs
    from pipeline_pkg.workers.cluster import Cluster

    cluster = Cluster(**task["cluster"])
    job = one_fit.FitJob(
        spec=specs.fit_from(task["spec"]),
        checkpoint_file=Path(task["checkpoint_file"]),
        checkpoint_seconds=task["checkpoint_seconds"],
        workers=min(task["workers"], threads) if cluster.kind == "local" else task["workers"],
        cluster=cluster,
    )
    from pipeline_pkg.jobs.memory import peak_mb
    from pipeline_pkg.jobs.supervision import supervise
    from pipeline_pkg.storage.datasets import read_dataset

    one = one_fit.SweepFit(job, read_dataset(Path(task["dataset_file"])))

    def work(report: Callable[[float | None], None]) -> None:
        one.run(report).noting(peak_memory_mb=peak_mb()).save(task["output"])

    if one.solver.is_built_in:
        work(lambda seconds: None)
    elif reason := supervise(work, one.stopping.time_limit):
        one.failure(reason).save(task["output"])
    job.checkpoint_file.unlink(missing_ok=True)


def aggregate(task: dict[str, Any], threads: int) -> None:
    from pipeline_pkg.jobs.aggregate import aggregate

    aggregate(Path(task["plan_file"]), Path(task["results"]), task["allow_missing"])


def main(steps: dict[str, Callable[[dict[str, Any], int], None]]) -> None:
    step, task, threads = sys.argv[1:]
    print_in_utf8()
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))  # before BLAS loads and starts a pool
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind, so that workers are stopped
    try:
        steps[step](json.loads(task), int(threads))
    except (InputError, ClusterError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")


if __name__ == "__main__":
    main({step.__name__: step for step in (download, generate, fit, aggregate)})
