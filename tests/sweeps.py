"""Running sweeps from tests: through the real workflow, or more cheaply through its jobs alone."""

import os
import subprocess
import sys
import time
from contextlib import chdir, suppress
from pathlib import Path

import pandas as pd
import psutil

from pipeline_pkg.results.aggregate import aggregate
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.schedule import Schedule

ROOT = Path(__file__).resolve().parent.parent
# A user's solver that runs `action` in every step.
SOLVER = """import ctypes, os, pathlib, subprocess, time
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
# As a target, this skips the report.
TABLES = "results/runs.csv"
DPPBENCH_RUN = [sys.executable, "-m", "pipeline_pkg", "run"]


def snakemake_command(*arguments):
    return [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *arguments]


def run_sweep(folder, config, *arguments, check=True, env=None):
    """Write `config` into `folder`, run Snakemake there, and return the finished process."""
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    command = snakemake_command(*arguments, "--cores", "16", "--configfile", "config.yaml")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=env, timeout=600)
    if check:
        assert done.returncode == 0, done.stdout + done.stderr
    return done


def schedule_of(folder, config, *, is_local=True, forced_rules=()):
    """Write `config` into `folder`, and return its schedule for one slot."""
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    with chdir(folder):
        plan = make_plan(Config([Path("config.yaml")]))
    results = ResultsFolder(folder / plan.results)
    return Schedule(plan, results, Capacity(1, is_local), forced_rules)


def run_jobs(folder, config, check=True):
    """Run the jobs of a sweep and write its tables, and return what the jobs printed as errors.

    This leaves out Snakemake and the report, and so takes a fraction of the time of `run_sweep`.
    Downloads are not made.
    """
    schedule, errors = schedule_of(folder, config), ""
    results, run = schedule.results, f"{time.time_ns()}"
    for name, batch in schedule.batches.items():
        write_text(results.task(run, name), schedule.task_text(batch))
        flags = {
            "results": results.folder,
            "run": run,
            "batch": name,
            "threads": batch.estimate.threads,
            "log": results.job_log(run, batch.rule, name),
            "parent": os.getpid(),
        }
        command = [sys.executable, "-P", "-m", "pipeline_pkg.sweep.job.supervisor"]
        command += [f"--{flag}={value}" for flag, value in flags.items()]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0 or not check, done.stderr
        errors += done.stderr
    write_text(results.plan, schedule.plan_json)
    with chdir(folder):
        aggregate(results.plan, results.folder, allow_missing=not check)
    return errors


def read_runs(results):
    return pd.read_csv(results / "runs.csv")


def stamps(results):
    """Return the modification time of each fit's file, by its name."""
    return {path.name: path.stat().st_mtime_ns for path in results.glob("fits/*.h5")}


def wait_for(condition, process=None):
    """Wait until the condition holds. The process, if one is given, must not end first."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.02)


def has_ended(process):
    """Return whether a `psutil.Process`, or the process with this id, is no longer running."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(process) if isinstance(process, int) else process
        return process.status() == psutil.STATUS_ZOMBIE
    return True
