"""Real Snakemake runs. Most start from a copy of one finished sweep, which is the cheapest way."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from types import SimpleNamespace

import numpy as np
import oracles
import pandas as pd
import pytest
import yaml
from snakemake.settings.types import DeploymentMethod
from sweeps import (
    ROOT,
    SOLVER,
    TABLES,
    TINY,
    read_runs,
    run_jobs,
    run_sweep,
    schedule_of,
    snakemake_command,
    stamps,
    wait_for,
)

from pipeline_pkg import load_model, load_results
from pipeline_pkg.core.machine import physical_cores
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.storage.datasets import read_dataset
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.snakemake import integration
from pipeline_pkg.sweep.snakemake.host import lock_results

pytestmark = pytest.mark.slow

CONFIG = """results: my résults
experiments:
  "=small; $(touch pwned)":
    data: {distribution: wishart, n_items: 6, n_subsets: 200}
    seeds: 2
    solvers:
      picard: {step: 1.3}
      em: {}
      mortal.py: {max_iter: 5}
"""
RESULTS = "my résults"
RUNS = f"{RESULTS}/runs.csv"
SCORES = ["fit_file", "status", "iterations", "passes", "start_ll", "train_ll", "test_ll"]
# This solver leaves the working directory as it is imported, and is killed if it finds a file.
MORTAL = """
import os

FATAL, plain_step = os.path.join(os.path.dirname(__file__), "fatal"), step
os.chdir("..")

def step(problem, state, options):
    if os.path.exists(FATAL):
        os.kill(os.getpid(), 9)
    return plain_step(problem, state, options)
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a sweep")
    example = (ROOT / "examples" / "gradient_ascent.py").read_text(encoding="utf-8")
    (folder / "mortal.py").write_text(example + MORTAL, encoding="utf-8")
    done = run_sweep(folder, CONFIG, env=os.environ | {"OMP_NUM_THREADS": "8"})
    assert done.stdout.endswith(f"Results are in {RESULTS}: open {RESULTS}/report.html\n")
    assert len(done.stdout.splitlines()) <= 24
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "a {copy}")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_scores(first, second):
    pd.testing.assert_frame_equal(
        read_runs(first)[SCORES], read_runs(second)[SCORES], check_exact=True
    )


def test_the_tables_hold_the_right_numbers(finished):
    folder = finished / RESULTS
    results = load_results(folder)
    assert len(results.runs) == 6
    for run, row in results.runs.iterrows():
        dataset, model = read_dataset(folder / row.dataset_file), load_model(folder / row.fit_file)
        assert row.train_ll == pytest.approx(oracles.phi(model.kernel, dataset.train))
        assert row.test_ll == pytest.approx(oracles.phi(model.kernel, dataset.test))
        assert row.true_test_ll == pytest.approx(oracles.phi(dataset.truth.matrix, dataset.test))
        assert dataset.train.to_lists() != dataset.test.to_lists()
        trace = results.traces[results.traces["run"] == run]
        assert trace["log_likelihood"].iloc[-1] == pytest.approx(row.train_ll)
        assert (trace["seconds"].iloc[-1], len(trace)) == (row.seconds, row.iterations + 1)
    summary = pd.read_csv(folder / "summary.csv").set_index("solver")
    em = results.runs.query("solver == 'em'")["test_ll"]
    assert summary.loc["em", "test_ll_mean"] == pytest.approx(np.mean(em))
    assert summary.loc["em", "test_ll_std"] == pytest.approx(np.std(em, ddof=1))


def test_solvers_share_data_and_a_start_that_is_not_the_truth(finished):
    runs = read_runs(finished / RESULTS)
    for _, rivals in runs.groupby("seed"):
        assert rivals["dataset_file"].nunique() == 1
        assert np.ptp(rivals["start_ll"]) < 1e-10
    assert (runs["start_ll"] < runs["true_train_ll"] - 0.05).all()


