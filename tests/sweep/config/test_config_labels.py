from pathlib import Path

import pytest

from pipeline_pkg import InputError

CONFIG = """experiments:
  first:
    data: {distribution: wishart, n_items: 5}
    solvers:
      em: {}
      picard: """


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ("{step: 5, label: Picard (a = 5)}", ["Picard (a = 5)"]),
        ("{step: [1, 5], tol: 0.1, label: P}", ["P (step=1)", "P (step=5)"]),
        (
            "[{label: '$α_1$ <b>'}, {step: 2}, {step: 3, label: 3}]",
            ["$α_1$ <b>", "picard (step=2)", "3"],
        ),
        ("{label: e\u0301 👩\u200d🎨}", ["é 👩\u200d🎨"]),
        ("{label: P}\n    workers: [1, 2]", ["P (workers=1)", "P (workers=2)"]),
    ],
)
def test_a_label_names_the_solver(plan, options, labels):
    rows = plan(CONFIG + options).rows
    assert [row["label"] for row in rows if row["solver"] == "picard"] == labels


def test_a_label_is_no_part_of_a_fit(plan):
    plain, labelled = plan(CONFIG + "{step: 5}"), plan(CONFIG + "{step: 5, label: fast}")
    assert plain.fits == labelled.fits and plain.rows[1]["params"] == labelled.rows[1]["params"]


def test_data_takes_a_label_too(plan):
    def planned(data):
        return plan(f"experiments: {{a: {{data: {data}, solvers: [em]}}}}")

    keys = "n_subsets: [9, all], registry: [toys, bath]"
    plain, labelled = planned(f"{{{keys}}}"), planned(f"{{{keys}, label: R}}")
    assert plain.fits == labelled.fits
    names = [row["dataset"] for row in labelled.rows]
    assert names[::2] == ["R (registry=toys, n_subsets=9)", "R (registry=toys)"]
    with pytest.raises(InputError, match="two different datasets are both called 'R'"):
        planned("[{registry: toys, label: R}, {distribution: basic, n_items: 3, label: R}]")


def test_a_solver_with_an_option_called_label_keeps_it(plan):
    Path("mine.py").write_text(
        "import dataclasses\nsolve = lambda *_: None\n"
        "@dataclasses.dataclass\nclass Options:\n    label: str = 'a'"
    )
    assert plan(CONFIG + "{}\n      mine.py: {label: b}").rows[2]["label"] == "mine (label=b)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("{label: em}", "two different solvers are both called 'em'"),
        ("[{label: P}, {step: 2, label: P}]", "two different solvers are both called 'P'"),
        ("[{label: P}, {label: Q}]", "'P' and 'Q' are the same solver"),
        ("{step: [1, 5], label: [a, b]}", "label must be one text"),
        *(
            (f"{{label: {bad}}}", "label must be text")
            for bad in ("''", "yes", "~", '"a\\0"', "{a: 1}")
        ),
    ],
)
def test_a_label_that_cannot_name_one_solver_is_refused(plan, options, message):
    with pytest.raises(InputError, match=f"line 6 .*{message}"):
        plan(CONFIG + options)


def test_a_label_names_a_whole_search(plan):
    rows = plan(CONFIG + "{step: [2, 5], select: validation, label: P}").rows[1:]
    assert [(row["label"], row["search"]) for row in rows] == [
        ("P (step=2)", "P"),
        ("P (step=5)", "P"),
    ]
    with pytest.raises(InputError, match="both called 'em'"):
        plan(CONFIG + "{step: [2, 5], select: validation, label: em}")
