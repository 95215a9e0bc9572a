"""Intervals, winners and profiles, against independent computation."""

import math

import numpy as np
import pytest
from constructed import cells_of, experiments_from, fit, fits_of_size
from scipy import stats

from pipeline_pkg.report.compare.fit_table import FitTable
from pipeline_pkg.report.compare.measures import HELD_OUT, RUN_TIME, TIME_TO_GAP
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.statistics import (
    holm_adjusted,
    mean_interval,
    median_interval,
    sign_test_p_value,
)
from pipeline_pkg.report.compare.winners import standing
from pipeline_pkg.report.tables.cells import mean_cell, target_cell
from pipeline_pkg.report.tables.comparisons import paired_tables, winners_tables
from pipeline_pkg.report.tables.summary import summary_table

INF, NAN = math.inf, math.nan


def contest(folder, **scores):
    """Return a setting from each solver's held-out scores by seed, or statuses in their place."""
    fits = [
        fit(solver, seed, **{"status" if isinstance(value, str) else "test_ll": value})
        for solver, values in scores.items()
        for seed, value in enumerate(values)
    ]
    return experiments_from(folder, fits)["sweep"][0]


@pytest.mark.parametrize("seeds", [2, 5, 50])
def test_paired_table_agrees_with_scipy(tmp_path, seeds):
    rng = np.random.default_rng(seeds)
    scores, times = rng.normal(size=(2, seeds)), rng.lognormal(size=(2, seeds))
    fits = [
        fit(solver, int(seed), seconds=times[side, seed], test_ll=scores[side, seed])
        for side, solver in enumerate("ab")
        for seed in rng.permutation(seeds)
    ]
    (table,) = paired_tables("sweep", experiments_from(tmp_path, fits)["sweep"])
    row = dict(zip(table.headings, table.rows[0], strict=True))

    lead = row["Lead in held-out score"].numbers
    assert lead["mean"] == pytest.approx(scores[0].mean() - scores[1].mean())
    expected = stats.ttest_rel(*scores).confidence_interval(0.95)
    assert (lead["low"], lead["high"]) == pytest.approx(tuple(expected))

    speed_up = row["Speed-up in run time"].numbers
    assert speed_up["mean"] == pytest.approx(stats.gmean(times[1] / times[0]))
    expected = np.exp(stats.ttest_rel(*np.log(times[::-1])).confidence_interval(0.95))
    assert (speed_up["low"], speed_up["high"]) == pytest.approx(expected * [1 / 1.1, 1.1])


@pytest.mark.parametrize(
    ("differences", "expected"),
    [
        ([], (NAN, NAN, NAN, 0)),
        ([3, NAN], (3, NAN, NAN, 1)),
        ([INF], (INF, NAN, NAN, 1)),
        ([INF, INF], (INF, INF, INF, 2)),
        ([INF, 1], (INF, -INF, INF, 2)),
        ([INF, 2, 2], (INF, 2, INF, 3)),
        ([-INF, 2, 2], (-INF, -INF, 2, 3)),
        ([INF, -INF, 2, 2], (NAN, -INF, INF, 4)),
        ([INF] * 5 + [1], (INF, 1, INF, 6)),
    ],
)
def test_intervals_of_few_or_infinite_differences(differences, expected):
    found = mean_interval(np.array(differences, dtype=float))
    np.testing.assert_equal((found.mean, found.low, found.high, found.count), expected)


@pytest.mark.parametrize(
    ("scores", "leader", "winner"),
    [
        ({"a": [-50, -10, -30], "b": [-49.9, -9.89, -29.91]}, "b", "b"),  # only pairing shows it
        ({"a": [1, 2, 3], "b": [1.5, 1.9, 3.2]}, "b", None),
        ({"a": [0], "b": [100]}, "b", None),
        ({"a": [1, 2, 3], "b": [1, 2, 3]}, "a", None),
        ({"a": [5, 5, 5], "near": [4.9, 4.9, 4.9], "erratic": [-9, 6, 0]}, "a", None),
        ({"a": [1, 2, 3]}, "a", None),
        ({"a": [9, 9, "failed"], "b": [1, 1, 1]}, "b", None),
        ({"a": [9, 9, -INF], "b": [1, 1, 1]}, "b", None),
        ({"a": ["failed", -INF], "b": [1, 1]}, "b", "b"),
        ({"a": ["missing", "missing"], "b": [1, 1]}, "b", None),
        ({"a": [-9, -8, "missing"], "b": [-8, -7, -99]}, "b", "b"),
        ({"a": ["failed", "failed"], "b": ["failed", "missing"]}, None, None),
    ],
)
def test_a_winner_needs_the_interval_against_every_rival(tmp_path, scores, leader, winner):
    found = standing(contest(tmp_path, **scores), HELD_OUT)
    assert (found.leader, found.winner) == (leader, winner)


