"""Sweeps and `dppbench doctor` under a real SLURM's accounting, limits and memory cgroups."""

import os
import subprocess
import sys

import pytest
from slurm_queue import INTERFACE, TIMEOUT, of_job, slurm, squeue, wait_until
from slurm_sweeps import EXAMPLE, assert_scores_of_a_local_run, make_study, sweep_on_slurm
from sweeps import TINY, read_runs

from pipeline_pkg.parallel.slurm_limits import parse_minutes

pytestmark = pytest.mark.cluster

# Only in a SLURM job does each step of this solver do what is filled in.
SOLVER = f"""{EXAMPLE}
import os, pathlib, subprocess, time

plain_step = step

def step(problem, state, options):
    if job := os.environ.get("SLURM_JOB_ID"):
        %s
    return plain_step(problem, state, options)
"""
MANY_FITS = f"""
cluster: {{kind: slurm, interface: {INTERFACE}, workers_per_job: 2}}
experiments:
  many:
    data: {{distribution: wishart, n_items: 6, n_subsets: 100, n_test: 20}}
    seeds: 20
    solvers: {{picard: {{max_iter: [1, 2, 3, 4, 5], step: [1, 1.1]}}}}
  slow:
    data: {{distribution: wishart, n_items: 6, n_subsets: 100, n_test: 20}}
    solvers: {{slow.py: {{max_iter: 3, tol: 0, time_limit: 3000}}}}
  sharded:
    data: {{distribution: wishart, n_items: 200, n_subsets: 3600, n_test: 10}}
    workers: 2
    solvers: {{picard: {{max_iter: 2}}}}
"""


def all_jobs():
    return squeue("%i", "--states=all")


def test_200_fits_finish_under_4_submitted_and_2_running_jobs(tmp_path):
    study = make_study(tmp_path, "hidden", qos="limited", constraint="new")
    (study / "slow.py").write_text(SOLVER % "time.sleep(1)", encoding="utf-8")
    # The user's other jobs fill the queue, until the sweep has met the limit.
    other_job = ["sbatch", "--parsable", "--qos=limited", "--hold", "--wrap=true"]
    others = [slurm(*other_job).strip() for _ in range(4)]
    earlier = set(all_jobs())
    with sweep_on_slurm(study, MANY_FITS, "--retries=0") as run:
        log = study / "run.log"
        wait_until(lambda: run.poll() is not None or "is reached" in log.read_text())
        slurm("scancel", *others)
    assert log.read_text().count("QOSMaxSubmitJobPerUserLimit is reached") == 1
    assert_scores_of_a_local_run(study, MANY_FITS)
    runs = read_runs(study / "results").set_index("experiment")
    assert len(runs) == 202 and runs.cluster["sharded"] == "slurm"
    # These include the jobs of the sharded fit's workers.
    assert {tuple(of_job("%q %f", job)) for job in set(all_jobs()) - earlier} == {
        ("limited", "new")
    }
    assert not {"node1", "node2"} & set(runs.host)
    limit, comment = of_job("%l %k", runs.slurm_job["slow"])
    assert 50 < parse_minutes(limit) <= 60
    assert "slow" in comment and "wishart" in comment


@pytest.mark.parametrize(
    ("resources", "flags", "complaint", "code"),
    [
        ({"account": "other"}, [], "Invalid account or account/partition combination", 1),
        ({}, ["--set-resources=fit:mem_mb=20000"], "node of the partition main allows 16,000", 2),
        pytest.param({"clusters": "far"}, [], "names the cluster far", 2, marks=pytest.mark.slow),
    ],
)
def test_a_sweep_that_cannot_run_stops_with_one_error(tmp_path, resources, flags, complaint, code):
    study, earlier = make_study(tmp_path, "main", **resources), all_jobs()
    with sweep_on_slurm(study, TINY % "[picard]", *flags, exit_code=code):
        pass
    printed = (study / "run.log").read_text(encoding="utf-8")
    assert printed.count(complaint) == 1 and "Traceback" not in printed
    assert all_jobs() == earlier


@pytest.mark.slow
def test_a_time_limit_beyond_the_qos_is_served_from_checkpoints(tmp_path):
    study = make_study(tmp_path, "main", qos="brief")
    (study / "slow.py").write_text(SOLVER % "time.sleep(10)", encoding="utf-8")
    config = "checkpoint_seconds: 0\n" + TINY % "{slow.py: {max_iter: 10, tol: 0, time_limit: 300}}"
    with sweep_on_slurm(study, config, "--retries=0"):
        pass
    assert "the QOS brief allows 1" in (study / "run.log").read_text(encoding="utf-8")
    assert read_runs(study / "results").resumed_at.item() > 0
    assert_scores_of_a_local_run(study, config)


@pytest.mark.slow
@pytest.mark.parametrize("status_command", ["sacct", "squeue"])
def test_a_fit_that_lacks_memory_is_retried_with_more(tmp_path, status_command):
    if os.environ["MEMORY_IS_LIMITED"] != "yes":
        pytest.skip("the test cluster limits memory only where the kernel offers cgroup v1")
    study = make_study(tmp_path, "main")
    # Each solver needs as much as its first job was given, on top of what Python itself uses.
    prelude = """first = pathlib.Path(__file__).with_suffix(".job")
        first.exists() or first.write_text(job)
        """
    greedy = """query = ["squeue", "--noheader", "--states=all", "--format=%m", "--jobs"]
        asked = subprocess.check_output([*query, first.read_text()])
        b"x" * (int(asked.strip(b"M\\n")) << 20)"""
    polite = "if first.read_text() == job: raise MemoryError"
    for name, action in {"greedy": greedy, "polite": polite}.items():
        (study / f"{name}.py").write_text(SOLVER % (prelude + action), encoding="utf-8")
    config = TINY % "{greedy.py: {max_iter: 1}, polite.py: {max_iter: 1}}"
    with sweep_on_slurm(study, config, f"--slurm-status-command={status_command}"):
        pass
    for run in read_runs(study / "results").itertuples():
        first_job = (study / run.solver).with_suffix(".job").read_text()
        first, retry = (int(of_job("%m", job)[0][:-1]) for job in (first_job, run.slurm_job))
        assert run.status == "max_iter" and retry == 2 * first
    steps = slurm("sacct", "-nPo", "State", "-j", (study / "greedy.job").read_text())
    assert "OUT_OF_MEMORY" in steps


def test_the_doctor_passes_this_cluster(tmp_path):
    study = make_study(tmp_path, "short", qos="limited", constraint="old")
    config = f"cluster: {{kind: slurm, interface: {INTERFACE}}}\n" + TINY % "[picard]"
    (study / "config.yaml").write_text(config, encoding="utf-8")
    command = [sys.executable, "-m", "pipeline_pkg", "doctor", "--profile=profiles/slurm"]
    earlier = all_jobs()
    done = subprocess.run(command, cwd=study, capture_output=True, text=True, timeout=TIMEOUT)
    print(done.stdout, done.stderr)
    assert done.returncode == 0 and "warning" not in done.stdout
    assert len(all_jobs()) == len(earlier) + 1 and not list(study.glob(".dppbench-*"))
    for node in ("node1", "node2"):
        for finding in (f"it loads on {node}", f"{node} sees it", f"{node} reaches the other"):
            assert finding in done.stdout
    for limit in ("30 minutes a job (the partition short)", "4 submitted jobs (the QOS limited)"):
        assert limit in done.stdout
