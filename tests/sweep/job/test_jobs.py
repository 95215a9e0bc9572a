"""What the jobs of a sweep make and leave behind. These tests run them without Snakemake."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sweeps import ROOT, SOLVER, TINY, has_ended, read_runs, run_jobs, schedule_of, stamps

from pipeline_pkg import fit, load_model, load_results
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.results.aggregate import aggregate
from pipeline_pkg.storage.datasets import read_dataset, write_dataset
from pipeline_pkg.sweep.config import specs
from pipeline_pkg.sweep.job import records, worker
from pipeline_pkg.sweep.job.inputs import load_inputs
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.tasks import Member

pytestmark = pytest.mark.slow

CONFIG = """experiments:
  a:
    data: {distribution: wishart, n_items: 8, n_subsets: 300}
    seeds: 2
    solvers: {picard: {max_iter: 20, tol: 0}, em: {}, lbfgs: {max_iter: 30}}
"""
SCORES = ["status", "iterations", "passes", "start_ll", "train_ll", "test_ll"]


def scores(folder):
    return load_results(folder / "results").runs.set_index("fit_file")[SCORES].sort_index()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_jobs(folder, CONFIG)
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_scores_depend_neither_on_batches_nor_on_the_place_in_the_config(finished, tmp_path):
    config = """batch_seconds: 0
experiments:
  b:
    solvers: {lbfgs: {max_iter: 30}, picard: {tol: 0, max_iter: 20}}
    seeds: [1]
    data: {n_subsets: 300, n_items: 8, distribution: wishart}
"""
    run_jobs(tmp_path, config)
    jobs = [len(list(folder.glob("results/logs/fit/*"))) for folder in (finished, tmp_path)]
    assert jobs == [1, 2]
    alone = scores(tmp_path)
    pd.testing.assert_frame_equal(alone, scores(finished).loc[alone.index], check_exact=True)


def test_aggregation_opens_only_fits_that_no_journal_describes(copy, monkeypatch):
    results, opened, read_record = ResultsFolder(copy / "results"), [], records.read_record
    monkeypatch.setattr(records, "read_record", lambda p: opened.append(p) or read_record(p))

    def gather():
        opened.clear()
        aggregate(results.plan, results.folder)
        return load_results(results.folder)

    from_journals = gather()
    assert opened == []
    changed = min(results.folder.glob("fits/*.h5"))
    changed.touch()
    (journal,) = results.journals.glob("*fits*")
    journal.write_bytes(journal.read_bytes() + journal.read_bytes()[:300])  # A kill leaves this.
    gather()
    assert opened == [changed]
    shutil.rmtree(results.journals)
    from_files = gather()
    assert len(opened) == 6
    for table in ("runs", "summary", "traces", "baselines"):
        pd.testing.assert_frame_equal(getattr(from_journals, table), getattr(from_files, table))
    gather()
    assert opened == []


def test_fits_of_a_dataset_that_now_has_other_subsets_are_never_kept_as_current(copy):
    results, before = copy / "results", stamps(copy / "results")
    runs = read_runs(results)
    path = results / runs["dataset_file"][0]
    dataset = read_dataset(path)
    write_dataset(path, replace(dataset, train=dataset.test, scores={}))
    affected = set(runs["fit_file"][runs["seed"] == runs["seed"][0]])

    with pytest.raises(InputError, match="no longer has the subsets"):
        load_inputs(results / min(affected))
    assert not aggregate(ResultsFolder(results).plan, results, allow_missing=True)
    missing = read_runs(results).query("status == 'missing'")
    assert set(missing["fit_file"]) == affected
    assert missing["message"].str.contains("other subsets").all()
    assert set(schedule_of(copy, CONFIG).pending_fits) == affected

    run_jobs(copy, CONFIG)
    assert {f"fits/{name}" for name, _ in stamps(results).items() - before.items()} == affected
    assert read_runs(results).groupby("dataset_file")["data_checksum"].nunique().max() == 1


def test_a_failing_solver_costs_its_own_row_and_not_its_batch(tmp_path):
    child = "print(subprocess.Popen(['sleep', '600']).pid, file=open('children', 'a'), flush=True)"
    outcomes = [
        ("1 / 0", "failed", "ZeroDivisionError"),
        (f"{child}, ctypes.string_at(0)", "failed", "SIGSEGV"),
        ("os._exit(7)", "failed", "exit code 7"),
        (f"{child}, time.sleep(600)", "timeout", "overran"),
        ("os.chdir('/')", "max_iter", "stopped after"),
        ("bytearray(2**60)", "missing", "ran out of memory"),
        ("1 / 0", "failed", "ZeroDivisionError"),
        ("print('my own words'.upper())", "max_iter", "stopped after"),
    ]
    actions = [action for action, *_ in outcomes]
    (tmp_path / "odd.py").write_text(SOLVER.format(action=f"eval({actions}[options.number])"))
    odd = [
        {"number": number, "time_limit": 2 if status == "timeout" else 600, "max_iter": 1, "tol": 0}
        for number, (_, status, _) in enumerate(outcomes)
    ]
    solvers = {"odd.py": odd, "low_rank": {"rank": 1}, "em": {}}
    errors = run_jobs(tmp_path, TINY % json.dumps(solvers), check=False)

    results = tmp_path / "results"
    *own, low_rank, em = read_runs(results).itertuples()
    for row, (_, status, reason) in zip(own, outcomes, strict=True):
        assert row.status == status and reason in row.message
    assert "set rank to at least" in low_rank.message
    assert em.status == "converged" and np.isnan([own[0].train_ll, own[0].test_ll]).all()
    # Only the lack of memory fails the job, so that a cluster retries it with more.
    assert errors == f"error: {own[5].fit_file}: it ran out of memory (MemoryError)\n"
    assert len(list(results.glob("logs/fit/*"))) == 2  # The user's solver has a batch of its own.
    logs = [(results / row.log_file).read_text() for row in own]
    assert ["MY OWN WORDS" in log for log in logs] == [False] * 7 + [True]
    assert "Segmentation fault" in logs[1] and "odd.py" in logs[1]
    children = [int(pid) for pid in (tmp_path / "children").read_text().split()]
    assert len(children) == 2 and all(map(has_ended, children))


def test_a_dataset_that_cannot_be_made_costs_only_its_own_fits(tmp_path):
    (tmp_path / "fussy.py").write_text("""import numpy as np
