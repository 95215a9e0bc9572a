"""Real Snakemake runs."""

import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import oracles
import pandas as pd
import pytest
from sweeps import ROOT, SOLVER, TABLES, TINY, read_runs, run_sweep, snakemake_command, stamps

from pipeline_pkg import load_model, load_results
from pipeline_pkg.core.machine import usable_cores
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.datasets import read_dataset

CONFIG = """results: my résults
experiments:
  "=small; $(touch pwned)":
    data: {distribution: wishart, n_items: 6, n_subsets: 200}
    seeds: 2
    solvers:
      picard: {step: 1.3}
      em: {}
      gradient_ascent.py: {max_iter: 5}
"""
RESULTS = "my résults"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a sweep")
    shutil.copy(ROOT / "examples" / "gradient_ascent.py", folder)
    done = run_sweep(folder, CONFIG, env=os.environ | {"OMP_NUM_THREADS": "8"})
    assert f"Results are in {RESULTS}" in done.stdout
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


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


def test_only_what_changed_is_redone_and_dropped_results_leave(copy):
    results, tables = copy / RESULTS, f"{RESULTS}/runs.csv"
    before, first = stamps(results), read_runs(results).set_index("fit_file")
    for path in results.glob("datasets/*"):
        path.touch()
    assert "Nothing to be done" in run_sweep(copy, CONFIG + "# a comment\n").stderr

    changed = CONFIG.replace("1.3", "2").replace("seeds: 2", "seeds: [2, 0, 1]")
    run_sweep(copy, changed, tables)
    after, runs = stamps(results), read_runs(results)
    assert before.items() <= after.items() and len(after) == 6 + 3 + 2
    assert len(runs) == 9 and "picard (step=1.3)" not in set(runs["label"])

    run_sweep(copy, CONFIG, tables)
    assert stamps(results) == after
    pd.testing.assert_frame_equal(read_runs(results).set_index("fit_file"), first)

    with (copy / "gradient_ascent.py").open("a") as solver:
        solver.write("# edited\n")
    run_sweep(copy, CONFIG, tables)
    redone = stamps(results).items() - after.items()
    assert len(redone) == 2 and all("gradient_ascent" in name for name, _ in redone)


def test_results_do_not_depend_on_their_place_in_the_config(finished, tmp_path):
    data = "{distribution: [basic, wishart], n_items: 6, n_subsets: 200}"
    run_sweep(tmp_path, f"experiments: {{b: {{data: {data}, seeds: [1], solvers: [em]}}}}", TABLES)
    alone = read_runs(tmp_path / "results").iloc[1]
    among = read_runs(finished / RESULTS).set_index("fit_file").loc[alone["fit_file"]]
    assert (alone["train_ll"], alone["test_ll"]) == (among["train_ll"], among["test_ll"])


def test_an_unfinished_sweep_can_be_aggregated_and_then_finished(copy):
    results = copy / RESULTS
    lost = results / read_runs(results)["fit_file"][1]
    lost.unlink()
    assert "1 of 6" in run_sweep(copy, CONFIG, "partial").stdout
    runs = read_runs(results)
    assert runs["status"][1] == "missing" and lost.stem in runs["message"][1]
    run_sweep(copy, CONFIG, f"{RESULTS}/runs.csv")
    assert read_runs(results)["status"][1] == "converged"


def test_a_bad_config_stops_everything_without_a_traceback(tmp_path):
    done = run_sweep(tmp_path, TINY % "[em, picrad]", check=False)
    assert done.returncode and "Traceback" not in done.stderr
    assert "config.yaml, line 1" in done.stderr and "choose from" in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_failing_solver_costs_its_own_row_and_not_its_batch(tmp_path):
    outcomes = [
        ("1 / 0", "failed", "ZeroDivisionError"),
        ("ctypes.string_at(0)", "failed", "SIGSEGV"),
        ("os._exit(7)", "failed", "exit code 7"),
        ("time.sleep(600)", "timeout", "overran"),
        ("os.chdir('/')", "max_iter", "stopped after"),
        ("1 / 0", "failed", "ZeroDivisionError"),
        ("None", "max_iter", "stopped after"),
    ]
    actions = [action for action, *_ in outcomes]
    (tmp_path / "odd.py").write_text(SOLVER.format(action=f"eval({actions}[options.number])"))
    odd = {"number": list(range(len(outcomes))), "time_limit": 0.1, "max_iter": 1, "tol": 0}
    solvers = {"odd.py": odd, "low_rank": {"rank": 1}, "em": {}}
    done = run_sweep(tmp_path, TINY % json.dumps(solvers), "--resources", "cpu_slots=1")
    *own, low_rank, em = read_runs(tmp_path / "results").itertuples()
    for row, (_, status, reason) in zip(own, outcomes, strict=True):
        assert row.status == status and reason in row.message
    assert "set rank to at least" in low_rank.message
    assert em.status == "converged" and np.isnan(own[0].test_ll)
    assert len(list(tmp_path.glob("results/logs/fit/*"))) == 2  # the user's solver, and ours
    assert "5 of 9" in done.stdout and "ZeroDivisionError" in done.stdout


