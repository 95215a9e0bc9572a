"""Held-out races, and what the first screen and the end of a run say."""

import json
import math
import re
import subprocess
import sys

import pytest
from constructed import cells_of, experiments_from, fit, fits_of_size, on_three_seeds, write_sweep

from pipeline_pkg import load_results
from pipeline_pkg.report.findings.overall import overall_findings
from pipeline_pkg.report.tables.comparisons import baselines_table, paired_tables
from pipeline_pkg.report.tables.measures import measure_tables
from pipeline_pkg.report.terminal import closing_summary
from pipeline_pkg.results.merge import merge

NAN = math.nan


def findings(folder, *groups):
    experiments = experiments_from(folder, [each for fits in groups for each in fits])
    return {finding.topic: finding for finding in overall_findings(experiments["sweep"])}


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


def test_a_winner_has_its_margin_over_the_runner_up(tmp_path):
    solvers = [("a", -10, 4), ("b", -10.001, 1), ("c", -15, 0.1)]
    said = findings(tmp_path, *(on_three_seeds(*solver) for solver in solvers))
    assert said["Quality"].answer == (
        "Use a: it has the highest held-out log-likelihood, by a significant margin."
    )
    assert said["Quality"].evidence == (
        "a leads b by 0.001 nats per subset (mean over 3 seeds; 95% CI 0.001 to 0.001)."
    )
    assert said["Speed"].answer == (
        "Use b: it reaches the held-out target fastest, by a significant margin."
    )
    assert said["Speed"].evidence == (
        "b is 3.60 times as fast as a (geometric mean over 3 seeds; 95% CI 3.27 to 3.96)."
    )
    assert said["Speed"].detail == "b takes a median of 1 s to reach the target, and 1 s to finish."


def test_a_lead_that_is_not_significant_names_the_tied_solvers(tmp_path):
    solvers = [("a", -10), ("b", -10, 1.05), ("c", -10, 1.07), ("d", -15, 9)]
    said = findings(tmp_path, *(on_three_seeds(*solver) for solver in solvers))
    for topic, comparative in (("Quality", "better"), ("Speed", "faster")):
        assert said[topic].answer.startswith("Use a: it ranks first on ")
        assert said[topic].answer.endswith(", though not by a significant margin.")
        assert said[topic].detail.endswith(f"a is not significantly {comparative} than b or c.")


def test_missed_targets_are_counted_in_place_of_an_endless_interval(tmp_path):
    fits = [fit("sure", seed, -10, 30) for seed in range(8)]
    fits += [
        fit("usual", seed, -10 if seed < 7 else -15, 2 if seed < 4 else 1) for seed in range(8)
    ]
    fits += [fit("hasty", seed, -10 if seed < 4 else -15, 1) for seed in range(8)]
    for row, _, _ in fits:
        row["dataset"] = f"part {row['seed'] % 2}"
    speed = findings(tmp_path, fits)["Speed"]
    assert speed.answer.startswith("Use usual: it ranks first on time to the held-out target, th")
    assert speed.evidence == (
        "usual reaches the target in 7 of 8 fits, and hasty in 4 of 8. Where both do, hasty is "
        "2.00 times as fast as usual, although it ranks lower. sure reaches the target most often, "
        "in 8 of 8."
    )


def test_no_solver_is_called_fastest_if_all_usually_miss_the_target(tmp_path):
    fits = [
        fit(solver, seed, -10 if seed == place else -15)
        for place, solver in enumerate("abc")
        for seed in range(3)
    ]
    speed = findings(tmp_path, fits)["Speed"]
    assert speed.answer == "No solver reaches the target in more than half of its fits."


@pytest.mark.parametrize(
    ("seeds", "ending"),
    [(5, "though the seeds are too few to be sure."), (6, "by a significant margin.")],
)
def test_outright_wins_are_called_significant_only_where_the_sign_test_agrees(
    tmp_path, seeds, ending
):
    fits = [fit(name, seed, end) for name, end in (("a", -10), ("b", -15)) for seed in range(seeds)]
    assert findings(tmp_path, fits)["Speed"].answer.endswith(ending)