def kernel(n_items, rng, options):
    print(n_items, file=open("draws", "a"))
    assert n_items != 3, "not three"
    return np.eye(n_items)
""")
    data = "{distribution: fussy.py, n_items: [3, 4], n_subsets: 9}"
    errors = run_jobs(tmp_path, f"experiments: {{a: {{data: {data}, solvers: [em, mm]}}}}", False)
    runs = read_runs(tmp_path / "results")
    assert list(runs["status"] == "missing") == [True, True, False, False]
    assert runs["message"][:2].str.contains("its dataset could not be made: .*not three").all()
    # The job of the datasets succeeds, or Snakemake would never start that of the fits.
    assert re.fullmatch(r"error: fits/.*not three.*\(and 1 more\)\n", errors)
    assert sorted((tmp_path / "draws").read_text().split()) == ["3", "3", "4"]


@pytest.mark.parametrize("kind", ["datasets", "fits"])
def test_a_job_computes_its_keys_again_only_if_the_package_was_edited(tmp_path, monkeypatch, kind):
    schedule = schedule_of(tmp_path, TINY % "[em]")
    texts = map(schedule.task_text, schedule.batches.values())
    members = (Member(**json.loads(text.splitlines()[1])) for text in texts)
    (member,) = (each for each in members if each.name.startswith(kind))

    def check():
        read_spec = specs.fit_from if kind == "fits" else specs.dataset_from
        worker._check_key(member, read_spec(member.arguments["spec"]))

    with monkeypatch.context() as patch:
        patch.setattr(specs, "fingerprint", None)  # Computing a key would fail.
        check()
    monkeypatch.setattr(worker, "package_stamp", lambda: "edited")
    check()  # The edit was to code that the key does not cover.
    monkeypatch.setattr(specs, "CORE_VERSION", specs.CORE_VERSION + 1)
    with pytest.raises(InputError, match="code changed after the run was planned"):
        check()


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """A sweep over users' data, features, distributions and starts."""
    folder = tmp_path_factory.mktemp("varied")
    shutil.copy(ROOT / "examples" / "points_on_a_line.py", folder)
    (folder / "my bâskets.csv").write_text("007,NA\nNA\n1e5,007\ntea,NA\ntea\n" * 20)
    (folder / "traits.csv").write_text("007,1,0,2\nNA,0,1,1\n1e5,1,1,0\ntea,3,0,1\n")
    (folder / "valid.csv").write_text("tea,NA\n007\nNA,1e5\n")
    np.save(folder / "start.npy", np.eye(8) + 0.1)
    config = """experiments:
      shop:
        data: {file: my bâskets.csv, features: traits.csv}
        solvers: [picard_features, auto]
      validated:
        data: {file: my bâskets.csv, validation_file: valid.csv}
        solvers: {auto: {max_iter: 2}}
      line:
        data: {distribution: points_on_a_line.py, n_items: 8, n_subsets: 99, reach: 0.2}
        init: [start.npy, moments, truth]
        solvers: [em]
      wide:
        data: {distribution: low_rank, n_items: 6000, n_subsets: 300, rank: 12}
        solvers: {low_rank: {rank: 14, max_iter: 2}}
      clustered:
        data: {distribution: clustered, n_items: 32, n_subsets: 2000}
        solvers: [em, lbfgs, independent]
    """
    run_jobs(folder, config)
    return folder / "results"


