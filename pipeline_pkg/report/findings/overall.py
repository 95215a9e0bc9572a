"""The questions that the report answers for each experiment as a whole."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare import published
from pipeline_pkg.report.compare.measures import (
    HELD_OUT,
    INTERACTION_ERROR,
    speed_measure,
    user_measures,
)
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.settings import (
    Setting,
    across_starts,
    labels_of,
    on_main_hardware,
    pooled,
    starts_of,
    without_oracles,
)
from pipeline_pkg.report.compare.sizes import AXES, RECOVERY_THRESHOLD
from pipeline_pkg.report.compare.winners import BaselineComparison, baseline_comparisons
from pipeline_pkg.report.findings.comparison import Finding, comparison_finding
from pipeline_pkg.report.text import duration, formatted, joined, shortened, three_figures
from pipeline_pkg.results.columns import COLUMNS

QUALITY, SPEED = "Quality", "Speed"


def description(settings: list[Setting]) -> str:
    """Return a sentence that says what an experiment ran."""
    spans = []
    for axis in AXES:
        if sizes := sorted({setting.size(axis.column) for setting in settings} - {0}):
            span = " to ".join(dict.fromkeys([f"{sizes[0]:,}", f"{sizes[-1]:,}"]))
            spans.append(f"{axis.symbol} = {span} {axis.noun}")
    solvers = counted(len(labels_of(settings)), "solver")
    datasets = counted(len({setting.dataset for setting in settings}), "dataset")
    seeds = counted(len({seed for setting in settings for seed in setting.seeds}), "seed")
    sized = f"{datasets} ({', '.join(spans)})" if spans else datasets
    return f"This experiment fits {solvers} to {sized}, with {seeds}."


def overall_findings(settings: list[Setting]) -> list[Finding]:
    """Return what can be said of one experiment as a whole, the most important first."""
    settings = without_oracles(settings)
    if not settings:
        return [Finding(QUALITY, "Every fit starts from the true kernel, so none can be a winner.")]
    if not any(setting.finished.any() for setting in settings):
        return [Finding(QUALITY, "No fit has a result to compare.")]
    labels, quality = labels_of(settings), Ranking(settings, HELD_OUT)
    if len(labels) == 1:
        findings = [_only_solver(settings, labels[0])]
    else:
        findings = [comparison_finding(QUALITY, quality, "best"), _fastest(settings)]
    findings += _against_baselines(settings)
    findings += _against_published(settings)
    findings += _best_start(settings, quality.standing.leader or labels[0])
    findings += _recovery(settings)
    for measure in user_measures(settings):
        ranking = Ranking(across_starts(settings), measure)
        if ranking.settings:
            findings.append(comparison_finding("Your measure", ranking, f"best on {measure.name}"))
    return findings


def _only_solver(settings: list[Setting], label: str) -> Finding:
    scores = pooled(settings, lambda setting: setting.values("test_ll"))[label]
    score = formatted(scores.mean(), COLUMNS["test_ll"].format)
    answer = f"{label} is the only solver, with a mean held-out log-likelihood of {score}."
    return Finding(QUALITY, answer, brief=f"{shortened(label, 40)} alone, scoring {score}")


def _fastest(settings: list[Setting]) -> Finding:
    """Return the finding on speed, with the leader's run time, which can be far longer."""
    ranking = Ranking(settings, speed_measure(settings))
    if not ranking.settings and any(len(setting.hardware) > 1 for setting in settings):
        return Finding(SPEED, "Times from different processors or threads are not compared.")
    finding, leader = comparison_finding(SPEED, ranking, "fastest"), ranking.standing.leader
    shares_reached = np.isfinite(ranking.merits).sum() / ranking.merits.count()
    if leader and shares_reached.max() <= 0.5:
        answer = "No solver reaches the target in more than half of its fits."
        return replace(finding, answer=answer, brief="no solver reaches the target reliably")
    timed = [each for each in on_main_hardware(ranking.settings) if leader in each.labels]
    to_target = pooled(timed, lambda each: each.values(ranking.measure.column)).median()
    in_all = pooled(timed, lambda each: each.values("seconds")).median()
    if not math.isfinite(to_target.get(leader, math.nan)):
        return finding
    times = (
        f"{leader} takes a median of {duration(to_target[leader])} to reach the target, and "
        f"{duration(in_all[leader])} to finish."
    )
    return replace(finding, detail=f"{times} {finding.detail}".strip())


def _against_baselines(settings: list[Setting]) -> Iterator[Finding]:
    by_setting = [baseline_comparisons(setting) for setting in settings]
    comparisons = [comparison for of_setting in by_setting for comparison in of_setting]
    if not comparisons:
        return
    beaten = [[each for each in of_setting if each.lead.high < 0] for of_setting in by_setting]
    behind = [[each for each in of_setting if each.lead.mean < 0] for of_setting in by_setting]
    brief = ""
    if any(beaten):
        answer = f"{_baselines_ahead(beaten, 'significantly ahead of')}."
        brief = "a baseline wins on some score"
    elif any(behind):
        is_tested = any(not math.isnan(each.lead.low) for each in comparisons)
        doubt = "not significantly" if is_tested else "on one seed only"
        answer = f"{_baselines_ahead(behind, 'ahead of')}, but {doubt}."
        brief = "a baseline may be ahead"
    elif all(comparison.lead.low > 0 for comparison in comparisons):
        answer = "The best solver is significantly ahead of every baseline."
    else:
        answer = "No baseline is ahead of the best solver."
    yield Finding("Baselines", answer, brief=brief)