@pytest.mark.parametrize("seeds", [6, 9, 20, 101])
def test_with_outright_losses_a_win_is_the_sign_tests(seeds):
    for wins in range(1, seeds + 1):
        found = mean_interval(np.array([INF] * wins + [-1.0] * (seeds - wins)))
        is_significant = stats.binomtest(wins, seeds, alternative="greater").pvalue <= 0.025
        assert (found.low > 0) == is_significant


def test_stopping_early_at_a_poor_kernel_does_not_win_on_time(tmp_path):
    entrants = [("hasty", -15, 0.01), ("slow", -10, 6), ("quick", -10, 2)]
    fits = [fit(name, seed, end, time) for name, end, time in entrants for seed in range(3)]
    experiments = experiments_from(tmp_path, fits)
    assert Ranking(experiments["sweep"], TIME_TO_GAP).standing.winner == "quick"
    tables = {table.name: cells_of(table) for table in winners_tables(experiments)}
    (row,) = tables["winners-training-time"]
    assert (row["Winner"], row["Speed-up"], row["Closest rival"]) == (
        "quick",
        "3× [2.73, 3.3]",
        "slow",
    )
    (row,) = tables["winners-score"]
    assert (row["Winner"], row["Tied group"]) == ("tie", "slow; quick")


def test_cells_say_which_seeds_have_no_finite_value():
    assert mean_cell(np.full(3, 0.1)).text == "0.1 ± 0"
    assert mean_cell(np.array([1.0, 2.0, 3.0]), ".3f").text == "2.000 ± 1.000"
    assert mean_cell(np.array([2.5])).text == "2.5"
    assert mean_cell(np.array([1.0, NAN, 3.0])).text == "2 ± 1.4 (2 of 3 seeds)"
    assert mean_cell(np.array([-1.0, -INF, -3.0])).text == "−∞ (on 1 of 3)"
    missed = target_cell(np.array([INF, 0.5, INF]))
    assert (missed.text, missed.numbers["mean"]) == ("did not reach it in 2 of 3 seeds", INF)


def test_profiles_count_shared_fits_once_and_absent_fits_as_never(tmp_path):
    fits = [
        fit(solver, seed, seconds=seconds, experiment=experiment, status=status)
        for experiment in ("first", "second")
        for solver, seed, seconds, status in [
            ("a", 0, 1, "converged"),
            ("b", 0, 4, "converged"),
            ("a", 1, 0.1, "failed"),
            ("b", 1, 2, "converged"),
            ("a", 2, 1, "missing"),
            ("b", 2, 2, "converged"),
        ]
    ]
    experiments = experiments_from(tmp_path, fits)
    table = Ranking(experiments["first"] + experiments["second"], RUN_TIME).distances_from_best()
    np.testing.assert_allclose(table[["a", "b"]], [[1, 4], [INF, 1], [INF, 1]])


def test_the_summary_agrees_with_scipy_and_ranks_absent_fits_last(tmp_path):
    scores = np.random.default_rng(0).normal([1, 0.5, 0], size=(12, 3))
    statuses = np.full(scores.shape, "converged")
    statuses[0, 1], statuses[1, 1] = "failed", "missing"
    fits = [
        each
        for (problem, column), score in np.ndenumerate(scores)
        for each in fits_of_size(
            "abc"[column],
            10 + problem // 4,
            100,
            [problem % 4],
            test_ll=score,
            status=str(statuses[problem, column]),
        )
    ]
    table = summary_table("x", experiments_from(tmp_path, fits)["sweep"])
    numbers = {
        heading: {
            name.text: cell.numbers.get("")
            for name, cell in zip(table.columns["Solver"], cells, strict=True)
        }
        for heading, cells in table.columns.items()
    }
    scores[:2, 1] = -1000
    ranks = stats.rankdata(-scores, axis=1).mean(axis=0)
    assert numbers["Mean rank"] == pytest.approx(dict(zip("abc", ranks, strict=True)))
    for column, rival in ((1, "b"), (2, "c")):
        wins = int((scores[:, 0] > scores[:, column]).sum())
        assert numbers["p"][rival] == pytest.approx(stats.binomtest(wins, 12).pvalue)
    assert numbers["Failed or unfinished"] == {"a": 0, "b": 2, "c": 0}


