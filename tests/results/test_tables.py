"""The columns that depend on several fits, on rows whose right values are known."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from pipeline_pkg import load_results
from pipeline_pkg.results import columns
from pipeline_pkg.results.aggregate import tabulate
from pipeline_pkg.results.merge import merge
from pipeline_pkg.results.results_file import write_results
from pipeline_pkg.results.selection import collapse

SETTING = {
    "experiment": "a", "dataset": "d", "distribution": "file", "n_items": 3, "n_subsets": 9,
    "init": "wishart", "seed": 0, "solver": "s", "params": "{}", "status": "converged",
    "cluster": "local", "cpu_model": "one", "dataset_file": "datasets/d.h5",
}  # fmt: skip


def fit(label, scores=(-20, -10), **values):
    """Return the row and the trace of a fit whose iterations take a second each."""
    steps = np.arange(len(scores), dtype=float)
    row = SETTING | {"label": label, "fit_file": f"fits/{label}.h5", "train_ll": scores[-1]}
    row |= {"seconds": steps[-1], "cpu_seconds": steps[-1]} | values
    trace = {"log_likelihood": np.array(scores, dtype=float), "seconds": steps, "passes": 3 * steps}
    return row, {} if row["status"] == "missing" else trace


def tables(*fits, directions=None):
    return tabulate([row for row, _ in fits], [trace for _, trace in fits], {}, directions)


def candidate(rank, validation_ll, **values):
    params = json.dumps({"rank": rank, "tol": 0.1})
    values |= {"search": "tuned", "solver_rank": rank, "params": params}
    return fit(f"rank{rank}", validation_ll=validation_ll, **values)


def test_targets_are_set_by_the_best_rival_and_a_miss_stays_infinite():
    results = tables(
        fit("fast", [-20, -10.5, -10.05, -10]),
        fit("slow", [-20, -15, -10.9]),
        fit("fast", [-20, -10], seed=1),
        fit("slow", [-20, -15, -10], seed=1),
    )
    assert list(results.runs["seconds_to_99"]) == [2, math.inf, 1, 2]
    assert list(results.runs["passes_to_gap_90"]) == [3, 6, 3, 6]
    assert list(results.summary["seconds_to_99_mean"]) == [1.5, math.inf]
    assert list(results.summary["seconds_to_99_reached"]) == [2, 1]
    assert results.summary["seconds_to_99_std"][0] == pytest.approx(math.sqrt(0.5))


def test_only_fits_with_equal_threads_are_raced():
    runs = tables(fit("one", [-20, -15]), fit("two", [-20, -10], threads=2)).runs
    assert list(runs["seconds_to_gap_90"]) == [1, 1]


def test_a_search_is_decided_on_the_validation_part_for_each_seed():
    results = tables(
        candidate(1, -5, test_ll=-9),
        candidate(2, -6, test_ll=-1, scores=[-20, -15, -2]),
        candidate(1, -7, test_ll=-1, seed=1),
        candidate(2, -6, test_ll=-7, seed=1),
        fit("fixed"),
    )
    runs = results.runs
    np.testing.assert_array_equal(runs["selected"], [1, 0, 0, 1, np.nan])
    np.testing.assert_array_equal(runs["search_seconds"], [3, np.nan, np.nan, 2, np.nan])
    assert runs["seconds_to_gap_99"][4] == 1, "a rejected candidate sets no target"
    assert collapse(runs)["label"].to_dict() == {0: "tuned", 3: "tuned", 4: "fixed"}
    entry = results.summary.iloc[0]
    assert list(results.summary["label"]) == ["tuned", "fixed"]
    assert (entry["n_seeds"], entry["test_ll_mean"], entry["params"]) == (2, -8, '{"tol": 0.1}')
    assert math.isnan(entry["solver_rank"])


@pytest.mark.parametrize(("status", "selected"), [("failed", [0, 1]), ("missing", [1, 0])])
def test_a_search_passes_over_a_failure_but_is_missing_while_a_candidate_is(status, selected):
    runs = tables(candidate(1, math.nan, status=status), candidate(2, -math.inf)).runs
    assert list(runs["selected"]) == selected


def test_times_are_not_averaged_over_processors():
    summary = tables(
        fit("mixed"), fit("mixed", seed=1, cpu_model="two"), fit("same"), fit("same", seed=1)
    ).summary
    assert list(summary["cpu_model"]) == ["one; two", "one"]
    for name in ("seconds_mean", "seconds_to_99_mean"):
        np.testing.assert_array_equal(summary[name], [np.nan, 1])
    assert list(summary["passes_to_gap_90_mean"]) == [3, 3]


@pytest.mark.parametrize(
    ("values", "count", "is_contended"),
    [
        ({"seconds": 0.15, "cpu_seconds": 0.06}, 1, False),  # One interruption.
        ({"seconds": 0.04, "cpu_seconds": 0.02}, 100, True),  # Many short fits, all slowed.
        ({"seconds": 2, "cpu_seconds": 1}, 1, True),
        ({"seconds": 2, "cpu_seconds": 3.5, "threads": 2}, 1, False),
        ({"seconds": 2, "cpu_seconds": 0.1, "interpreter": "Octave 7"}, 1, False),
        ({"seconds": 2, "cpu_seconds": 0.1, "cluster": "slurm"}, 1, False),
    ],
)
def test_contention_needs_more_than_one_interruption(values, count, is_contended):
    runs = tables(fit("quiet"), *(fit("other", seed=n, **values) for n in range(count))).runs
    assert list(runs["contended"]) == [False] + [is_contended] * count


def test_the_files_hold_every_column_with_its_declared_type(tmp_path):
    rows = fit("a", stuck=1.0, data_mode="x"), fit("b", status="missing", data_mode=2)
    write_results(tmp_path, tables(*rows))
    text = pd.read_csv(tmp_path / "runs.csv", dtype=str, keep_default_na=False)
    assert [name for name in text if name != "data_mode"] == columns.RUNS
    assert list(text["stuck"]) == ["True", ""] and list(text["oracle"]) == ["False", "False"]
    stored = load_results(tmp_path).runs
    assert list(stored) == list(text) and list(stored["data_mode"]) == ["x", "2"]
    assert list(stored["threads"]) == [1, 1]


def merged(tmp_path, *sweeps):
    sources = [tmp_path / str(number) for number in range(len(sweeps))]
    for source, results in zip(sources, sweeps, strict=True):
        write_results(source, results)
        (source / "datasets").mkdir()
        (source / "datasets" / "d.h5").write_text(source.name)
    merge(sources, tmp_path / "merged")
    return load_results(tmp_path / "merged")


def test_other_subsets_under_the_same_key_are_never_compared(tmp_path):
    first, second = tables(fit("a", data_checksum="11")), tables(fit("b", data_checksum="22"))
    runs = merged(tmp_path, first, second).runs
    assert runs["dataset"].nunique() == 2
    assert [(tmp_path / "merged" / name).read_text() for name in runs["dataset_file"]] == ["0", "1"]


def test_a_merge_selects_again_and_keeps_directions(tmp_path):
    first = tables(candidate(1, -6, measure_mine=1), directions={"measure_mine": "lower"})
    results = merged(tmp_path, first, tables(candidate(2, -5)))
    assert list(results.runs["selected"]) == [0, 1] and results.runs["search_seconds"][1] == 2
    assert results.column("measure_mine").direction == "lower"


def test_a_solver_in_another_interpreter_has_no_count_of_passes():
    runs = tables(fit("ours", passes=3), fit("theirs", passes=0, interpreter="Octave 7")).runs
    for name in ("passes", "passes_to_gap_90"):
        np.testing.assert_array_equal(runs[name], [3, np.nan])
    assert list(runs["seconds_to_gap_90"]) == [1, 1]
