"""The commands that fit baskets and then use the saved model."""

import csv
import io
import re
from pathlib import Path

import model_cases
import numpy as np
import pytest
from click.testing import CliRunner

from pipeline_pkg import InputError, load_model, log_probabilities, rerank
from pipeline_pkg.cli.fit_flags import fit
from pipeline_pkg.cli.inspect import inspect
from pipeline_pkg.cli.use_model import recommend, sample, score

pytestmark = pytest.mark.slow


def output(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def rows(*line):
    return list(csv.reader(io.StringIO(output(*line))))


@pytest.fixture(scope="module")
def baskets(tmp_path_factory):
    """Two or three items of one of six meals."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("meals") / "meals.csv"
    meals = [[f"{meal} {part}" for part in "wxyz"] for meal in "abcdef"]
    picks = (rng.permutation(meals[rng.integers(6)])[: rng.integers(2, 4)] for _ in range(600))
    path.write_text("".join(",".join(basket) + "\n" for basket in picks))
    return path


@pytest.fixture(scope="module")
def mixture(baskets):
    model = baskets.with_name("mixture.h5")
    return model, output(fit, baskets, "--solver", "mixture", "-o", model)


def test_the_default_fit_says_that_counting_wins_and_points_to_the_mixture(baskets, tmp_path):
    printed = output(fit, baskets, "-o", tmp_path / "auto.h5")
    assert re.search(r"co-occurrence +\d+\.\d +1\.000", printed)
    assert re.search("a baseline wins: .*precision at 5", printed)
    assert "--solver mixture" in printed


def test_the_mixture_beats_the_independent_baselines_and_points_nowhere(mixture):
    _, printed = mixture
    own, sized = (
        float(re.search(rf"{name} +(\S+)", printed)[1]) for name in (r"fit\)", "sized independent")
    )
    assert own > sized + 1 and "on log-likelihood" not in printed and "--solver" not in printed


def test_subsets_too_small_to_hide_an_item_are_compared_by_likelihood(tmp_path):
    (tmp_path / "b.csv").write_text("tea\nmilk\njam\ntea\n" * 9)
    printed = output(fit, tmp_path / "b.csv", "-o", tmp_path / "m.h5")
    assert "sized independent" in printed and "precision" not in printed


def test_a_mixture_recommends_samples_and_is_inspected(mixture):
    model, _ = mixture
    assert {row[0] for row in rows(recommend, model, "c w", "-k", 3)[1:]} == {"c x", "c y", "c z"}
    drawn = rows(sample, model, "-n", 30, "--seed", 0, "--size", 3, "--given", "c w")
    assert len(drawn) == 30 and all(len(row) == 3 and "c w" in row for row in drawn)
    assert f"mixture of {len(load_model(model).learned.weights)} components" in output(
        inspect, model
    )
    exported = np.float64([row[1:] for row in rows(inspect, model, "--csv", "log_q")[1:]])
    assert np.array_equal(exported, load_model(model).learned.arrays()["log_q"])


def test_a_name_that_the_shell_split_is_shown_in_quotes(mixture):
    with pytest.raises(InputError, match='Put quotes round "c w"'):
        output(recommend, mixture[0], "a x", "c", "w")


def test_each_subset_is_scored_in_the_order_of_the_file(mixture, tmp_path):
    model, _ = mixture
    baskets = [["c w", "c x"], ["a w"], ["f z", "b y", "c w"], ["c w", "c x"]]
    (tmp_path / "new.csv").write_text("".join(",".join(basket) + "\n" for basket in baskets))
    header, *printed = rows(score, model, tmp_path / "new.csv", "--each")
    expected = log_probabilities(load_model(model), baskets)
    assert header == ["subset", "log_probability"]
    assert np.float64(printed).tolist() == [[i, value] for i, value in enumerate(expected, 1)]


def test_a_table_of_relevance_is_re_ranked(mixture, tmp_path):
    model, _ = mixture
    scores = {"a w": 0.9, "a x": 0.85, "b w": 0.8, "c y": -0.5}
    table = tmp_path / "scores.csv"
    table.write_text("item,score\n" + "".join(f"{item},{x}\n" for item, x in scores.items()))
    expected = rerank(load_model(model), 2, scores, 0.9, ["a w"])
    printed = rows(recommend, model, "a w", "--relevance", table, "--diversity", 0.9, "-k", 2)
    assert printed == [["item", "relevance"], *([item, str(scores[item])] for item in expected)]
    table.write_text("item,score\nnothing,1\n")
    with pytest.raises(InputError, match=r"scores\.csv: the model has no item 'nothing'"):
        output(recommend, model, "--relevance", table)


def test_a_model_of_the_users_family_needs_its_file(tmp_path):
    stored, family = (
        Path(__file__).parents[1] / "format_version_3/coins_fit.h5",
        model_cases.__file__,
    )
    assert "arrays: chances (4)" in output(inspect, stored)
    with pytest.raises(InputError, match="--family"):
        output(recommend, stored)
    best = load_model(stored, family=model_cases.Coins).recommend(k=1)[0][0]
    assert rows(recommend, stored, "--family", family)[1][0] == best
    (tmp_path / "other.py").write_text("")
    with pytest.raises(InputError, match="no subclass of Model called Coins"):
        output(recommend, stored, "--family", tmp_path / "other.py")
