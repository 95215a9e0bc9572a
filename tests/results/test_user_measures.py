"""A user's measure scores stored fits, once each."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from oracles import wishart
from sweeps import TABLES, TINY, run_sweep

from pipeline_pkg import InputError, Kernel, fit, load_results, sample
from pipeline_pkg.results.user_measures import add_user_measures
from pipeline_pkg.storage.datasets import Dataset, write_dataset
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan

TRUTH = wishart(4, 0)
DATA = Dataset(sample(TRUTH, 30, seed=0), sample(TRUTH, 7, seed=1), Kernel.from_matrix(TRUTH))
MEASURE = """import dataclasses, numpy as np
@dataclasses.dataclass
class Options:
    k: int = 1
def measure(model, data, options):
    print("scoring")
    {}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_dataset(Path("data.h5"), DATA)
    for scale in (1, 2):
        fit(DATA.train, "picard", init=scale * np.eye(4), max_iter=0).save(f"{scale}.h5")


def planned(measures, body="return 1", at_top=False):
    Path("mine.py").write_text(MEASURE.format(body))
    plain = {"data": {"distribution": "wishart", "n_items": 4}, "solvers": ["em"]}
    own = {"measures": measures}
    values = {"experiments": {"a": plain | ({} if at_top else own), "b": plain}}
    return make_plan(Config([], values | (own if at_top else {})))


def score(measures, body):
    cases = [("a", "converged", 1), ("a", "timeout", 2), ("a", "failed", 1), ("b", "converged", 1)]
    rows = [
        {"experiment": name, "status": status, "fit_file": f"{scale}.h5"}
        | {"dataset_file": "data.h5", "message": "ended", "solver": "em"}
        for name, status, scale in cases
    ]
    add_user_measures(Path(), planned(measures, body).measures, rows)
    columns = [name for name in rows[0] if name.startswith("measure_")]
    return {name: [row.get(name) for row in rows] for name in columns}, rows[0]["message"]


def test_it_is_given_the_model_and_the_data():
    body = "return np.trace(model.matrix - data.truth.matrix) + len(data.test)"
    scores, _ = score(["mine.py"], body)
    expected = [pytest.approx(4 * scale - np.trace(TRUTH) + 7) for scale in (1, 2)]
    assert scores == {"measure_mine": [*expected, None, None]}


@pytest.mark.parametrize(
    ("options", "body", "expected"),
    [
        ({"k": [1, 5]}, "return options.k", {"mine": 1, "mine_k_5": 5}),
        ({"k": 3, "label": "top / 3"}, "return options.k", {"top_3": 3}),
        (None, "return {'a': True, 'b': np.float32(2)}", {"mine_a": 1, "mine_b": 2}),
        (
            {"k": [1, 2]},
            "model.array[:] *= 3; return model.array[0, 0]",
            {"mine": 3, "mine_k_2": 3},
        ),
    ],
)
def test_columns_are_named_after_the_file_its_options_and_its_answers(options, body, expected):
    scores, _ = score({"mine.py": options}, body)
    assert {name.removeprefix("measure_"): each[0] for name, each in scores.items()} == expected


def test_a_measure_cannot_change_the_data_of_another():
    body = "data.truth.matrix[:] *= 2; data.test.labels[0] += 'x'; "
    body += "return data.truth.matrix[0, 0] + len(data.test.labels[0])"
    scores, _ = score({"mine.py": {"k": [1, 2]}}, body)
    expected = [pytest.approx(2 * TRUTH[0, 0] + 2)] * 2 + [None, None]
    assert scores == {"measure_mine": expected, "measure_mine_k_2": expected}


@pytest.mark.parametrize(
    ("declaration", "expected"),
    [
        ("DIRECTION = 'higher'", {}),
        ("MEASURE_DIRECTION = 'lower'", {"measure_mine_a": "lower", "measure_mine_b": "lower"}),
        ("MEASURE_DIRECTION = {'b': 'higher'}", {"measure_mine_b": "higher"}),
    ],
)
def test_a_measure_may_declare_its_direction(declaration, expected):
    row = {"experiment": "a", "status": "converged", "solver": "em"}
    row |= {"fit_file": "1.h5", "dataset_file": "data.h5"}
    made = planned("mine.py", "return {'a': 1, 'b': 2}\n" + declaration)
    assert add_user_measures(Path(), made.measures, [row]) == expected


def test_only_what_is_new_is_scored(capsys):
    def count(measures="mine.py", body="return 1"):
        assert list(score(measures, body)[0].values()) == [[1, 1, None, None]]
        return capsys.readouterr().out.count("scoring")

    assert [count(), count(), count({"mine.py": {"label": "other"}})] == [2, 0, 0]
    os.utime("1.h5", (1, 1))
    assert [count(), count(body="return 1.0")] == [1, 2]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (mine.py, line 7)"),
        ("pass", "it must return a number, or a dict of numbers, not None"),
        ("return model.matrix", "it must return a number, or a dict of numbers, not an array"),
    ],
)
def test_a_fault_is_an_empty_cell_with_a_reason(body, reason):
    scores, message = score("mine.py", body)
    assert math.isnan(scores["measure_mine"][0])
    assert message.startswith(f"ended; measure mine failed: {reason}")


@pytest.mark.slow
def test_a_sweep_tables_its_measures_and_ends_by_naming_a_fault():
    Path("mine.py").write_text(MEASURE.format("import os; os.chdir('..'); return 6 / options.k"))
    with Path("mine.py").open("a") as file:
        file.write("MEASURE_DIRECTION = 'lower'")
    config = TINY % "[em]" + "\nmeasures: {mine.py: {k: [0, 2]}}"
    done = run_sweep(Path.cwd(), config, TABLES)
    assert "On 1 fit, measure mine failed: ZeroDivisionError" in done.stdout + done.stderr
    results = load_results("results")
    assert list(results.summary["measure_mine_k_2_mean"]) == [3]
    assert results.column("measure_mine_k_2").direction == "lower"


def test_measures_at_the_top_serve_every_experiment_and_touch_no_fit():
    made = planned(["mine.py"], at_top=True)
    assert list(made.measures) == ["a", "b"] and made.fits == planned([]).fits


@pytest.mark.parametrize(
    ("measures", "body", "message"),
    [
        ("absent.py", "pass", "no such measure file"),
        ("mpr", "pass", "unknown measure 'mpr'"),
        ("mine.py", "(", "cannot be loaded: SyntaxError"),
        ("mine.py", "pass\ndel measure", r"must define measure\(model, data, options\)"),
        ("mine.py", "pass\nmeasure = lambda model: 1", "wrong arguments"),
        ({"mine.py": {"j": 1}}, "pass", "unknown option 'j'; choose from: k"),
        ({"mine.py": {"k": 0.5}}, "pass", "k must be a whole number"),
        ({"mine.py": [{"label": "x"}, {"k": 2, "label": "x"}]}, "pass", "both called 'measure_x'"),
        ("mine.py", "pass\nMEASURE_DIRECTION = 'up'", 'must be "higher", "lower"'),
        (3, "pass", "must be a mapping from measures"),
    ],
)
def test_a_mistake_is_refused_when_the_run_is_planned(measures, body, message):
    with pytest.raises(InputError, match=f"experiments.a.measures.*{message}"):
        planned(measures, body)