def test_a_broken_environment_is_a_failed_job(copy):
    results = copy / RESULTS
    row = read_runs(results).iloc[0]
    (results / row["fit_file"]).unlink()
    (results / row["dataset_file"]).write_bytes(b"lost")
    done = run_sweep(copy, CONFIG, check=False)
    assert done.returncode and not (results / row["fit_file"]).exists()
    assert "not an HDF5 file" in done.stdout + done.stderr


def test_interactions_pay_on_clustered_items_from_the_default_start(tmp_path):
    data = "{distribution: clustered, n_items: 32, n_subsets: 2000}"
    config = f"experiments: {{a: {{data: {data}, solvers: [em, lbfgs, independent]}}}}"
    run_sweep(tmp_path, config, TABLES)
    *learners, floor = read_runs(tmp_path / "results").test_ll
    assert min(learners) > floor + 0.5


def test_no_more_fits_run_at_once_than_there_are_cores(tmp_path):
    action = (
        "mine = pathlib.Path(f'{options.number}.running'); mine.touch(); time.sleep(0.5); "
        "print(len(list(mine.parent.glob('*.running'))), file=open('seen', 'a')); mine.unlink()"
    )
    (tmp_path / "counts.py").write_text(SOLVER.format(action=action))
    options = {"number": list(range(min(usable_cores(), 12) + 4)), "max_iter": 1}
    config = TINY % json.dumps({"counts.py": options}) + "\nbatch_seconds: 0"
    done = run_sweep(tmp_path, config, TABLES, "--verbose")
    assert max(map(int, (tmp_path / "seen").read_text().split())) <= usable_cores()
    # Nor does the scheduler compete with them: it wakes at the start and when a job ends.
    rounds = done.stderr.count("Resources before job selection")
    assert 0 < rounds <= 1 + done.stderr.count("Finished jobid")


def test_after_a_kill_only_what_is_missing_is_done_and_a_fit_resumes(tmp_path):
    action = (
        "state['steps'] == 3 and not os.path.exists('waiting') and "
        "(pathlib.Path('waiting').touch(), time.sleep(600))"
    )
    (tmp_path / "waits.py").write_text(SOLVER.format(action=action))
    config = TINY % "{waits.py: {max_iter: 6, tol: 0}, em: {}}" + "\ncheckpoint_seconds: 0"
    run_sweep(tmp_path, TINY % "[em]", TABLES)
    results, before = tmp_path / "results", stamps(tmp_path / "results")
    (tmp_path / "config.yaml").write_text(config)
    command = snakemake_command("--cores", "2", "--configfile", "config.yaml")
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as first:
        try:
            while not (tmp_path / "waiting").exists():
                assert first.poll() is None
                time.sleep(0.1)
            assert "another run is writing" in run_sweep(tmp_path, config, check=False).stderr
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    assert stamps(results) == before
    run_sweep(tmp_path, config, TABLES)
    row = read_runs(results).iloc[0]
    assert (row["resumed_at"], row["iterations"]) == (3, 6)
    assert before.items() < stamps(results).items() and not list(results.glob("checkpoints/*"))


def test_users_data_features_and_distributions(tmp_path):
    shutil.copy(ROOT / "examples" / "points_on_a_line.py", tmp_path)
    (tmp_path / "my bâskets.csv").write_text("007,NA\nNA\n1e5,007\ntea,NA\ntea\n" * 20)
    (tmp_path / "traits.csv").write_text("007,1,0,2\nNA,0,1,1\n1e5,1,1,0\ntea,3,0,1\n")
    config = """experiments:
      shop:
        data: {file: my bâskets.csv, features: traits.csv}
        solvers: [picard_features, auto]
      line:
        data: {distribution: points_on_a_line.py, n_items: 8, n_subsets: 99, reach: 0.2}
        solvers: [em]
      wide:
        data: {distribution: low_rank, n_items: 6000, n_subsets: 300, rank: 12}
        solvers: {low_rank: {rank: 14, max_iter: 2}}
    """
    done = run_sweep(tmp_path, config, TABLES)
    assert "100 subsets of 4 items" in done.stderr
    runs = read_runs(tmp_path / "results")
    assert "failed" not in set(runs["status"]) and np.isfinite(runs["test_ll"]).all()
    assert "my bâskets.csv" in runs["dataset"][0] and "reach=0.2" in runs["dataset"][2]
    models = [load_model(tmp_path / "results" / name) for name in runs["fit_file"]]
    assert models[0].labels == ["007", "1e5", "NA", "tea"]
    assert models[3].factor.shape == (6000, 14) and runs["peak_memory_mb"][3] < 8e-6 * 6000**2
