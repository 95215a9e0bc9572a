"""What was written against release e959e68, and what it wrote, goes on working.

A later release may add columns, options, flags and lines of output, and may change keys, its
version and the wording of messages. e959e68/README.md says which numbers may be pinned anew.
"""

import inspect
import io
import json
import re
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from releases import (
    assert_same,
    assert_same_table,
    close_to,
    continue_sweep,
    copy_of,
    dppbench,
    folder_of,
    python,
    resume,
    stored,
    words_and_numbers,
)

import pipeline_pkg
from pipeline_pkg import load_model, load_results, log_likelihood, read_subsets

RELEASE = "e959e68"
RELEASED = folder_of(RELEASE)
PRINTED = stored(RELEASE, "printed.json")
FLAGS = stored(RELEASE, "flags.json")
SIGNATURES = stored(RELEASE, "signatures.json")
CHECKPOINTS = stored(RELEASE, "checkpoints.json")
FLOORS = stored(RELEASE, "held_out_floors.json")
# Rounding errors grow over a whole fit, and can move the iteration at which it ends.
WHOLE_FIT_NOISE = 1e-3


@pytest.fixture
def folder(tmp_path):
    return copy_of(RELEASE, tmp_path)


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    return copy_of(RELEASE, tmp_path_factory.mktemp("commands"))


@pytest.fixture(scope="module")
def outcomes(workplace):
    """The lines run in order, since some read what others wrote."""
    lines = [*PRINTED, *(f"{command} --help" for command in FLAGS)]
    (workplace / "lines.json").write_text(json.dumps(lines))
    return json.loads(python(workplace, "commands.py", "lines.json"))


@pytest.fixture(scope="module")
def improvable(tmp_path_factory):
    folder = copy_of(RELEASE, tmp_path_factory.mktemp("improvable"))
    return json.loads(python(folder, "improvable.py"))


def seed_noise(name):
    """How far the release's own held-out score moves from seed to seed."""
    return max(np.std(FLOORS[name], ddof=1), WHOLE_FIT_NOISE)


def held_out_score(model):
    test = read_subsets(RELEASED / "new.csv", labels=model.labels, drop_unknown=True)
    return log_likelihood(model.learned, test)


def table(lines):
    return pd.read_csv(io.StringIO("\n".join(lines)))


def cells(line):
    """A new column or row can change how a line is padded."""
    return [cell for word in line.split() for cell in words_and_numbers(word) if cell != ""]


def holds_in_order(new, old):
    """Each search consumes what it passes over, so the old cells must come in their order."""
    remaining = iter(cells(new))
    return all(close_to(cell) in remaining for cell in cells(old))


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_takes_the_same_arguments(name):
    old = SIGNATURES[name]
    new = inspect.signature(attrgetter(name)(pipeline_pkg)).parameters
    by_position = [key for key in new if new[key].kind == new[key].POSITIONAL_OR_KEYWORD]
    assert by_position[: len(old["by position"])] == old["by position"]
    assert {key: new[key].default for key in old["defaults"]} == old["defaults"]
    for key in new.keys() - {*old["by position"], *old["defaults"]}:
        parameter = new[key]
        assert parameter.default is not parameter.empty or parameter.kind == parameter.VAR_KEYWORD


@pytest.mark.parametrize("command", FLAGS)
@pytest.mark.slow
def test_a_command_keeps_its_flags(outcomes, command):
    shown = "\n".join(outcomes[f"{command} --help"]["lines"])
    assert set(re.findall(r"--?[\w-]+", shown)) >= set(FLAGS[command])


@pytest.mark.parametrize("line", PRINTED)
@pytest.mark.slow
def test_a_command_line_ends_and_prints_as_before(outcomes, line):
    new, old = outcomes[line], PRINTED[line]
    assert new["code"] == old["code"]
    if not old["lines"]:
        return
    if line.startswith("sample") or "--csv test" in line:
        assert new["lines"] == old["lines"]
    elif line.startswith("recommend") or "--csv" in line:
        assert_same_table(table(new["lines"]), table(old["lines"]))
    else:
        remaining = iter(new["lines"])
        for text in old["lines"]:
            assert any(holds_in_order(each, text) for each in remaining), text


@pytest.mark.usefixtures("outcomes")
def test_the_commands_write_their_files(workplace):
    for name in ["figures/curve--learning-curve.svg", "figures/curve--learning-curve.png"]:
        assert (workplace / name).stat().st_size > 0
    assert (workplace / "merged" / "report.html").exists()
    assert_same_table(
        load_results(workplace / "merged").runs, load_results(RELEASED / "results").runs
    )
    assert_same_table(
        pd.read_csv(workplace / "kernel.csv"),
        table(PRINTED["inspect picard.h5 --csv kernel"]["lines"]),
    )
    default = load_model(workplace / "baskets.model.h5")
    assert default.info["solver"] == "auto"
    assert held_out_score(default) >= FLOORS["command"] - WHOLE_FIT_NOISE


def test_a_new_study_can_be_planned(tmp_path):
    dppbench(tmp_path, "init study")
    dppbench(tmp_path / "study", "run --dry-run --cores 1 --show-log")
    assert (tmp_path / "study" / "config.yaml").exists()
    assert not list(tmp_path.glob("study/results/fits/*"))


@pytest.mark.slow
def test_a_sweep_goes_on_to_the_same_scores_and_keeps_its_old_files(folder):
    new, old = continue_sweep(folder)
    fixed = "experiment != 'improvable'"
    assert_same_table(new.runs.query(fixed), old.runs.query(fixed), ignored=["message"])
    assert_same_table(new.summary.query(fixed), old.summary.query(fixed))
    assert_same_table(new.baselines, old.baselines)
    runs = f"run in {list(old.runs.query(fixed).index)}"
    columns = ["run", "iteration", "log_likelihood", "passes", "descent"]
    assert_same_table(new.traces.query(runs), old.traces.query(runs)[columns])
    now, then = (each.runs.query("solver == 'mixture'")["test_ll"].item() for each in (new, old))
    assert now >= then - WHOLE_FIT_NOISE
    for name in ["runs.csv", "summary.csv", "baselines.csv"]:
        now, then = (list(pd.read_csv(each / "results" / name)) for each in (folder, RELEASED))
        assert [column for column in now if column in then] == then


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_resumes(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    case, data = CHECKPOINTS[name], read_subsets("baskets.csv")
    saved, result = resume(folder / "checkpoints" / name, data, case["solver"], case["options"])
    done = len(saved["seconds"])
    assert list(result.trace["seconds"][:done]) == saved["seconds"]
    assert len(result.trace["seconds"]) > done and result.status == case["status"]
    if case["solver"] == "mixture":  # Its search begins anew, from another random start.
        assert held_out_score(result) >= FLOORS[name] - seed_noise("mixture, sized")
    elif case["solver"] == "auto":
        assert held_out_score(result) >= FLOORS[name] - WHOLE_FIT_NOISE
    else:
        assert_same(result.trace["log_likelihood"].tolist(), case["trace"])


@pytest.mark.slow
def test_the_improvable_solvers_give_their_pinned_numbers(improvable):
    assert_same(improvable["pinned"], stored(RELEASE, "improvable.json"))


@pytest.mark.slow
def test_the_improvable_solvers_score_no_worse_on_held_out_data(improvable):
    assert improvable["held out"]
    for name, scores in improvable["held out"].items():
        assert np.mean(scores) >= np.mean(FLOORS[name]) - seed_noise(name), name
