"""Small sweeps to measure, and the time and memory of a child process."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import Usage
from pipeline_pkg.core.bundle import ROOT
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.schedule import Batch, Schedule

TINY = {"distribution": "wishart", "n_items": 5, "n_subsets": 50}
# A child's peak starts at its parent's size, so a small process stands between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_config(
    folder: Path, data: dict[str, Any], seeds: int = 1, solvers: object = None
) -> Path:
    """Write a config of one experiment, and return its path."""
    experiment = {"data": data, "seeds": seeds, "solvers": solvers or ["picard"]}
    config = {"results": str(folder / "results"), "experiments": {"timed": experiment}}
    (folder / "config.json").write_text(json.dumps(config))
    return folder / "config.json"


def short_fits(folder: Path, n_fits: int) -> Path:
    """Write the config of a sweep of fits that take about 30 ms each, and return its path."""
    data = {"distribution": "wishart", "n_items": 22, "n_subsets": 1000}
    return write_config(folder, data, n_fits // 4, ["picard", "em", "mm", "independent"])


def grid_of(folder: Path, n_fits: int) -> Path:
    """Write the config of a sweep of tiny fits, and return its path."""
    return write_config(folder, TINY, n_fits // 10, {"picard": {"max_iter": list(range(1, 11))}})


def lone_fit_job(folder: Path, data: dict[str, Any]) -> Callable[[], None]:
    """Return a function that runs the job of a batch of one fit, whose dataset is made already."""
    plan = make_plan(Config([write_config(folder, data)]))
    results = ResultsFolder(plan.results)
    schedule = Schedule(plan, results, Capacity(1, is_local=True))

    def run(batch: Batch) -> None:
        (results.folder / batch.items[0].name).unlink(missing_ok=True)
        command = [sys.executable, "-Pm", "pipeline_pkg.sweep.job.supervisor", "--threads=1"]
        command += [f"--results={results.folder}", "--run=timed", f"--batch={batch.name}"]
        subprocess.run([*command, f"--log={folder / 'log'}", f"--parent={os.getpid()}"], check=True)

    generating, fitting = schedule.batches.values()
    for batch in (generating, fitting):
        write_text(results.task("timed", batch.name), schedule.task_text(batch))
    run(generating)
    return partial(run, fitting)


def snakemake_command(folder: Path, *flags: str, snakefile: Path = ROOT / "Snakefile") -> list[str]:
    """Return the command that runs a workflow in `folder`."""
    place = [f"--snakefile={snakefile}", f"--directory={folder}"]
    return [sys.executable, "-m", "snakemake", *place, "--cores=16", *flags]


def usage_of(command: list[str], env: dict[str, str] | None = None) -> Usage:
    """Return a command's wall time, and the peak memory of the largest process in its tree."""
    return metered(command, env)[0]


def metered(command: list[str], env: dict[str, str] | None = None) -> tuple[Usage, str]:
    """Return the same as `usage_of`, and what the command printed."""
    begun = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _METER, *command], capture_output=True, check=True, env=env
    )
    *printed, peak = done.stdout.decode().splitlines()
    return Usage(time.perf_counter() - begun, int(peak) / 2**10), "\n".join(printed)
