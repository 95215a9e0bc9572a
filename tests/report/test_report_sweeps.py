"""Whole reports of odd sweeps, and what a second run leaves behind."""

import numpy as np
import pandas as pd
import pytest
from constructed import cells_of, experiments_from, fit, write_sweep

from pipeline_pkg import load_results
from pipeline_pkg.report import build
from pipeline_pkg.report.build import build_report
from pipeline_pkg.report.diagnostics import failures_table, timing_warnings
from pipeline_pkg.report.tables.measures import measure_tables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def pair(**facts):
    return [fit(solver, seed, **facts) for solver in ("picard", "em") for seed in range(2)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fits", "said"),
    [
        ([fit("em", 0, seconds=0, path=[-5])], "em is the only solver"),
        (pair(experiment="table3", init="moments", status="missing"), "not fitted yet"),
        (
            pair(experiment="table1", status="failed", message="it broke", path=[-np.inf]),
            "it broke",
        ),
        (pair(experiment="table2", test_ll=-np.inf, true_test_ll=-9, start=-10), "−∞ (on 2 of 2)"),
    ],
    ids=["no iterations", "all missing", "all failed", "all impossible"],
)
def test_degenerate_sweeps_get_a_report(tmp_path, fits, said):
    build_report(write_sweep(tmp_path, fits, {"compare_with_paper": True}))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert said in page
    assert " has the highest" not in page
    verdicts = pd.read_csv(tmp_path / "tables" / "claims.csv").set_index("Claim")["Verdict"]
    assert verdicts.filter(like="rank-deficient").item() == "not measured"


@pytest.mark.slow
def test_only_our_own_stale_files_go_even_after_a_run_that_broke_off(tmp_path, monkeypatch):
    def files():
        return {path.name for path in tmp_path.glob("*/*")}

    write_sweep(tmp_path, [fit("em", 0, experiment="old", status="failed")])
    with monkeypatch.context() as patch:
        patch.setattr(build.ReportFiles, "remove_stale", lambda output: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            build_report(tmp_path)
    assert {"old--scores.csv", "old--final.png", "failures.md"} <= files()
    assert not (tmp_path / "report.html").exists()

    (tmp_path / "tables" / "old--notes.csv").write_text("mine")
    build_report(write_sweep(tmp_path, [fit("em", 0, experiment="New")]))
    tables = (
        "winners-score",
        "winners-time",
        "winners-training-time",
        "new--scores",
        "new--times",
        "new--summary",
    )
    assert files() == {
        "old--notes.csv",
        *(f"{name}.{suffix}" for name in tables for suffix in ("csv", "md", "tex")),
        *(
            f"new--{name}.{suffix}"
            for name in ("held-out", "progress", "final")
            for suffix in ("pdf", "png")
        ),
    }


def test_truth_and_real_data_get_their_own_measures(tmp_path):
    known = {"true_test_ll": -10.5, "item_marginal_error": 0.02, "pair_marginal_error": 0.01}
    fits = [fit("em", 0, **known), fit("em", 0, dataset="shop", mpr=80, popularity_mpr=70)]
    tables = measure_tables("x", experiments_from(tmp_path, fits)["sweep"])
    rows = {table.name: cells_of(table) for table in tables}
    assert [row["Held-out gap to truth"] for row in rows["x--scores"]] == ["0.5000", "–", "–"]
    assert [(row["Dataset"], row["Items"]) for row in rows["x--marginals"]] == [("toy", "0.02")]
    ranks = {row["Solver"]: row["Mean percentile rank"] for row in rows["x--prediction"]}
    assert ranks == {"em": "80.00", "(popularity baseline)": "70.00"}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({}, None),
        ({"status": "missing"}, None),
        ({"cpu_seconds": 0.1}, "1 of 2 fits ran on contended cores"),
        ({"cpu_model": "another"}, "different processors"),
        ({"backend": "c"}, "different backends"),
        ({"blas": "another"}, "different BLAS"),
        ({"params": {"form": "published"}}, "compare code as well as algorithms"),
        ({"workers": 4, "threads": 4}, None),
        ({"interpreter": "Julia 1.12", "blas": "another", "backend": ""}, None),
        ({"interpreter": "Octave 7.3", "blas": "reference BLAS"}, "The race is unfair to mm"),
        ({"workers": 4}, "workers: 1 (1 fit); 4 (1 fit)"),
    ],
)
def test_timing_warnings(tmp_path, change, said):
    fits = [fit("em", 0), fit("mm", 0, **change), fit("mm", 0, experiment="again", **change)]
    warnings = timing_warnings(load_results(write_sweep(tmp_path, fits)).runs)
    assert [said in warning for warning in warnings] == ([True] if said else [])


def test_one_delayed_fit_in_many_is_no_warning(tmp_path):
    fits = [fit("em", seed) for seed in range(20)] + [fit("em", 20, cpu_seconds=0.3)]
    runs = load_results(write_sweep(tmp_path, fits)).runs
    assert (runs["contended"].sum(), timing_warnings(runs)) == (1, [])


def test_a_shared_failure_is_listed_once(tmp_path):
    fits = [fit("em", 7, experiment=name, status="failed", message="why") for name in "ab"]
    (row,) = cells_of(failures_table(load_results(write_sweep(tmp_path, fits)).runs))
    assert (row["Experiments"], row["Seed"], row["Reason"]) == ("a, b", "7", "why")
