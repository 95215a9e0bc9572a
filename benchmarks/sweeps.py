"""Small sweeps to measure, and the time and memory of a child process."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from pipeline_pkg.bundle import ROOT
from pipeline_pkg.planning.config import Config
from pipeline_pkg.planning.plan import make_plan
from pipeline_pkg.planning.sweep import Sweep

TINY = {"distribution": "wishart", "n_items": 5, "n_subsets": 50}
# A child's peak starts at its parent's size, so a small process stands between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def write_config(
    folder: Path, data: dict[str, Any], seeds: int = 1, solvers: object = None
) -> Path:
    experiment = {"data": data, "seeds": seeds, "solvers": solvers or ["picard"]}
    config = {"results": str(folder / "results"), "experiments": {"timed": experiment}}
    (folder / "config.json").write_text(json.dumps(config))
    return folder / "config.json"


def grid_of(folder: Path, n_fits: int) -> Path:
    return write_config(folder, TINY, n_fits // 10, {"picard": {"max_iter": list(range(1, 11))}})


def plan_sweep(folder: Path, data: dict[str, Any]) -> Sweep:
    return Sweep(make_plan(Config([write_config(folder, data)])))


def job_command(step: str, task: str) -> list[str]:
    return [sys.executable, "-P", "-m", "pipeline_pkg.jobs.steps", step, task, "1"]


def snakemake_command(folder: Path, *flags: str, snakefile: Path = ROOT / "Snakefile") -> list[str]:
    place = [f"--snakefile={snakefile}", f"--directory={folder}"]
    return [sys.executable, "-m", "snakemake", *place, "--cores=16", *flags]


def usage_of(command: list[str]) -> Usage:
    """Wall time, and the peak memory of the largest process in the command's tree."""
    begun = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _METER, *command], capture_output=True, check=True)
    return Usage(time.perf_counter() - begun, int(done.stdout) / 2**10)
