"""One sweep in a hidden partition, each of whose fits meets a fault at its fourth step.

The faults come at once, since SLURM takes half a minute to notice a dead node or a time limit.
"""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from slurm_queue import (
    INTERFACE,
    of_job,
    slurm,
    squeue,
    switched_off,
    wait_for_idle_cluster,
    wait_until,
)
from slurm_sweeps import EXAMPLE, assert_scores_of_a_local_run, make_study, sweep_on_slurm
from sweeps import read_runs

pytestmark = pytest.mark.cluster

STEPS, CUT_AT = 6, 3
# Each fit has a rate of its own, which names its files.
RATES = {"lost": 0.1, "preempted": 0.2, "timed out": 0.3, "cancelled": 0.4, "lost driver": 0.01}
CONFIG = f"""
batch_seconds: 0
checkpoint_seconds: 0
cluster: {{kind: slurm, interface: {INTERFACE}}}
experiments:
  small:
    data: {{distribution: wishart, n_items: 8, n_subsets: 200}}
    solvers:
      stalling.py: {{rate: [0.1, 0.2, 0.3, 0.4], max_iter: {STEPS}, tol: 0, time_limit: 900}}
  sharded:
    data: {{distribution: wishart, n_items: 200, n_subsets: 3600, n_test: 10}}
    workers: 2
    solvers:
      stalling.py: {{rate: 0.01, max_iter: {STEPS}, tol: 0, time_limit: 900}}
"""
STALLING = f"""{EXAMPLE}
import os, pathlib, time

first_start, plain_step = start, step

def start(problem, initial, options):
    return first_start(problem, initial, options) | dict(age=0)

def step(problem, state, options):
    job, stalled = os.environ.get("SLURM_JOB_ID"), pathlib.Path(f"stalled-{{options.rate}}")
    if job:
        with open(f"steps-{{options.rate}}", "a") as log:
            print(state["age"], file=log)
        if state["age"] == {CUT_AT} and not stalled.exists():
            stalled.write_text(job)
            time.sleep(900)
    return plain_step(problem, state, options) | dict(age=state["age"] + 1)
"""


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    wait_for_idle_cluster()
    study = make_study(tmp_path_factory.mktemp("faults"), "hidden")
    (study / "stalling.py").write_text(STALLING, encoding="utf-8")

    def stalled_job(rate):
        assert run.poll() is None
        path = study / f"stalled-{rate}"
        return path.exists() and path.read_text()

    with ExitStack() as outages, sweep_on_slurm(study, CONFIG) as run:
        jobs = {name: wait_until(lambda r=rate: stalled_job(r)) for name, rate in RATES.items()}
        nodes = {name: of_job("%N", job)[0] for name, job in jobs.items()}
        workers = set(squeue("%i")) - set(jobs.values())
        worker_nodes = [of_job("%N", job)[0] for job in workers]
        seen_without_all = slurm("squeue", "--noheader")
        for name in ("lost", "lost driver"):
            outages.enter_context(switched_off(nodes[name]))
        slurm("scontrol", "update", f"JobId={jobs['timed out']}", "EndTime=now+1")
        urgent = ["--partition=urgent", "--exclusive", f"--nodelist={nodes['preempted']}"]
        slurm("sbatch", *urgent, "--output=/dev/null", "--wrap=true")
        slurm("scancel", jobs["cancelled"])
        wait_until(lambda: run.poll() is not None)
        left = squeue("%i %j", "--states=pending,running")
    runs = read_runs(study / "results")
    runs.index = [json.loads(params)["rate"] for params in runs.params]
    return SimpleNamespace(
        study=study,
        jobs=jobs,
        nodes=nodes,
        workers=workers,
        worker_nodes=worker_nodes,
        seen_without_all=seen_without_all,
        left=left,
        runs={name: runs.loc[rate] for name, rate in RATES.items()},
    )


def test_the_jobs_ran_on_seven_nodes_in_a_partition_that_squeue_hides(sweep):
    assert len({*sweep.nodes.values(), *sweep.worker_nodes}) == 7
    assert not sweep.seen_without_all


def test_the_scores_are_those_of_a_local_run(sweep):
    assert_scores_of_a_local_run(sweep.study, CONFIG)


@pytest.mark.parametrize("fault", RATES)
def test_a_fit_resumes_from_its_checkpoint_and_repeats_only_the_cut_step(sweep, fault):
    assert sweep.runs[fault].resumed_at == CUT_AT
    steps = (sweep.study / f"steps-{RATES[fault]}").read_text().split()
    assert list(map(int, steps)) == [*range(CUT_AT + 1), *range(CUT_AT, STEPS)]


@pytest.mark.parametrize("fault", ["lost", "lost driver"])
def test_a_job_on_a_lost_node_finishes_on_another(sweep, fault):
    assert of_job("%N", sweep.runs[fault].slurm_job) != [sweep.nodes[fault]]


def test_a_preempted_job_is_requeued_and_uses_no_retry(sweep):
    job = sweep.jobs["preempted"]
    log = sweep.study / "results" / "logs" / "snakemake.log"
    assert f"SLURM job {job} was preempted" in log.read_text()
    assert sweep.runs["preempted"].slurm_job == int(job)


@pytest.mark.parametrize(("fault", "state"), [("timed out", "TIMEOUT"), ("cancelled", "CANCELLED")])
def test_a_retry_asks_for_more_memory_and_time(sweep, fault, state):
    def asked(job):
        memory, limit = of_job("%m %l", job)
        return int(memory.rstrip("M")), [int(part) for part in f"0:{limit}".split(":")[-3:]]

    assert of_job("%T", sweep.jobs[fault]) == [state]
    # The job that timed out had its limit cut, so a like job shows what it first asked for.
    first, retry = asked(sweep.jobs["preempted"]), asked(sweep.runs[fault].slurm_job)
    assert retry[0] > first[0] and retry[1] > first[1]


def test_a_fit_that_is_a_job_starts_workers_in_its_own_account_and_partition(sweep):
    run = sweep.runs["lost driver"]
    assert (run.cluster, run.workers) == ("slurm", 2)
    assert [of_job("%a %P", job) for job in sweep.workers] == [["lab", "hidden"]] * 2
    time_limit = of_job("%l", sweep.jobs["lost driver"])
    assert [of_job("%l", job) for job in sweep.workers] == [time_limit] * 2


def test_no_job_and_no_key_is_left(sweep):
    assert not sweep.left
    assert not list(sweep.study.glob(".dppbench-*"))