def test_one_seed_claims_no_significance(tmp_path):
    said = findings(tmp_path, [fit("a", 0, -10), fit("b", 0, -15)])
    for topic in ("Quality", "Speed"):
        assert said[topic].answer.endswith("though one seed gives no confidence interval.")
    assert said["Speed"].evidence == "a reaches the target in 1 of 1 fit, and b in 0 of 1."


def test_settings_are_pooled_and_their_winners_counted(tmp_path):
    ends = {10: (-10, -11), 11: (-10, -12), 12: (-10, -13), 13: (-11, -10), 14: (-10, -10)}
    groups = [
        fits_of_size(solver, n_items, 100, range(3), end)
        for n_items, pair in ends.items()
        for solver, end in zip("ab", pair, strict=True)
    ]
    quality = findings(tmp_path, *groups)["Quality"]
    # Of 15 ordered differences, the 4th and the 12th bracket the median.
    assert quality.evidence == (
        "a leads b by 1 nats per subset (median over 15 paired samples; 95% CI 0 to 2)."
    )
    assert "not by a significant margin" in quality.answer
    assert (
        quality.detail == "Of the 5 settings, a wins 3 and b wins 1; 1 has no significant winner."
    )


def test_a_leader_that_is_behind_on_average_is_not_said_to_lead(tmp_path):
    fits = on_three_seeds("steady", -11) + on_three_seeds("erratic", -10)[:2]
    fits.append(fit("erratic", 2, status="failed"))
    quality = findings(tmp_path, fits)["Quality"]
    assert quality.answer == (
        "Use steady: it ranks first on held-out score, though not by a significant margin."
    )
    assert quality.evidence == (
        "steady has a score in 3 of 3 fits, and erratic in 2 of 3. Where both do, erratic leads "
        "steady by 1 nats per subset, although it ranks lower."
    )


def test_scores_that_differ_only_by_rounding_are_tied(tmp_path):
    fits = on_three_seeds("a", -10) + on_three_seeds("b", -10 - 1e-14)
    assert "not by a significant margin" in findings(tmp_path, fits)["Quality"].answer


def test_fits_with_no_held_out_trace_race_on_training_scores(tmp_path):
    fits = on_three_seeds("a", -10, 2) + on_three_seeds("b", -10, 1)
    for _, _, trace in fits:
        del trace["test_log_likelihood"]
    speed = findings(tmp_path, fits)["Speed"]
    assert speed.answer == "Use b: it is fastest on training data, by a significant margin."
    assert speed.evidence.startswith("b is 2.00 times as fast as a ")


def test_a_missed_target_is_put_in_words(tmp_path):
    fits = on_three_seeds("a", -10) + on_three_seeds("b", -15) + on_three_seeds("c", -16)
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
    return on_three_seeds("a", -10, precision_at_5=0.3, baselines=json.dumps(baselines))


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ((-12, 0.2), "The best solver is significantly ahead of every baseline."),
        ((-12, 0.3), "No baseline is ahead of the best solver."),
        (
            (-12, 0.4),
            "The co-occurrence baseline is significantly ahead of the best solver on prec",
        ),
        (
            (-10, 0.2),
            "The sized independent baseline is significantly ahead of the best solver on h",
        ),
    ],
)
def test_a_baseline_that_wins_is_named(tmp_path, scores, words):
    assert findings(tmp_path, with_baselines(*scores))["Baselines"].answer.startswith(words)


