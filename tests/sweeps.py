"""Running the real workflow from tests."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
SOLVER = """import ctypes, os, pathlib, time
from dataclasses import dataclass

@dataclass
class Options:
    number: int = 0

def start(problem, initial, options):
    return {{"L": initial.matrix, "steps": 0}}
def kernel(state):
    return state["L"]
def step(problem, state, options):
    {action}
    return {{"L": 0.9 * state["L"], "steps": state["steps"] + 1}}
"""
TINY = "experiments: {a: {data: {distribution: wishart, n_items: 4, n_subsets: 20}, solvers: %s}}"
TABLES = "results/runs.csv"
DPPBENCH_RUN = [sys.executable, "-m", "pipeline_pkg", "run"]


def snakemake_command(*arguments):
    return [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *arguments]


def run_sweep(folder, config, *arguments, check=True, env=None):
    """Write `config` into `folder` and run Snakemake there."""
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    command = snakemake_command(*arguments, "--cores", "16", "--configfile", "config.yaml")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=env, timeout=600)
    if check:
        assert done.returncode == 0, done.stdout + done.stderr
    return done


def read_runs(results):
    return pd.read_csv(results / "runs.csv")


def stamps(results):
    return {path.name: path.stat().st_mtime_ns for path in results.glob("fits/*.h5")}


def wait_for(condition, process=None):
    """Until it holds. The process, if there is one, must not end first."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.02)
