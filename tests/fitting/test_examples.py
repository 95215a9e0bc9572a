"""The examples compute what they say. tests/test_install.py runs the study as a whole."""

from itertools import combinations

import pytest
from sweeps import ROOT

from pipeline_pkg import fit, read_subsets
from pipeline_pkg.measures.user_measures import find_measure, user_scores
from pipeline_pkg.storage.datasets import Dataset
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan

STUDY = ROOT / "examples" / "study"


@pytest.fixture(scope="module")
def data():
    return read_subsets(STUDY / "train.csv")


@pytest.mark.parametrize("name", ["scipy_loop.py", "study/adam.py"])
def test_a_solver_comes_close_to_the_optimum(data, name):
    best = fit(data, "lbfgs").trace["log_likelihood"][-1]
    result = fit(data, STUDY.parent / name, max_iter=40)
    assert result.trace["log_likelihood"][-1] == pytest.approx(best, abs=0.05)


def test_the_measure_of_independent_items(data):
    model = fit(data, "independent").learned
    baskets, singles = [set(each) for each in data.to_lists()], model.item_marginals()
    errors = [
        abs(singles[i] * singles[j] - sum({i, j} <= each for each in baskets) / len(baskets))
        for i, j in combinations(range(data.n_items), 2)
    ]
    scores = user_scores(find_measure(str(STUDY / "pair_error.py")), {}, model, Dataset(data, data))
    assert scores == {"": pytest.approx(sum(errors) / len(errors))}


def test_the_study_is_planned_as_its_config_says(monkeypatch):
    monkeypatch.chdir(STUDY)
    made = make_plan(Config([STUDY / "config.yaml"]))
    sizes = {row["dataset"]: row["n_subsets"] for row in made.rows}
    assert sizes == {"Shop (n_subsets=100)": 100, "Shop (n_subsets=300)": 300, "Shop": 700}
    assert [spec["name"] for spec in made.measures["shop"]] == ["pair_error"]
