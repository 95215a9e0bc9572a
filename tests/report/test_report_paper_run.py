"""A shrunken copy of config/paper.yaml, through the real workflow to every table and figure."""

import pandas as pd
import pytest
import yaml
from compiling import compile_latex
from sweeps import ROOT, read_runs, run_sweep

from pipeline_pkg.sweep.config.config import Config

pytestmark = pytest.mark.slow

SHRUNKEN = {"n_items": [8, 12], "n_subsets": [200, 400], "registry": ["furniture", "carseats"]}


def shrink(data):
    """Return the data with two small values where it had a list, and one otherwise."""
    small = {
        key: values if isinstance(data[key], list) else values[0]
        for key, values in SHRUNKEN.items()
        if key in data
    }
    return data | small | ({"n_features": 6} if "n_features" in data else {})


@pytest.fixture(scope="module")
def results(tmp_path_factory, registry_dir):
    config = Config([ROOT / "config" / "paper.yaml"]).values
    for name, experiment in config["experiments"].items():
        data = experiment["data"]
        experiment["data"] = [shrink(each) for each in (data if isinstance(data, list) else [data])]
        experiment["seeds"] = 1 if name in ("k_ascent", "step_bound", "features") else 2
    config |= {"results": "results", "registry_dir": str(registry_dir)}
    folder = tmp_path_factory.mktemp("paper")
    run_sweep(folder, yaml.safe_dump(config, sort_keys=False))
    return folder / "results"


def test_every_table_and_figure_is_made(results):
    runs = read_runs(results)
    assert set(runs["status"]) <= {"converged", "max_iter"}
    tables = {"claims", "winners-score", "paper-table1", "paper-table2", "paper-table3"}
    tables |= {"step_bound--steps", "table1--marginals", "table3--prediction", "table3--paired"}
    figures = {
        "paper-figure4",
        "paper-figure5",
        "profiles",
        "step_bound--steps",
        "table1--profiles",
    }
    for experiment in runs["experiment"].unique():
        tables |= {f"{experiment}--scores", f"{experiment}--times"}
        figures |= {f"{experiment}--progress", f"{experiment}--final"}
    expected = {f"tables/{name}.{suffix}" for name in tables for suffix in ("csv", "md", "tex")}
    expected |= {f"figures/{name}.{suffix}" for name in figures for suffix in ("pdf", "png")}
    assert expected <= {f"{path.parent.name}/{path.name}" for path in results.glob("*/*")}
    page = (results / "report.html").read_text(encoding="utf-8")
    assert page.index('id="table-verdicts-speed"') < page.index("<figure>")


def test_every_claim_is_measured_and_the_proved_ones_hold(results):
    verdicts = pd.read_csv(results / "tables" / "claims.csv").set_index("Claim")["Verdict"]
    assert set(verdicts) <= {"holds", "partly", "too close to call", "does not hold"}
    assert verdicts.filter(regex="never falls|Proposition").tolist() == ["holds", "holds"]


def test_delta_is_that_of_the_runs(results):
    runs = read_runs(results).query("experiment == 'table3'")
    scores = runs.pivot(index=["dataset", "init", "seed"], columns="solver", values="train_ll")
    deltas = (scores["picard"] / scores["em"] - 1).abs().groupby(["dataset", "init"]).mean()
    table = pd.read_csv(results / "tables" / "paper-table3.csv")
    table = table.query("Form == 'shared'").set_index(["Category", "Start"])
    assert table["δ (train): mean"].to_dict() == pytest.approx(deltas.to_dict())
    assert table.loc[("furniture", "wishart"), "Printed δ"] == 4.4e-2


@pytest.mark.parametrize("name", ["claims", "paper-table1", "paper-table3", "step_bound--steps"])
def test_the_tables_compile(results, tmp_path, name):
    log = compile_latex(results / "tables" / f"{name}.tex", tmp_path)
    assert "Overfull \\hbox" not in log
