import csv
import io
import re

import numpy as np
import pytest
from click.testing import CliRunner

from pipeline_pkg import load_model
from pipeline_pkg.cli.fit_flags import fit
from pipeline_pkg.cli.inspect import inspect
from pipeline_pkg.cli.use_model import recommend, sample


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
    assert "mixture of 32 components" in output(inspect, model)
    exported = np.float64([row[1:] for row in rows(inspect, model, "--csv", "log_q")[1:]])
    assert np.array_equal(exported, load_model(model).learned.arrays()["log_q"])