@pytest.mark.parametrize(
    ("at_5", "words"),
    [
        (0.2, "ahead of the best solver on precision at 1, but not significantly."),
        (0.4, "significantly ahead of the best solver on precision at 5."),
    ],
)
def test_a_significant_win_is_not_mixed_with_an_uncertain_lead(tmp_path, at_5, words):
    baselines = json.dumps([{"baseline": "ease", "precision_at_1": 0.1, "precision_at_5": at_5}])
    fits = [
        fit("a", seed, precision_at_1=at_1, precision_at_5=0.3, baselines=baselines)
        for seed, at_1 in enumerate([0.05, 0.09, 0.13])
    ]
    assert findings(tmp_path, fits)["Baselines"].answer == f"The EASE baseline is {words}"


def test_baselines_stand_beside_the_solvers(tmp_path):
    experiments = experiments_from(tmp_path, with_baselines(-12, 0.4))
    tables = {table.name: cells_of(table) for table in measure_tables("x", experiments["sweep"])}
    assert tables["x--scores"][1]["Held-out"] == "−12.0000 ± 0.0000"
    assert tables["x--prediction"][1]["Solver"] == "(co-occurrence baseline)"
    outcomes = [row["Outcome"] for row in cells_of(baselines_table(experiments))]
    assert outcomes == ["the solver wins", "the baseline wins"]


def test_the_closing_summary_ranks_and_gives_the_commonest_reason(tmp_path):
    reasons = ["iteration 1: it broke", "iteration 7: it broke", "iteration 2: otherwise"]
    fits = [fit("bad", seed, status="failed", message=why) for seed, why in enumerate(reasons)]
    fits += on_three_seeds("b", -13, 2) + with_baselines(-12, 0.4)
    text = closing_summary(write_sweep(tmp_path, fits))
    assert [" ".join(line.split()) for line in text.splitlines()[-7:]] == [
        "a 1.00 −11.0000 1 s",
        "b 2.00 −14.0000 not reached",
        "bad 3.00 no score in 3 of 3 not reached",
        "(sized independent baseline) – −12.0000 –",
        "The target is about 90% of the way from the start's score to the best one.",
        "",
        "3 of 9 fits failed. The commonest reason (2 fits, of bad): it broke",
    ]


@pytest.mark.parametrize(
    ("experiments", "solvers", "name", "status", "most_lines"),
    [
        (1, 30, "solver", "failed", 21),
        (2, 8, "求解器" * 9, "failed", 21),
        (4, 3, "solver", "missing", 11),
        (25, 2, "solver", "failed", 21),
    ],
    ids=["many solvers", "wide characters", "missing fits", "many experiments"],
)
def test_the_closing_summary_fits_a_screen_and_keeps_its_doubts(
    tmp_path, experiments, solvers, name, status, most_lines
):
    fits = [
        fit(f"{name} {solver} (step=5, tol=0.001)", seed, experiment=f"experiment {number}")
        for number in range(experiments)
        for solver in range(solvers)
        for seed in range(2)
    ]
    fits.append(fit("bad", 0, experiment="experiment 0", status="failed", message="why " * 200))
    fits.append(fit("bad", 1, experiment="experiment 0", status=status, message="why " * 200))
    text = closing_summary(write_sweep(tmp_path, fits))
    widths = [len(line) + sum(map(line.count, "求解器")) for line in text.splitlines()]
    assert sum(math.ceil(width / 80) or 1 for width in widths) <= most_lines
    assert re.search("not (by a )?significant", " ".join(text.split()))
    assert f"experiment {experiments - 1}" in text or "more experiments" in text


def test_the_closing_summary_counts_the_verdicts_on_the_paper(tmp_path):
    folder = write_sweep(tmp_path, [fit("picard", 0)], {"compare_with_paper": True})
    assert "are 26 “not measured” and 1 “holds”." in " ".join(closing_summary(folder).split())


@pytest.mark.slow
def test_the_closing_summary_needs_no_plotting_library():
    program = (
        "import sys, pipeline_pkg.report.terminal\n"
        "sys.exit(bool({'matplotlib', 'bokeh'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
