"""Sweeps through the shipped profile, on a real SLURM."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from slurm_queue import squeue, wait_until
from sweeps import ROOT, read_runs, run_sweep

from pipeline_pkg import load_model

pytestmark = pytest.mark.cluster

EXAMPLE = (ROOT / "examples" / "gradient_ascent.py").read_text(encoding="utf-8")
# Logs its steps. While the file `hold` exists, the second fit to reach step 4 waits there.
STALLING = f"""{EXAMPLE}
import os, pathlib, time

first_start, plain_step = start, step

def start(problem, initial, options):
    return first_start(problem, initial, options) | dict(age=0)

def step(problem, state, options):
    with open("steps", "a") as log:
        print(options.rate, state["age"], file=log)
    while os.path.exists("hold") and pathlib.Path("steps").read_text().count(" 4\\n") == 2:
        pathlib.Path("stalled").write_text(os.environ["SLURM_JOB_ID"])
        time.sleep(600)
    return plain_step(problem, state, options) | dict(age=state["age"] + 1)
"""
# Fails its job if another fit is running in the same SLURM job.
SOLITARY = f"""{EXAMPLE}
import os, time

first_start = start

def start(problem, initial, options):
    claim = "busy-" + os.environ.get("SLURM_JOB_ID", str(os.getpid()))
    os.mkdir(claim)
    time.sleep(0.5)
    os.rmdir(claim)
    return first_start(problem, initial, options)
"""


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "a study; $HOME"
    folder.mkdir()
    profile = shutil.copytree(ROOT / "profiles" / "slurm", folder / "profiles" / "slurm")
    text = (profile / "config.yaml").read_text(encoding="utf-8")
    filled = text.replace("account: FILL_IN", "account: lab").replace("FILL_IN", "main")
    (profile / "config.yaml").write_text(filled, encoding="utf-8")
    return folder


@contextmanager
def sweep_on_slurm(folder, config):
    """`dppbench run`, which names the config in the environment. It must succeed."""
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    command = [sys.executable, "-m", "pipeline_pkg", "run", "results/runs.csv"]
    flags = ["--profile=profiles/slurm", "--slurm-init-seconds-before-status-checks=1"]
    with (
        (folder / "run.log").open("w") as log,
        subprocess.Popen([*command, *flags], cwd=folder, stdout=log, stderr=log) as run,
    ):
        try:
            yield
            assert run.wait(150) == 0
        finally:
            run.send_signal(signal.SIGINT)
            print((folder / "run.log").read_text(encoding="utf-8"))
            try:
                run.wait(20)
            finally:
                run.kill()


def run_locally(folder, config):
    run_sweep(folder, f"results: local\n{config}", "local/runs.csv")
    return read_runs(folder / "local")


def requested(columns, job):
    return squeue(columns, "--states=all", f"--jobs={job}")[0].split()


def test_a_sweep_matches_a_local_run_and_small_fits_share_a_job(study):
    (study / "solitary.py").write_text(SOLITARY, encoding="utf-8")
    config = """
experiments:
  small:
    data: {distribution: wishart, n_items: 8, n_subsets: 200}
    seeds: 3
    solvers: {picard: {}, solitary.py: {max_iter: 5}}
  threaded:
    data: {distribution: wishart, n_items: 200, n_subsets: 1500, n_test: 10}
    workers: 2
    solvers: {picard: {max_iter: 2}}
"""
    with sweep_on_slurm(study, config):
        pass
    runs, local = read_runs(study / "results"), run_locally(study, config)
    columns = ["fit_file", "status", "train_ll", "test_ll", "workers"]
    assert runs[columns].equals(local[columns])
    assert "failed" not in set(runs.status)
    (shared,) = set(runs.slurm_job[runs.experiment == "small"])
    (own,) = runs.slurm_job[runs.experiment == "threaded"]
    assert requested("%C %a %P", shared) == ["1", "lab", "main"]
    assert requested("%C", own) == ["2"]


def test_a_cancelled_job_keeps_its_finished_fits_and_resumes_the_next(study):
    (study / "stalling.py").write_text(STALLING, encoding="utf-8")
    (study / "hold").touch()
    config = """
checkpoint_seconds: 0
experiments:
  interrupted:
    data: {distribution: wishart, n_items: 8, n_subsets: 200}
    solvers: {stalling.py: {rate: [0.1, 0.2, 0.3], max_iter: 8, tol: 0}}
"""
    with sweep_on_slurm(study, config):
        stalled = study / "stalled"
        cancelled = int(wait_until(lambda: stalled.exists() and stalled.read_text()))
        (study / "hold").unlink()
        subprocess.run(["scancel", str(cancelled)], check=True)

    runs = read_runs(study / "results").sort_values(["slurm_job", "resumed_at"])
    retry = runs.slurm_job.max()
    assert runs.slurm_job.tolist() == [cancelled, retry, retry]
    assert runs.resumed_at.tolist() == [0, 0, 4]
    assert len((study / "steps").read_text().splitlines()) == 3 * 8 + 1  # only the cut step twice
    before, after = (requested("%m %l", job) for job in (cancelled, retry))
    assert int(after[0].rstrip("M")) > int(before[0].rstrip("M"))
    assert (before[1], after[1]) == ("6:00", "12:00")

    for name in run_locally(study, config).fit_file:
        on_slurm, local = (load_model(study / folder / name) for folder in ("results", "local"))
        assert np.array_equal(on_slurm.kernel, local.kernel)


def test_a_path_that_a_jobs_shell_would_expand_is_refused(study):
    config = """
results: a study's $HOME
experiments: {small: {data: {distribution: wishart, n_items: 8}, solvers: [picard]}}
"""
    (study / "config.yaml").write_text(config, encoding="utf-8")
    command = [sys.executable, "-m", "pipeline_pkg", "run", "--profile=profiles/slurm"]
    done = subprocess.run(command, cwd=study, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0
    assert "would misread the path a study's $HOME" in done.stderr


def test_a_fit_that_is_a_slurm_job_starts_slurm_workers(study):
    config = """
workers: 2
cluster: {kind: slurm, interface: lo, wait_seconds: 60}
experiments:
  sharded:
    data: {distribution: wishart, n_items: 400, n_subsets: 1000, n_test: 10}
    solvers: {picard: {max_iter: 2}}
"""
    with sweep_on_slurm(study, config):
        pass
    (run,) = read_runs(study / "results").itertuples()
    assert (run.cluster, run.workers, run.status) == ("slurm", 2, "max_iter")
    assert requested("%j %a", run.slurm_job + 1)[1] == "lab"
    wait_until(lambda: not squeue("%i"))
