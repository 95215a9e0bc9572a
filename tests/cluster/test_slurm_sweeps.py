"""Sweeps through the shipped profile, on a real SLURM."""

import signal
import subprocess

import pytest
from slurm_queue import TIMEOUT, of_job, squeue, wait_until
from slurm_sweeps import EXAMPLE, assert_scores_of_a_local_run, make_study, sweep_on_slurm
from sweeps import DPPBENCH_RUN, SOLVER, TINY, read_runs

pytestmark = pytest.mark.cluster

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


@pytest.mark.slow
def test_batches_land_on_several_nodes_with_the_scores_of_a_local_run(tmp_path):
    study = make_study(tmp_path, "main")
    (study / "solitary.py").write_text(SOLITARY, encoding="utf-8")
    config = """
batch_seconds: 600
experiments:
  small:
    data: {distribution: wishart, n_items: 8, n_subsets: 200}
    seeds: 3
    solvers: {picard: {}, mixture: {max_iter: 5}, solitary.py: {max_iter: 5}}
  threaded:
    data: {distribution: wishart, n_items: 200, n_subsets: 1500, n_test: 10}
    workers: 2
    solvers: {picard: {max_iter: 2}}
"""
    with sweep_on_slurm(study, config):
        pass
    assert_scores_of_a_local_run(study, config)
    runs = read_runs(study / "results")
    batches = set(runs.slurm_job[runs.experiment == "small"])
    (own,) = runs.slurm_job[runs.experiment == "threaded"]
    assert len(batches) < 9
    assert {tuple(of_job("%C %a %P %u", job)) for job in batches} == {
        ("1", "lab", "main", "researcher")
    }
    assert of_job("%C", own) == ["2"]
    nodes = {of_job("%N", job)[0] for job in runs.slurm_job}
    assert len(nodes) >= 2 and nodes == set(runs.host)


def test_ctrl_c_cancels_a_sweeps_jobs(tmp_path):
    study = make_study(tmp_path, "hidden")
    action = "pathlib.Path('asleep').touch(); time.sleep(900)"
    (study / "sleepy.py").write_text(SOLVER.format(action=action), encoding="utf-8")
    config, request = TINY % "[sleepy.py]", "--set-resources=fit:mem_mb=8000"
    with sweep_on_slurm(study, config, request, exit_code=130) as run:
        wait_until(lambda: run.poll() is not None or (study / "asleep").exists())
        (job,) = squeue("%i", "--states=running")
        run.send_signal(signal.SIGINT)
    wait_until(lambda: not squeue("%i"), seconds=60)
    assert of_job("%T %m", job) == ["CANCELLED", "8000M"]


def test_a_path_that_a_jobs_shell_would_expand_is_refused(tmp_path):
    study = make_study(tmp_path, "main")
    config = """
results: a study's $HOME
experiments: {small: {data: {distribution: wishart, n_items: 8}, solvers: [picard]}}
"""
    (study / "config.yaml").write_text(config, encoding="utf-8")
    command = [*DPPBENCH_RUN, "--profile=profiles/slurm"]
    done = subprocess.run(command, cwd=study, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode != 0
    assert "would misread the path a study's $HOME" in done.stderr