def _baselines_ahead(by_setting: list[list[BaselineComparison]], relation: str) -> str:
    """Return a clause that names the baselines, the scores and the settings of some comparisons."""
    comparisons = [comparison for of_setting in by_setting for comparison in of_setting]
    names = list(dict.fromkeys(comparison.baseline for comparison in comparisons))
    subject = f"The {joined(names)} {'baseline is' if len(names) == 1 else 'baselines are'}"
    measures = dict.fromkeys(comparison.measure for comparison in comparisons)
    scores = [measure.name for measure in measures if measure is not HELD_OUT]
    if len(scores) > 1:
        scores = ["some scores of next-item prediction"]
    if HELD_OUT in measures:
        scores.insert(0, HELD_OUT.name)
    clause = f"{subject} {relation} the best solver on "
    if len(by_setting) == 1:
        return clause + joined(scores)
    affected = sum(map(bool, by_setting))
    return f"{clause}{joined(scores, 'or')} in {affected:,} of {len(by_setting):,} settings"


def _against_published(settings: list[Setting]) -> Iterator[Finding]:
    records = published.records(published.suite_settings(settings))
    if not records:
        return
    label, record = next(iter(records.items()))
    wins, ties = counted(record["win"], "win"), counted(record["tie"], "tie")
    tally = joined([wins, ties, counted(record["loss"], "loss", "losses")])
    yield Finding(
        "Published",
        f"{label} has the best record against {published.METHOD}: {tally}.",
        f"The figures for {published.METHOD} are quoted, and were not run here.",
        brief=f"{tally} against {published.METHOD}",
    )


def _best_start(settings: list[Setting], solver: str) -> Iterator[Finding]:
    """Yield the best start for one solver, with times that include the making of the start."""
    ranking = Ranking(starts_of(settings, solver), HELD_OUT)
    outcome = ranking.standing
    if outcome.lead is None:
        return
    finding = comparison_finding("Start", ranking, "best start", f"With {solver}, start from")
    medians = pooled(on_main_hardware(ranking.settings), Setting.seconds_with_start).median()
    starts = [outcome.leader, outcome.runner_up]
    detail = ""
    if medians.reindex(starts).notna().all():
        times = joined(f"{duration(medians[start])} from {start}" for start in starts)
        detail = f"Including the time to compute the start, the median fit takes {times}."
    yield replace(finding, detail=detail)


def _recovery(settings: list[Setting]) -> Iterator[Finding]:
    """Yield which solver and start recover the kernel most often, and which starts never do."""
    errors = _mean_interaction_errors(across_starts(settings))
    if errors.empty:
        return
    is_recovered = errors <= RECOVERY_THRESHOLD
    if not is_recovered.any(axis=None):
        yield Finding(
            "Recovery",
            "No solver recovers the true kernel.",
            f"The lowest mean interaction error is {three_figures(errors.min(axis=None))}, where 0 "
            "is perfect and 1 is no better than independent items.",
        )
        return
    counts = is_recovered.sum()
    best = errors[is_recovered].mean()[counts == counts.max()].idxmin()
    datasets = f"{counts[best]:,} of {counted(len(errors), 'dataset')}"
    answer = f"{best} recovers the true kernel on {datasets}"
    evidence = (
        f"There its mean interaction error is at most {RECOVERY_THRESHOLD}, and as low as "
        f"{three_figures(errors[best].min())}."
    )
    if hopeless := _starts_that_never_recover(settings):
        evidence += f" No solver recovers it from {joined(hopeless, 'or')}."
    yield Finding("Recovery", f"{answer}.", evidence, brief=answer)


def _starts_that_never_recover(settings: list[Setting]) -> list[str]:
    starts = []
    for start in dict.fromkeys(setting.init for setting in settings):
        errors = _mean_interaction_errors([each for each in settings if each.init == start])
        if errors.size and errors.min(axis=None) > RECOVERY_THRESHOLD:
            starts.append(start)
    return starts


def _mean_interaction_errors(settings: list[Setting]) -> pd.DataFrame:
    """Return a row for each setting and a column for each label. A failed fit's error is ∞."""
    rows = []
    for setting in INTERACTION_ERROR.comparable(settings):
        by_label = zip(setting.labels, -INTERACTION_ERROR.merits(setting).T, strict=True)
        rows.append(
            {label: np.nanmean(each) for label, each in by_label if not np.isnan(each).all()}
        )
    return pd.DataFrame(rows)