def test_provenance_is_recorded_and_names_stay_text(finished):
    runs = read_runs(finished / RESULTS)
    assert set(runs["backend"]) == {backend.active()} and set(runs["workers"]) == {1}
    assert runs[["cpu_model", "blas", "versions", "cpu_seconds"]].notna().all(axis=None)
    assert json.loads(runs["params"][0])["step"] == 1.3
    assert set(runs["experiment"]) == {"'=small; $(touch pwned)"}
    assert not list(finished.rglob("pwned"))


def test_the_plan_table_gives_each_fits_status_target_and_log(finished):
    plan, runs = pd.read_csv(finished / RESULTS / "plan.csv"), read_runs(finished / RESULTS)
    shared = ["experiment", "solver", "params", "n_items", "seed", "status"]
    pd.testing.assert_frame_equal(plan[shared], runs[shared])
    assert list(plan["target"]) == [f"{RESULTS}/{name}" for name in runs["fit_file"]]
    assert list(plan["log"]) == [f"{RESULTS}/{name}" for name in runs["log_file"]]
    for log, message in zip(plan["log"], runs["message"], strict=True):
        assert message in (finished / log).read_text()


def test_a_new_user_sees_the_jobs_then_plans_and_builds_one_fit(finished, tmp_path):
    shutil.copy(finished / "mortal.py", tmp_path)
    shown = run_sweep(tmp_path, CONFIG, "--dry-run", "--resources", "cpu_slots=1").stdout
    for holds in ("4fits--em+picard", "2fits--mortal", "2datasets"):
        assert re.search(rf"batch=\d--{re.escape(holds)}--wishart--N6--seeds0-1\n", shown)
    assert re.search(r"jobs +3, which make 6 fits and 2 datasets\n +core-hours", shown)
    assert not (tmp_path / RESULTS).exists()

    subprocess.run(snakemake_command("plan", "--configfile=config.yaml"), cwd=tmp_path, check=True)
    plan = pd.read_csv(tmp_path / RESULTS / "plan.csv")
    assert set(plan["status"]) == {"missing"}
    runs = read_runs(finished / RESULTS)
    other_dataset = runs["dataset_file"].iloc[-1]
    done = run_sweep(tmp_path, CONFIG, plan["target"][0], f"{RESULTS}/{other_dataset}")
    assert "Warning" not in done.stderr
    made = {str(path.relative_to(tmp_path / RESULTS)) for path in tmp_path.glob("*/*/*.h5")}
    assert made == {runs["fit_file"][0], runs["dataset_file"][0], other_dataset}
    assert load_model(tmp_path / plan["target"][0]).info["test_ll"] == runs["test_ll"][0]
    statuses = pd.read_csv(tmp_path / RESULTS / "plan.csv")["status"]
    assert list(statuses) == [runs["status"][0]] + ["missing"] * 5


def test_only_what_changed_is_redone_and_dropped_results_leave(copy):
    results = copy / RESULTS
    before, first = stamps(results), read_runs(results)
    for path in results.glob("datasets/*"):
        path.touch()
    assert not schedule_of(copy, CONFIG + "# a comment\n").has_outdated_tables

    run_sweep(copy, CONFIG.replace("1.3", "2").replace("seeds: 2", "seeds: [2, 0, 1]"), RUNS)
    after, runs = stamps(results), read_runs(results)
    assert before.items() <= after.items() and len(after) == 6 + 3 + 2
    assert len(runs) == 9 and "picard (step=1.3)" not in set(runs["label"])

    run_sweep(copy, CONFIG, RUNS)
    assert stamps(results) == after
    pd.testing.assert_frame_equal(read_runs(results), first)

    with (copy / "mortal.py").open("a") as solver:
        solver.write("EDITED = True\n")
    pending = schedule_of(copy, CONFIG).pending_fits
    assert len(pending) == 2 and all("mortal" in name for name in pending)


def test_damaged_files_are_set_aside_and_made_again(finished, copy):
    results, row = copy / RESULTS, read_runs(copy / RESULTS).iloc[1]
    names = row["fit_file"], row["dataset_file"]
    for name in names:
        os.truncate(results / name, 1000)
    before = contents(results)
    assert "1 fit and 1 dataset" in run_sweep(copy, CONFIG, "--dry-run").stdout
    assert contents(results) == before

    assert f"{row['fit_file']} is damaged" in run_sweep(copy, CONFIG, RUNS).stderr
    assert [(results / "damaged" / name).stat().st_size for name in names] == [1000, 1000]
    assert_same_scores(results, finished / RESULTS)