def test_a_mean_over_only_some_problems_says_so(tmp_path):
    setting = contest(tmp_path, a=[-1, -2, -30], b=[-2, -3, "missing"])
    scores = [row["Mean held-out score"] for row in cells_of(summary_table("x", [setting]))]
    assert scores == ["−11.0000", "−2.5000 (on 2 of 3)"]


def test_the_summary_of_one_setting_has_the_paired_t_test(tmp_path):
    a, b = np.random.default_rng(2).normal([[3], [0]], size=(2, 4))
    table = summary_table("x", [contest(tmp_path, a=a, b=b)])
    assert table.columns["p"][1].numbers[""] == pytest.approx(stats.ttest_rel(a, b).pvalue)


@pytest.mark.parametrize("count", [2, 5, 6, 12, 40])
def test_a_p_value_is_significant_exactly_where_its_interval_is(count):
    rng = np.random.default_rng(count)
    for shift in np.linspace(-3, 3, 61):
        differences = rng.normal(shift, size=count).round()  # Rounding makes some ties.
        for found in (mean_interval(differences), median_interval(differences)):
            assert (found.p_value < 0.05) == (found.low > 0 or found.high < 0)


def test_the_sign_test_and_holm_on_cases_worked_by_hand():
    assert sign_test_p_value(np.array([1, 2, 3, 4, 5, INF, NAN])) == pytest.approx(2 / 2**6)
    assert sign_test_p_value(np.array([1, 2, 3, 4, 5, 0])) == pytest.approx(2 * 7 / 2**6)
    assert sign_test_p_value(np.zeros(9)) == 1
    adjusted = holm_adjusted(np.array([0.04, NAN, 0.01, 0.03, 0.9]))
    np.testing.assert_allclose(adjusted, [0.09, NAN, 0.04, 0.09, 0.9])


@pytest.mark.parametrize(("distribution", "samples"), [("basic", 18), ("registry", 6)])
def test_fits_that_share_their_data_are_one_sample(tmp_path, distribution, samples):
    fits = [
        fit(solver, seed, end, dataset=dataset, distribution=distribution, init=init)
        for dataset in "uvwxyz"
        for init in ("wishart", "moments")
        for seed in range(3)
        for solver, end in (("a", -10), ("b", -11))
    ]
    ranking = Ranking(experiments_from(tmp_path, fits)["sweep"], HELD_OUT)
    assert ranking.standing.lead.count == samples


@pytest.mark.parametrize(
    ("seeds", "checksums", "covers_test_part"),
    [(1, "a", True), (3, "aaa", True), (3, "abc", False)],
)
def test_a_shared_test_part_gives_a_paired_standard_error(
    tmp_path, monkeypatch, seeds, checksums, covers_test_part
):
    rng = np.random.default_rng(1)
    scores = 5 * rng.normal(size=400) + rng.normal([[0.3], [0]], size=(2, 400))
    monkeypatch.setattr(FitTable, "test_log_probabilities", lambda _, row: scores[row % 2])
    fits = [
        fit(solver, seed, test_ll=values.mean(), data_checksum=checksums[seed])
        for seed in range(seeds)
        for solver, values in zip("ab", scores, strict=True)
    ]
    (table,) = paired_tables("x", experiments_from(tmp_path, fits)["sweep"])
    error = stats.sem(scores[0] - scores[1])
    assert table.columns["Standard error over test subsets"][0].numbers[""] == pytest.approx(error)
    lead = table.columns["Lead in held-out score"][0].numbers
    expected = stats.norm.ppf(0.975) * error if covers_test_part else 0
    assert lead["high"] - lead["mean"] == pytest.approx(expected)