def test_users_data_features_and_distributions(varied):
    runs = read_runs(varied)
    assert "failed" not in set(runs["status"]) and np.isfinite(runs["test_ll"]).all()
    assert "my bâskets.csv" in runs["dataset"][0] and "reach=0.2" in runs["dataset"][3]
    assert load_model(varied / runs["fit_file"][0]).labels == ["007", "1e5", "NA", "tea"]
    wide = runs.query("experiment == 'wide'").iloc[0]
    assert load_model(varied / wide["fit_file"]).factor.shape == (6000, 14)
    assert wide["peak_memory_mb"] < 8e-6 * 6000**2


def test_interactions_pay_on_clustered_items_from_the_default_start(varied):
    *learners, floor = read_runs(varied).query("experiment == 'clustered'")["test_ll"]
    assert min(learners) > floor + 0.5


def test_every_row_is_reproduced_from_its_inputs(varied):
    for row in read_runs(varied).query("experiment != 'clustered'").itertuples():
        inputs, stored = load_inputs(varied / row.fit_file), load_model(varied / row.fit_file)
        options = json.loads(row.params) | {"features": inputs.features, "seed": row.seed}
        if inputs.validation is not None:
            options["validation"] = inputs.validation
        again = fit(inputs.train, row.solver, init=inputs.start, **options)
        for column in ("log_likelihood", "passes"):
            np.testing.assert_array_equal(again.trace[column], stored.trace[column])
        assert again.learned.log_likelihood(inputs.test) == pytest.approx(row.test_ll, rel=1e-12)
        assert (inputs.truth is None) == (row.distribution == "file")


def test_load_inputs_names_the_file_that_is_missing_or_changed(varied, tmp_path):
    runs = read_runs(varied)
    row, start = runs.query("init == 'start.npy'").iloc[0], varied.parent / "start.npy"
    results = shutil.copytree(varied, tmp_path / "results")
    saved = start.read_bytes()
    try:
        np.save(start, np.eye(8))
        with pytest.raises(InputError, match=r"start\.npy has changed"):
            load_inputs(results / row["fit_file"])
        start.unlink()
        with pytest.raises(InputError, match=r"start\.npy, which is missing"):
            load_inputs(results / row["fit_file"])
    finally:
        start.write_bytes(saved)
    (results / row["dataset_file"]).unlink()
    with pytest.raises(InputError, match=f"{row['dataset_file']}, which is missing"):
        load_inputs(results / row["fit_file"])
    fit([[0], [1]], "independent").save(tmp_path / "model.h5")
    with pytest.raises(InputError, match="not made by a sweep"):
        load_inputs(tmp_path / "model.h5")


def test_a_fit_gets_its_threads_and_passes_them_on_to_its_children(tmp_path):
    action = (
        "import threadpoolctl; print('threads', os.environ['OMP_NUM_THREADS'], "
        "{pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    (tmp_path / "counts.py").write_text(SOLVER.format(action=action))
    run_jobs(tmp_path, "threads: 2\n" + TINY % "{counts.py: {max_iter: 1}}")
    row = read_runs(tmp_path / "results").iloc[0]
    assert row["threads"] == 2
    assert "threads 2 {2}" in (tmp_path / "results" / row["log_file"]).read_text()