def test_a_checkpoint_is_cleared_away_only_if_its_fit_was_finished_since(tmp_path):
    results = ResultsFolder(tmp_path)
    times = {"fits/done.h5": 2, "fits/forced.h5": 2}
    times |= {"checkpoints/done.h5": 1, "checkpoints/forced.h5": 3, "checkpoints/running.h5": 1}
    for name, seconds in times.items():
        write_text(tmp_path / name, "")
        os.utime(tmp_path / name, (seconds, seconds))
    results.remove_leftovers()
    assert {path.stem for path in tmp_path.glob("checkpoints/*")} == {"forced", "running"}


def test_the_old_tables_stay_if_aggregation_fails(copy):
    results = copy / RESULTS
    tables = [results / name for name in ("runs.csv", "summary.csv", "results.h5")]
    before = [path.read_bytes() for path in tables]
    ResultsFolder(results).closing_summary.unlink()
    ResultsFolder(results).closing_summary.mkdir()  # The job cannot write its last file.
    done = run_sweep(copy, CONFIG.replace("seeds: 2", "seeds: 1"), RUNS, check=False)
    assert done.returncode == 1 and [path.read_bytes() for path in tables] == before


def test_a_solver_that_is_always_killed_holds_up_nothing_else(finished, copy):
    results = copy / RESULTS
    shutil.rmtree(results)
    (copy / "fatal").touch()
    flags = ["--resources", "cpu_slots=1", "--retries=1"]
    done = run_sweep(copy, CONFIG, RUNS, *flags, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    runs = read_runs(results)
    killed = runs[runs["solver"] == "mortal"]
    assert list(runs["status"] == "missing") == list(runs["solver"] == "mortal")
    assert list(pd.read_csv(results / "plan.csv")["status"]) == list(runs["status"])
    for row in killed.itertuples():
        assert "SIGKILL" in row.message and f"{RESULTS}/{row.fit_file}: " in done.stdout
        assert (results / row.log_file).read_text().count("not made") == 2
    assert "2 of 6" in done.stdout and "Run the same command" in done.stdout

    (copy / "fatal").unlink()
    run_sweep(copy, CONFIG, RUNS)
    assert_same_scores(results, finished / RESULTS)


def test_forcing_replaces_each_fit_and_loses_none_that_it_cannot_replace(finished, copy):
    results, before = copy / RESULTS, stamps(copy / RESULTS)
    shutil.rmtree(results / "datasets")
    (copy / "fatal").touch()
    assert run_sweep(copy, CONFIG, RUNS, "--forcerun", "fit", check=False).returncode == 1
    kept = {name for name, _ in stamps(results).items() & before.items()}
    assert stamps(results).keys() == before.keys()
    assert kept == {name for name in before if "mortal" in name}

    fits = contents(results / "fits")
    done = run_sweep(copy, CONFIG, "--force", f"{RESULTS}/fits/{min(kept)}", check=False)
    assert done.returncode == 1 and "SIGKILL" in done.stdout
    assert contents(results / "fits") == fits
    run_jobs(copy, CONFIG)
    assert_same_scores(results, finished / RESULTS)


def test_deleted_figures_and_tables_are_remade_and_then_nothing_is(copy):
    results, fits = copy / RESULTS, stamps(copy / RESULTS)
    files = sorted(results.glob("figures/*")) + sorted(results.glob("tables/*"))
    shutil.rmtree(results / "figures")
    files[-1].unlink()
    first = run_sweep(copy, CONFIG)
    assert all(path.exists() for path in files) and stamps(results) == fits
    second = run_sweep(copy, CONFIG)
    assert "Nothing to be done" in second.stderr
    assert second.stdout == first.stdout and "Results are in" in second.stdout


def test_beside_a_running_sweep_only_a_second_run_is_refused(copy):
    results = copy / RESULTS
    lost = results / read_runs(results)["fit_file"][1]
    lost.unlink()
    with lock_results(ResultsFolder(results)):
        assert "another run is writing" in run_sweep(copy, CONFIG, check=False).stderr
        assert "1 fit and 0 datasets" in run_sweep(copy, CONFIG, "--dry-run").stdout
        assert "1 of 6" in run_sweep(copy, CONFIG, "partial", "plan").stdout
    runs = read_runs(results)
    assert runs["status"][1] == "missing" and lost.stem in runs["message"][1]
    assert schedule_of(copy, CONFIG).has_outdated_tables


def test_a_bad_config_stops_everything_without_a_traceback(tmp_path):
    done = run_sweep(tmp_path, TINY % "[em, picrad]", check=False)
    assert done.returncode and "Traceback" not in done.stderr
    assert "config.yaml, line 1" in done.stderr and "choose from" in done.stderr
    assert not (tmp_path / "results").exists()


def test_no_more_threads_run_at_once_than_there_are_cores(tmp_path):
    action = (
        "mine = pathlib.Path(f'{os.getpid()}.running'); "
        "mine.write_text('x' * int(os.environ['OMP_NUM_THREADS'])); time.sleep(0.5); "
        "print(sum(p.stat().st_size for p in mine.parent.glob('*.running')), "
        "file=open('seen', 'a')); mine.write_text('')"
    )
    (tmp_path / "counts.py").write_text(SOLVER.format(action=action))
    cores = physical_cores()
    data = {"distribution": "wishart", "n_items": 4, "n_subsets": 20}
    narrow = {"counts.py": {"number": list(range(min(cores, 12) + 1)), "max_iter": 1}}
    experiments = {
        "narrow": {"data": data, "solvers": narrow},
        "wide": {"data": data, "solvers": {"counts.py": {"max_iter": 1}}, "threads": 256},
    }
    config = json.dumps({"batch_seconds": 0, "experiments": experiments})
    done = run_sweep(tmp_path, config, TABLES, "--verbose")
    assert max(map(int, (tmp_path / "seen").read_text().split())) <= cores
    assert read_runs(tmp_path / "results")["threads"].iloc[-1] == min(cores, 16)
    assert "ask for 256 threads" in done.stderr
    # Nor does the scheduler compete with them: it wakes at the start and when a job ends.
    rounds = done.stderr.count("Resources before job selection")
    assert 0 < rounds <= 1 + done.stderr.count("Finished jobid")


def test_a_sweep_that_is_killed_again_and_again_resumes_and_ends_with_the_same_scores(tmp_path):
    action = (
        "state['steps'] == 3 and os.path.exists('wait') and "
        "(os.rename('wait', 'waiting'), time.sleep(600))"
    )
    solvers = "{picard: {max_iter: [100, 150], tol: 0}, em: {}, waits.py: {max_iter: 6, tol: 0}}"
    config, rng = TINY % solvers + "\ncheckpoint_seconds: 0", random.Random(0)
    calm, killed = tmp_path / "calm", tmp_path / "killed"
    for folder in (calm, killed):
        folder.mkdir()
        (folder / "waits.py").write_text(SOLVER.format(action=action))
        (folder / "config.yaml").write_text(config)
    run_jobs(calm, config.replace("checkpoint_seconds: 0", ""))
    (killed / "wait").touch()
    results, kept = killed / "results", {}

    command = snakemake_command(TABLES, "--cores=2", "--configfile=config.yaml")
    for condition in (lambda: list(results.glob("checkpoints/*.h5")), (killed / "waiting").exists):
        with subprocess.Popen(command, cwd=killed, start_new_session=True) as run:
            try:
                wait_for(condition, run)
                time.sleep(rng.uniform(0, 0.3))
            finally:
                os.killpg(run.pid, signal.SIGKILL)
        assert kept.items() <= stamps(results).items()
        kept = stamps(results)
    run_sweep(killed, config, TABLES)
    assert_same_scores(results, calm / "results")
    assert kept.items() <= stamps(results).items()
    assert read_runs(results)["resumed_at"].iloc[-1] == 3
    assert not [*results.glob("*/.*.part"), *results.glob("checkpoints/*")]


def test_a_module_uses_its_own_config_names_and_prefix_even_after_a_checkpoint(tmp_path):
    data = {"distribution": "wishart", "n_items": 4, "n_subsets": 20}
    config = {"results": "mine", "experiments": {"one": {"data": data, "solvers": ["em"]}}}
    (tmp_path / "Snakefile").write_text(f"""
module dpp:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {config!r}
    prefix: "inner"
use rule * from dpp as dpp_*
use rule fit from dpp as dpp_fit with:
    retries: 1

checkpoint first:
    output: touch("first")
rule last:
    input: lambda wildcards: [*checkpoints.first.get().output, "inner/mine/runs.csv"]
""")

    def run(*flags, code=0):
        command = [sys.executable, "-m", "snakemake", "last", "--cores=2", *flags]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done

    assert "Results are in inner/mine" in run("--config", "unrelated=1").stdout
    assert list(read_runs(tmp_path / "inner" / "mine")["experiment"]) == ["one"]
    assert "Nothing to be done" in run().stderr
    with lock_results(ResultsFolder(tmp_path / "inner" / "mine")):
        assert "rule dpp_fit" in run("--dry-run", "--forcerun", "dpp_fit").stdout
        assert "another run is writing to inner/mine" in run(code=2).stderr


def test_a_cluster_job_reads_only_its_task_and_a_retry_does_only_what_is_left(copy):
    results = ResultsFolder(copy / RESULTS)
    lost = sorted(results.folder.glob("fits/*--em--*"))
    lost[0].rename(copy / "kept")
    lost[1].unlink()
    schedule = schedule_of(copy, CONFIG, is_local=False)
    (batch,) = schedule.batches.values()
    write_text(results.task("r", batch.name), schedule.task_text(batch))
    (copy / "config.yaml").unlink()
    (copy / "kept").rename(lost[0])  # It is as if an earlier attempt had made it.
    before = stamps(results.folder)
    job = ["--mode=remote", f"--target-jobs=fit:batch={batch.name}", "--allowed-rules=fit"]
    env = os.environ | {"DPPBENCH_RUN": f"r/{RESULTS}", "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        snakemake_command(*job, "--cores=1"), cwd=copy, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert before.items() < stamps(results.folder).items() and lost[1].exists()
    assert "pipeline_pkg.sweep.snakemake.sweep" in done.stderr
    assert "pipeline_pkg.sweep.config.plan\n" not in done.stderr and "scipy" not in done.stderr


def test_a_default_storage_provider_is_refused_at_the_start(capsys):
    storage = SimpleNamespace(default_storage_provider="fs")
    with pytest.raises(SystemExit):
        integration.load_sweep(
            SimpleNamespace(is_main_process=True, storage_settings=storage), {}, None
        )
    assert "default-storage-provider (fs) cannot be used" in capsys.readouterr().err


def test_under_conda_a_job_runs_the_environments_python_on_this_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "python").write_text('#!/bin/sh\nreadlink -f "$PYTHONPATH/pipeline_pkg"\n')
    (tmp_path / "python").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    def command(*methods):
        settings = SimpleNamespace(deployment_method=methods)
        return integration.python_command(SimpleNamespace(deployment_settings=settings))

    assert sys.executable in command()
    printed = subprocess.check_output(["bash", "-c", command(DeploymentMethod.CONDA)], text=True)
    assert printed.strip() == str(ROOT / "pipeline_pkg")


def test_the_conda_environment_of_jobs_has_every_library_that_they_import():
    def by_name(requirements):
        return {re.match(r"[\w-]+", text)[0]: re.sub(r"^[\w-]+", "", text) for text in requirements}

    needed = by_name(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    listed = by_name(yaml.safe_load((ROOT / "workflow/envs/jobs.yaml").read_text())["dependencies"])
    listed = {re.sub("-(core|base)$", "", name): bounds for name, bounds in listed.items()}
    submitter_only = {"snakemake", "snakemake-executor-plugin-slurm", "filelock", "tqdm"}
    assert needed.keys() - listed.keys() == submitter_only
    assert all(listed[name] == needed[name] for name in needed.keys() - submitter_only)
