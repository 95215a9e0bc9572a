"""Oracles, starts, searches, threads, users' measures and the published figures in comparisons."""

import math

import pytest
from constructed import cells_of, experiments_from, fit, on_three_seeds

from pipeline_pkg.report.findings.overall import overall_findings
from pipeline_pkg.report.tables.comparisons import paired_tables, winners_tables
from pipeline_pkg.report.tables.measures import measure_tables
from pipeline_pkg.report.tables.suites import suite_tables
from pipeline_pkg.report.tables.summary import summary_table


def report_of(folder, fits, **options):
    """Return the cells of each table by name, and each finding by topic."""
    experiments = experiments_from(folder, fits, **options)
    settings = experiments["sweep"]
    tables = [*winners_tables(experiments), summary_table("x", settings)]
    for tables_of in (measure_tables, paired_tables, suite_tables):
        tables += tables_of("x", settings)
    findings = {finding.topic: finding for finding in overall_findings(settings)}
    return {table.name: cells_of(table) for table in tables if table.rows}, findings


def column(rows, heading):
    return [row[heading] for row in rows]


def test_an_oracle_is_marked_everywhere_and_wins_nothing(tmp_path):
    fits = on_three_seeds("a", -10, interaction_error=0.2) + on_three_seeds(
        "b", -11, interaction_error=0.9
    )
    for solver, end in (("a", -9), ("b", -1)):
        fits += on_three_seeds(solver, end, init="truth", interaction_error=-end / 100)
    tables, findings = report_of(tmp_path, fits)
    for name, rows in tables.items():
        starts = {"basic"} if name.startswith("winners") else {"basic", "truth (oracle)"}
        assert name == "x--summary" or set(column(rows, "Start")) == starts
    assert column(tables["x--summary"], "Mean held-out score") == ["−11.0000", "−12.0000"]
    assert findings["Recovery"].answer == "a recovers the true kernel on 1 of 1 dataset."
    (row,) = tables["winners-interaction_error"]
    assert (row["Winner"], row["Lead"]) == ("a", "0.7 [0.7, 0.7]")
    _, findings = report_of(tmp_path, fits[6:])
    assert "none can be a winner" in findings["Quality"].answer


def test_starts_are_compared_with_their_own_time_added(tmp_path):
    fits = on_three_seeds("em", -11, 3, stuck=1.0, interaction_error=1.0)
    fits += on_three_seeds(
        "em", -10, 1, init="moments", start_seconds=4, stuck=0.0, interaction_error=0.1
    )
    tables, findings = report_of(tmp_path, fits)
    assert column(tables["x--starts"], "Total seconds") == ["3 ± 0", "5 ± 0"]
    assert column(tables["x--scores"], "Stuck fits") == ["3", "0"]
    assert column(tables["x--summary"], "Stuck") == ["3"]
    assert column(tables["winners-starts"], "Winner") == ["em from moments"] * 2
    assert findings["Recovery"].evidence.endswith("No solver recovers it from basic.")
    assert findings["Start"].answer.startswith("With em, start from moments: it has the highest")
    assert findings["Start"].detail.endswith("takes 5 s from moments and 3 s from basic.")


def test_starts_on_different_datasets_are_not_compared(tmp_path):
    fits = on_three_seeds("em") + on_three_seeds("em", dataset="other", init="wishart")
    tables, findings = report_of(tmp_path, fits)
    assert not {"x--starts", "winners-starts", "Start"} & {*tables, *findings}


def test_nothing_is_called_recovered_above_the_threshold(tmp_path):
    fits = on_three_seeds("a", interaction_error=0.8) + on_three_seeds("b", interaction_error=1.1)
    tables, findings = report_of(tmp_path, fits + on_three_seeds("ndpp"))
    assert findings["Recovery"].answer == "No solver recovers the true kernel."
    # A model that has no such error neither wins nor ties.
    assert column(tables["winners-interaction_error"], "Winner") == ["a"]


@pytest.mark.parametrize(("direction", "winner"), [("higher", "b"), ("lower", "a"), (None, None)])
def test_a_users_measure_decides_in_its_declared_direction(tmp_path, direction, winner):
    fits = on_three_seeds("a", measure_size=1.0) + on_three_seeds("b", measure_size=3.0)
    directions = {"measure_size": direction} if direction else {}
    tables, findings = report_of(tmp_path, fits, directions=directions)
    assert column(tables["x--measures"], "measure_size") == ["1 ± 0", "3 ± 0"]
    if winner is None:
        assert "winners-measure_size" not in tables
    else:
        (row,) = tables["winners-measure_size"]
        assert (row["Winner"], row["Lead"]) == (winner, "2 [2, 2]")
        assert findings["Your measure"].answer.startswith(
            f"Use {winner}: it has the {direction[:-1]}st"
        )


