"""Intervals, winners and profiles, against independent computation."""

import math

import numpy as np
import pytest
from constructed import cells_of, experiments_from, fit
from scipy import stats

from pipeline_pkg.report.answers import outcome
from pipeline_pkg.report.compare.statistics import interval
from pipeline_pkg.report.compare.winners import HELD_OUT, RUN_TIME, TIME_TO_GAP, standing
from pipeline_pkg.report.figures.profiles import behind_best
from pipeline_pkg.report.tables.cells import decimals, spread, target
from pipeline_pkg.report.tables.comparisons import paired_tables, winners_table

INF, NAN = math.inf, math.nan


def contest(folder, **scores):
    """A setting from each solver's held-out scores by seed, or statuses in their place."""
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
    found = interval(np.array(differences, dtype=float))
    np.testing.assert_equal((found.mean, found.low, found.high, found.seeds), expected)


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
        found = interval(np.array([INF] * wins + [-1.0] * (seeds - wins)))
        is_significant = stats.binomtest(wins, seeds, alternative="greater").pvalue <= 0.025
        assert (found.low > 0) == is_significant


def test_stopping_early_at_a_poor_kernel_does_not_win_on_time(tmp_path):
    entrants = [("hasty", -15, 0.01), ("slow", -10, 6), ("quick", -10, 2)]
    fits = [fit(name, seed, end, time) for name, end, time in entrants for seed in range(3)]
    experiments = experiments_from(tmp_path, fits)
    said = outcome(experiments["sweep"], TIME_TO_GAP)
    assert said == "quick is fastest on training data (3× as fast as slow)"
    (row,) = cells_of(winners_table(experiments, TIME_TO_GAP))
    assert (row["Winner"], row["Speed-up"], row["Closest rival"]) == (
        "quick",
        "3× [2.73, 3.3]",
        "slow",
    )
    (row,) = cells_of(winners_table(experiments, HELD_OUT))
    assert (row["Winner"], row["Tied group"]) == ("tie", "slow; quick")


def test_cells_own_up_to_seeds_without_a_finite_value():
    assert spread(np.array([1.0, 2.0, 3.0]), decimals).text == "2.000 ± 1.000"
    assert spread(np.array([2.5])).text == "2.5"
    assert spread(np.array([1.0, NAN, 3.0])).text == "2 ± 1.4 (2 of 3 seeds)"
    assert spread(np.array([-1.0, -INF, -3.0])).text == "−∞ (on 1 of 3)"
    missed = target(np.array([INF, 0.5, INF]))
    assert (missed.text, missed.numbers["mean"]) == ("did not reach it in 2 of 3 seeds", INF)


def test_profiles_count_shared_fits_once_and_failures_as_never(tmp_path):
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
    table = behind_best(experiments["first"] + experiments["second"], RUN_TIME)
    np.testing.assert_allclose(table[["a", "b"]], [[1, 4], [INF, 1]])
