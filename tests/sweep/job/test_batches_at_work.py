"""What a batch does and leaves behind, and how Snakemake's flags and modules act on batches."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from sweeps import ROOT, TABLES, read_runs, run_sweep, snakemake_command, stamps, wait_for

from pipeline_pkg import load_results
from pipeline_pkg.results.aggregate import aggregate
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.job import records
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.schedule import Schedule

CONFIG = """experiments:
  a:
    data: {distribution: wishart, n_items: 8, n_subsets: 300}
    seeds: 2
    solvers: {picard: {max_iter: 150, tol: 0}, em: {}, lbfgs: {max_iter: 30}}
"""
SCORES = ["status", "iterations", "passes", "start_ll", "train_ll", "test_ll"]


def scores(folder):
    return load_results(folder / "results").runs.set_index("fit_file")[SCORES].sort_index()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_sweep(folder, CONFIG)
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_scores_depend_neither_on_batches_nor_on_the_order_of_the_config(finished, tmp_path):
    config = """batch_seconds: 0
experiments:
  b:
    solvers: {lbfgs: {max_iter: 30}, em: {}, picard: {tol: 0, max_iter: 150}}
    seeds: [1, 0]
    data: {n_subsets: 300, n_items: 8, distribution: wishart}
"""
    run_sweep(tmp_path, config, TABLES)
    jobs = [len(list(folder.glob("results/logs/fit/*"))) for folder in (finished, tmp_path)]
    assert jobs == [1, 6]
    pd.testing.assert_frame_equal(scores(tmp_path), scores(finished), check_exact=True)


def test_a_sweep_killed_at_random_moments_ends_with_the_same_scores(finished, tmp_path):
    config, rng = f"checkpoint_seconds: 0\n{CONFIG}", random.Random(0)
    (tmp_path / "config.yaml").write_text(config)
    command = snakemake_command(TABLES, "--cores=2", "--configfile=config.yaml")
    results, kept = tmp_path / "results", {}

    def written():
        return {path for path in results.glob("*/*.h5") if path.parent.name != "checkpoints"}

    for _ in range(3):  # each a random moment after the run has made something new
        before = written()
        with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as run:
            try:
                wait_for(lambda before=before: written() > before or len(before) == 8, run)
                time.sleep(rng.uniform(0, 0.3))
            finally:
                os.killpg(run.pid, signal.SIGKILL)
        assert kept.items() <= stamps(results).items()
        kept = stamps(results)
    run_sweep(tmp_path, config, TABLES)
    pd.testing.assert_frame_equal(scores(tmp_path), scores(finished), check_exact=True)
    assert kept.items() <= stamps(results).items() and not list(results.glob("*/.*.part"))


def test_aggregation_opens_only_fits_that_no_journal_describes(copy, monkeypatch):
    layout, opened, read_record = ResultsFolder(copy / "results"), [], records.read_record
    monkeypatch.setattr(records, "read_record", lambda p: opened.append(p) or read_record(p))

    def gather():
        opened.clear()
        aggregate(layout.plan, layout.folder)
        return load_results(layout.folder)

    from_journals = gather()
    assert opened == []
    changed = min(layout.folder.glob("fits/*.h5"))
    changed.touch()
    (journal,) = layout.records.iterdir()
    journal.write_bytes(journal.read_bytes() + journal.read_bytes()[:300])  # as a kill leaves it
    gather()
    assert opened == [changed]
    shutil.rmtree(layout.records)
    from_files = gather()
    assert len(opened) == 6
    for table in ("runs", "summary", "traces", "baselines"):
        pd.testing.assert_frame_equal(getattr(from_journals, table), getattr(from_files, table))
    gather()
    assert opened == []


def test_forcing_fits_remakes_deleted_datasets_and_replaces_each_fit(finished, copy):
    results, before = copy / "results", stamps(copy / "results")
    shutil.rmtree(results / "datasets")
    run_sweep(copy, CONFIG, TABLES, "-k", "--forcerun", "fit")
    assert stamps(results).keys() == before.keys() and not stamps(results).items() & before.items()
    pd.testing.assert_frame_equal(scores(copy), scores(finished), check_exact=True)


@pytest.mark.parametrize("flags", [["--forcerun", "fit"], ["--force", "FIT"]])
def test_a_forced_run_that_fails_loses_no_fit(copy, flags):
    fits = {path: path.read_bytes() for path in copy.glob("results/fits/*")}
    for path in copy.glob("results/datasets/*"):
        path.write_bytes(b"damaged")
    flags = [flag.replace("FIT", str(min(fits).relative_to(copy))) for flag in flags]
    done = run_sweep(copy, CONFIG, *flags, check=False)
    assert done.returncode and "not an HDF5 file" in done.stderr
    assert {path: path.read_bytes() for path in fits} == fits


def test_one_file_is_still_a_target(copy):
    results, row = copy / "results", read_runs(copy / "results").iloc[0]
    for folder in ("fits", "datasets"):
        shutil.rmtree(results / folder)
    other = read_runs(results)["dataset_file"].iloc[-1]
    run_sweep(copy, CONFIG, f"results/{row.fit_file}", f"results/{other}")
    made = {str(path.relative_to(results)) for path in results.glob("*/*.h5")}
    assert made == {row.fit_file, row.dataset_file, other}


def test_deleted_figures_and_tables_are_remade_and_then_nothing_is(copy):
    results, fits = copy / "results", stamps(copy / "results")
    files = sorted(results.glob("figures/*")) + sorted(results.glob("tables/*"))
    shutil.rmtree(results / "figures")
    files[-1].unlink()
    first = run_sweep(copy, CONFIG)
    assert all(path.exists() for path in files) and stamps(results) == fits
    second = run_sweep(copy, CONFIG)
    assert "Nothing to be done" in second.stderr
    assert second.stdout == first.stdout and "lbfgs" in second.stdout


def test_a_module_uses_its_own_config_names_and_prefix(tmp_path):
    data = {"distribution": "wishart", "n_items": 4, "n_subsets": 20}
    config = {"results": "mine", "experiments": {"one": {"data": data, "solvers": ["em"]}}}
    (tmp_path / "Snakefile").write_text(f"""