def test_a_search_is_one_entry_that_pays_for_all_its_fits(tmp_path):
    fits = on_three_seeds("em", -10.5, 2)
    for seed in range(3):
        # The larger rank is better on the test part, but is chosen on only one seed.
        for rank, end, validation_ll in ((10, -10.2, -5), (30, -10, -4 if seed == 0 else -6)):
            search = {"label": f"rank={rank}", "search": "tuned", "validation_ll": validation_ll}
            fits.append(fit("low_rank", seed, end, rank / 10, **search))
    tables, _ = report_of(tmp_path, fits)
    assert column(tables["x--summary"], "Solver") == ["tuned", "em"]
    assert column(tables["x--summary"], "Mean held-out score")[0] == "−11.1333"
    (row,) = tables["x--searches"]
    assert row["Chosen, by seed"] == "rank=10 on 2 of 3; rank=30 on 1 of 3"
    assert (row["Options tried"], row["Seconds of the search"]) == ("2", "4 ± 0")
    assert column(tables["x--times"], "Seconds to held-out target") == ["2 ± 0", "4 ± 0"]
    assert column(tables["winners-time"], "Winner") == ["em"]


def test_only_fits_with_equal_threads_are_raced(tmp_path):
    fits = on_three_seeds("a", -10, 4) + on_three_seeds("b", -10, 8)
    tables, findings = report_of(tmp_path, fits + on_three_seeds("c", -10, 1, threads=8))
    rows = tables["winners-time"]
    assert [(row["Threads"], row["Winner"]) for row in rows] == [("1", "a"), ("8", "none")]
    assert findings["Speed"].evidence.startswith("a is 2.00 times as fast as b ")
    _, findings = report_of(tmp_path, fits[:3] + on_three_seeds("c", -10, 1, threads=8))
    assert "are not compared" in findings["Speed"].answer


def test_one_label_on_two_numbers_of_threads_is_two_entries(tmp_path):
    fits = [
        each
        for threads in (1, 2)
        for solver, seconds in (("a", 4), ("b", 8))
        for each in on_three_seeds(solver, -10, seconds / threads, threads=threads)
    ]
    tables, _ = report_of(tmp_path, fits)
    assert [(row["Solver"], row["Seconds"]) for row in tables["x--times"]] == [
        ("a (1 thread)", "4 ± 0"),
        ("b (1 thread)", "8 ± 0"),
        ("a (2 threads)", "2 ± 0"),
        ("b (2 threads)", "4 ± 0"),
    ]


def test_a_search_has_no_passes_that_were_not_counted_and_survives_a_crash(tmp_path):
    search = {"search": "tuned", "interpreter": "Julia 1.12"}
    row, info, trace = fit("mine", 0, label="step=9", status="failed", **search)
    fits = [fit("mine", 0, -10, 2, label="step=1", validation_ll=-5, **search)]
    tables, _ = report_of(tmp_path, [*fits, (row, info | {"seconds": math.nan}, trace)])
    (row,) = tables["x--times"]
    assert (row["Seconds"], row["Passes"]) == ("2", "–")


def test_self_reported_scores_and_interpreters_are_shown(tmp_path):
    theirs = on_three_seeds("mine", -9, self_reported=True, interpreter="Julia 1.12")
    tables, findings = report_of(tmp_path, theirs + on_three_seeds("em"))
    assert findings["Quality"].answer.startswith("Use mine (self-reported): it has the highest")
    assert column(tables["x--scores"], "Solver") == ["mine (self-reported)", "em"]
    assert column(tables["x--times"], "Interpreter") == ["Julia 1.12", "–"]


def test_a_suite_stands_beside_the_quoted_figures_with_wins_and_losses(tmp_path):
    scores = {"nltcs": -6.0, "kdd": -2.13, "dna": -91.5, "ad": -math.inf, "amzn_toys": -7.5}
    fits = [
        fit("mixture", 0, test_ll=score, dataset=f"my {name}", suite=name, distribution="suite")
        for name, score in scores.items()
    ]
    tables, findings = report_of(tmp_path, fits)
    quoted = column(tables["x--suite"], "HCLT (quoted, not run here)")
    assert quoted == ["−5.999", "−2.183", "−79.056", "−16.072", "–"]
    assert column(tables["x--suite"], "mixture")[:3] == [
        "−6.000 (tie)",
        "−2.130 (win)",
        "−91.500 (loss)",
    ]
    assert findings["Published"].answer.endswith("1 win, 1 tie and 2 losses.")
