"""Held-out races, and what the first screen and the end of a run say."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from constructed import cells_of, experiments_from, fit, write_sweep

from pipeline_pkg import load_results
from pipeline_pkg.report.answers import answer
from pipeline_pkg.report.ending import ending
from pipeline_pkg.report.tables.baselines import baselines_table
from pipeline_pkg.report.tables.cells import spread
from pipeline_pkg.report.tables.comparisons import paired_tables
from pipeline_pkg.report.tables.measures import measure_tables
from pipeline_pkg.results.merge import merge

NAN = math.nan
SEEDS = range(3)


def entrant(solver, *given, **facts):
    return [fit(solver, seed, *given, **facts) for seed in SEEDS]


def said(folder, *entrants):
    return answer(experiments_from(folder, [each for fits in entrants for each in fits])["sweep"])


def test_overfitting_wins_the_training_race_and_not_the_held_out_one(tmp_path):
    fits = [
        fit("overfits", 0, seconds=3, path=[-20, -9, -8, -7], held_out=[-20, -10, -11, -12]),
        fit("steady", 0, seconds=3, path=[-20, -15, -10.5, -10], held_out=[-20, -15, -10.9, -10]),
        fit("thinned", 0, seconds=3, path=[-20, -10, -10, -10], held_out=[-20, NAN, NAN, -10.5]),
        fit("broken", 0, status="failed"),
    ]
    runs = load_results(write_sweep(tmp_path, fits)).runs
    assert runs["seconds_to_gap_90"].tolist() == [2, math.inf, math.inf, math.inf]
    assert runs["seconds_to_test_gap_90"].tolist() == [math.inf, 2, 3, math.inf]
    assert runs["passes_to_test_gap_90"].tolist() == [math.inf, 2, 3, math.inf]


@pytest.mark.parametrize(
    ("baseline", "passes"),
    [(-6, [3, math.inf]), (-40, [1, 1]), (-math.inf, [1, 1]), (-3, [1, 1])],
    ids=["near the best", "far below", "no score", "above every solver"],
)
def test_a_poor_start_does_not_make_the_target_trivial(tmp_path, baseline, passes):
    baselines = json.dumps([{"baseline": "sized_independent", "test_ll": baseline}])
    fits = [
        fit("learns", 0, path=[-30] * 5, held_out=[-30, -6, -5.1, -4.9, -4], baselines=baselines),
        fit("counts", 0, path=[-30] * 2, held_out=[-30, -6], baselines=baselines),
    ]
    folder = write_sweep(tmp_path / "sweep", fits)
    merge([folder], tmp_path / "merged")
    for each in (folder, tmp_path / "merged"):
        assert load_results(each).runs["passes_to_test_gap_90"].tolist() == passes


@pytest.mark.parametrize("start", [-5, -math.inf])
def test_without_a_held_out_gap_there_is_no_race(tmp_path, start):
    fits = [fit(name, 0, path=[-9, -8], held_out=[start, -6]) for name in "ab"]
    assert load_results(write_sweep(tmp_path, fits)).runs["seconds_to_test_gap_90"].isna().all()


def test_a_winner_has_its_margin_over_the_closest_rival(tmp_path):
    assert said(
        tmp_path, entrant("a", -10, 4), entrant("b", -10.001, 1), entrant("c", -15, 0.1)
    ) == (
        "a is best on held-out data (0.001 nats above b); "
        "b is fastest to the held-out target (3.6× as fast as a)."
    )


def test_a_tie_names_its_group(tmp_path):
    assert said(tmp_path, entrant("a", -10), entrant("b", -10, 1.05), entrant("c", -15, 9)) == (
        "a and b tie for best on held-out data; a and b tie for fastest to the held-out target."
    )


def test_wins_are_counted_over_settings(tmp_path):
    ends = {"x": (-10, -11), "y": (-10, -12), "z": (-11, -10), "w": (-10, -10)}
    entrants = [
        entrant(solver, end, dataset=name)
        for name, pair in ends.items()
        for solver, end in zip("ab", pair, strict=True)
    ]
    assert said(tmp_path, *entrants).startswith(
        "a is best on held-out data in 2 of 4 settings (1 to 2 nats above b), b in 1, and a and b "
        "tie in 1;"
    )


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (
            (-10, -10, -12),
            "no solver is surely best on held-out data, though a leads in all 3 settings;",
        ),
        (
            (-11, -10, -12),
            "b is best on held-out data in 1 of 3 settings (1 nats above a), and 2 are ties;",
        ),
    ],
)
def test_ties_of_different_groups_are_counted(tmp_path, last, words):
    entrants = [
        entrant(solver, end, dataset=name)
        for name, ends in {"x": (-10, -10, -12), "y": (-10, -12, -10), "z": last}.items()
        for solver, end in zip("abc", ends, strict=True)
    ]
    assert said(tmp_path, *entrants).startswith(words)


def test_fits_with_no_held_out_trace_race_on_training_scores(tmp_path):
    entrants = entrant("a", -10, 2), entrant("b", -10, 1)
    for _, _, trace in (*entrants[0], *entrants[1]):
        del trace["test_log_likelihood"]
    assert "b is fastest on training data (2× as fast as a)" in said(tmp_path, *entrants)


def test_a_missed_target_is_put_in_words(tmp_path):
    fits = entrant("a", -10) + entrant("b", -15) + entrant("c", -16)
    (table,) = paired_tables("x", experiments_from(tmp_path, fits)["sweep"])
    assert [row["Speed-up in time to the held-out target"] for row in cells_of(table)] == [
        "rival did not reach it in 3 of 3 seeds",
        "rival did not reach it in 3 of 3 seeds",
        "solver did not reach it in 3 of 3 seeds; rival did not reach it in 3 of 3 seeds",
    ]


def with_baselines(test_ll, precision):
    baselines = [
        {"baseline": "sized_independent", "params": "{}", "test_ll": test_ll},
        {"baseline": "co_occurrence", "params": "{}", "precision_at_5": precision},
    ]
    return entrant("a", -10, precision_at_5=0.3, baselines=json.dumps(baselines))


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ((-12, 0.2), "the best solver beats every baseline."),
        ((-12, 0.3), "no baseline is ahead."),
        ((-12, 0.4), "the baseline co-occurrence beats the best solver on precision at 5."),
        ((-10, 0.2), "the baseline sized independent beats the best solver on held-out score."),
    ],
)
def test_a_baseline_that_wins_is_named(tmp_path, scores, words):
    assert said(tmp_path, with_baselines(*scores)).endswith(f"; {words}")


@pytest.mark.parametrize(
    ("at_5", "words"),
    [
        (0.2, "the baseline EASE is ahead on precision at 1, but not surely."),
        (0.4, "the baseline EASE beats the best solver on precision at 5."),
    ],
)
def test_a_sure_win_is_not_mixed_with_an_unsure_lead(tmp_path, at_5, words):
    baselines = json.dumps([{"baseline": "ease", "precision_at_1": 0.1, "precision_at_5": at_5}])
    fits = [
        fit("a", seed, precision_at_1=at_1, precision_at_5=0.3, baselines=baselines)
        for seed, at_1 in enumerate([0.05, 0.09, 0.13])
    ]
    assert said(tmp_path, fits).endswith(f"; {words}")


def test_equal_scores_have_no_spread():
    assert spread(np.full(3, 0.1)).text == "0.1 ± 0"


def test_baselines_stand_beside_the_solvers(tmp_path):
    experiments = experiments_from(tmp_path, with_baselines(-12, 0.4))
    tables = {table.name: cells_of(table) for table in measure_tables("x", experiments["sweep"])}
    assert tables["x--scores"][1]["Held-out"] == "−12.000 ± 0.000"
    assert tables["x--prediction"][1]["Solver"] == "(co-occurrence baseline)"
    outcomes = [row["Outcome"] for row in cells_of(baselines_table(experiments))]
    assert outcomes == ["the solver wins", "the baseline wins"]


def test_the_ending_ranks_and_gives_the_commonest_reason(tmp_path):
    reasons = ["iteration 1: it broke", "iteration 7: it broke", "iteration 2: otherwise"]
    fits = [fit("bad", seed, status="failed", message=why) for seed, why in enumerate(reasons)]
    text = ending(write_sweep(tmp_path, fits + entrant("b", -13, 2) + with_baselines(-12, 0.4)))
    assert [" ".join(line.split()) for line in text.splitlines()[-7:]] == [
        "a best: −11.000 1 s 0.300",
        "sized independent (baseline) 1 behind – –",
        "b 3 behind did not reach it in 3 of 3 seeds –",
        "bad no score in 3 of 3 seeds did not reach it in 3 of 3 seeds –",
        "co-occurrence (baseline) – – 0.400",
        "",
        "3 of 9 fits failed. The commonest reason (2 fits, of bad): it broke",
    ]


def test_the_ending_needs_no_matplotlib():
    program = "import sys, pipeline_pkg.report.ending; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