module dpp:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {config!r}
    prefix: "inner"
use rule * from dpp as dpp_*
""")

    def run(*flags):
        command = [sys.executable, "-m", "snakemake", "inner/mine/runs.csv", "--cores=2", *flags]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    assert "Results are in inner/mine" in run("--config", "unrelated=1").stdout
    assert list(read_runs(tmp_path / "inner" / "mine")["experiment"]) == ["one"]
    assert "Nothing to be done" in run().stderr
    assert "rule dpp_fit" in run("--dry-run", "--forcerun", "dpp_fit").stdout


def test_a_cluster_job_reads_only_its_task_and_a_retry_does_only_what_is_left(copy):
    layout, fits = ResultsFolder(copy / "results"), stamps(copy / "results")
    lost = [layout.folder / "fits" / name for name in sorted(fits)[:2]]
    for path in lost:
        path.unlink()
    plan = make_plan(Config([copy / "config.yaml"]))
    schedule = Schedule(plan, layout, "r", Capacity(1, is_local=False))
    write_text(layout.task("r-0"), schedule.task_text(schedule.batches["r-0"]))
    (copy / "config.yaml").unlink()
    shutil.copy(layout.folder / "fits" / max(fits), lost[0])  # as if an earlier attempt made it
    before = stamps(layout.folder)
    job = ["--mode=remote", "--target-jobs=fit:batch=r-0", "--allowed-rules=fit", "--cores=1"]
    env = os.environ | {"DPPBENCH_RESULTS": "results", "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        snakemake_command(*job), cwd=copy, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert before.items() < stamps(layout.folder).items() and lost[1].exists()
    assert "pipeline_pkg.sweep.snakemake.sweep" in done.stderr
    assert "pipeline_pkg.sweep.config.plan\n" not in done.stderr and "scipy" not in done.stderr
