"""Which solver of an experiment is best and which is fastest, by how much, and how sure that is."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare import published
from pipeline_pkg.report.compare.measures import (
    HELD_OUT,
    INTERACTION_ERROR,
    TIME_TO_GAP,
    TIME_TO_TARGET,
    Measure,
    speed_measure,
    user_measures,
)
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.settings import (
    Setting,
    across_starts,
    has_several_starts,
    labels_of,
    without_oracles,
)
from pipeline_pkg.report.compare.sizes import RECOVERY_THRESHOLD
from pipeline_pkg.report.compare.statistics import Interval
from pipeline_pkg.report.compare.winners import (
    BaselineComparison,
    Standing,
    baseline_comparisons,
    standing,
)
from pipeline_pkg.report.definitions import LEVEL
from pipeline_pkg.report.text import duration, formatted, joined, ratio, shortened, three_figures
from pipeline_pkg.results.columns import COLUMNS

QUALITY, SPEED, BASELINES = "Quality", "Speed", "Baselines"
_ACHIEVEMENTS = {
    HELD_OUT: "has the highest held-out log-likelihood",
    TIME_TO_TARGET: "reaches the held-out target fastest",
    TIME_TO_GAP: "is fastest on training data",
}


@dataclass(frozen=True)
class Finding:
    """The answer to one question about an experiment.

    Attributes
    ----------
    topic : str
        The question, in a word.
    answer : str
        One short sentence that can stand alone.
    evidence : str
        The sentences that give its size and its confidence interval.
    detail : str
        Further sentences, for which the terminal has no room.
    brief : str
        The answer in a few words, for a sweep with too many experiments for sentences.
    """

    topic: str
    answer: str
    evidence: str = ""
    detail: str = ""
    brief: str = ""


def overall_findings(settings: list[Setting]) -> list[Finding]:
    """Return what can be said of one experiment as a whole, the most important first."""
    settings = without_oracles(settings)
    if not settings:
        return [Finding(QUALITY, "Every fit starts from the true kernel, so none can be a winner.")]
    if not any(setting.finished.any() for setting in settings):
        return [Finding(QUALITY, "No fit has a result to compare.")]
    if len(labels_of(settings)) == 1:
        findings = [_only_solver(settings)]
    else:
        findings = [
            comparison_finding(QUALITY, settings, HELD_OUT),
            comparison_finding(SPEED, settings, speed_measure(settings)),
        ]
    findings += _against_baselines(settings)
    findings += _against_published(settings)
    combined = across_starts(settings)
    if has_several_starts(settings):
        findings += _best_start(combined)
    findings += _recovery(settings, combined)
    for measure in user_measures(settings):
        if len(labels_of(measure.comparable(combined))) > 1:
            findings.append(comparison_finding("Your measure", combined, measure))
    return findings


def comparison_finding(topic: str, settings: list[Setting], measure: Measure) -> Finding:
    """Return which solver leads on a measure across the settings, and by how much."""
    ranking = Ranking(settings, measure)
    outcome = ranking.standing
    if outcome.lead is None:
        is_split = measure.is_time and any(len(each.hardware) > 1 for each in settings)
        if is_split and not ranking.settings:
            return Finding(topic, "Times from different processors or threads are not compared.")
        return Finding(topic, f"No two solvers can be compared on {measure.name}.")
    extreme = "highest" if measure.higher_is_better else "lowest"
    achievement = _ACHIEVEMENTS.get(measure, f"has the {extreme} {measure.name}")
    answer = f"{outcome.leader} {achievement}"
    brief = f"{'fastest' if measure.is_time else 'best'} is {shortened(str(outcome.leader), 24)}"
    if outcome.lead.estimate < 0:
        # The best rank, or the fewest outright losses, need not go with the best average.
        answer = (
            f"No solver is clearly best on {measure.name}: {outcome.leader} ranks first, but "
            f"{outcome.runner_up} is ahead of it in a direct comparison"
        )
        brief = f"no clear {'fastest' if measure.is_time else 'best'}"
    elif outcome.lead.count == 1 and math.isnan(outcome.lead.low):
        answer += ", but one seed gives no confidence interval"
        brief += " (one seed)"
    elif outcome.tied:
        answer += f", but its lead over {joined(outcome.tied, most=3)} is not significant"
        brief += " (not significant)"
    margin = _margin(outcome, outcome.lead, ranking)
    return Finding(topic, f"{answer}.", margin, _wins_by_setting(ranking), brief)


def _only_solver(settings: list[Setting]) -> Finding:
    (label,) = labels_of(settings)
    mean = np.nanmean(np.concatenate([setting.values("test_ll") for setting in settings]))
    score = formatted(float(mean), COLUMNS["test_ll"].format)
    answer = f"{label} is the only solver, with a mean held-out log-likelihood of {score}."
    return Finding(QUALITY, answer, brief=f"{shortened(label, 40)} alone, scoring {score}")


def _margin(outcome: Standing, lead: Interval, ranking: Ranking) -> str:
    """Return the sentence that gives the leader's margin over the runner-up."""
    measure, rival = ranking.measure, outcome.runner_up
    if not lead.count:
        return f"It shares no finished seed with {rival}."
    if not math.isfinite(lead.estimate):
        losses = (ranking.merits[[outcome.leader, rival]] == -np.inf).sum()
        fits = counted(ranking.merits[rival].count(), "fit")
        loss = "does not reach the target" if measure.is_time else "has no score"
        own = (
            f", against {losses[outcome.leader]:,} for the leader" if losses[outcome.leader] else ""
        )
        return f"The runner-up, {rival}, {loss} in {losses[rival]:,} of {fits}{own}."
    subject = "It"
    if lead.estimate < 0:
        subject, rival, lead = str(rival), outcome.leader, lead.reversed()
    shown = lead.exp() if measure.is_time else lead
    show = ratio if measure.is_time else three_figures
    size = show(shown.estimate)
    if measure.is_time:
        claim = f"{subject} is {size} times as fast as {rival}"
    else:
        unit = " nats per subset" if measure is HELD_OUT else ""
        claim = f"{subject} leads {rival} by {size}{unit}"
    if math.isnan(lead.low):
        return f"{claim}."
    if len(ranking.settings) > 1:
        sample = counted(lead.count, "paired sample")
    else:
        sample = counted(lead.count, "seed") if lead.count > 1 else "the test subsets"
    average = "median" if lead.is_of_median or any(lead.losses) else "mean"
    ends = f"{show(shown.low)} to {show(shown.high)}"
    return f"{claim} ({average} over {sample}; {LEVEL} CI {ends})."


def _wins_by_setting(ranking: Ranking) -> str:
    """Return a sentence on the settings that have a significant winner of their own."""
    total = len(ranking.settings)
    if total == 1:
        return ""
    wins = Counter(standing(setting, ranking.measure).winner for setting in ranking.settings)
    undecided = wins.pop(None, 0)
    if not wins and all(len(setting.seeds) == 1 for setting in ranking.settings):
        return ""
    if not wins:
        return f"Taken singly, none of the {total:,} settings has a significant winner."
    parts = [f"{label} wins {count:,}" for label, count in wins.most_common()]
    rest = f"; {undecided:,} {'has' if undecided == 1 else 'have'} no significant winner"
    return f"Of the {total:,} settings, {joined(parts)}{rest if undecided else ''}."


def _against_baselines(settings: list[Setting]) -> Iterator[Finding]:
    by_setting = [baseline_comparisons(setting) for setting in settings]
    comparisons = [comparison for of_setting in by_setting for comparison in of_setting]
    if not comparisons:
        return
    beaten = [[each for each in of_setting if each.lead.high < 0] for of_setting in by_setting]
    behind = [[each for each in of_setting if each.lead.mean < 0] for of_setting in by_setting]
    if any(beaten):
        answer = f"{_baselines_ahead(beaten, 'significantly ahead of')}."
    elif any(behind):
        is_tested = any(not math.isnan(each.lead.low) for each in comparisons)
        doubt = "not significantly" if is_tested else "on one seed only"
        answer = f"{_baselines_ahead(behind, 'ahead of')}, but {doubt}."
    elif all(comparison.lead.low > 0 for comparison in comparisons):
        answer = "The best solver is significantly ahead of every baseline."
    else:
        answer = "No baseline is ahead of the best solver."
    yield Finding(BASELINES, answer)


def _baselines_ahead(by_setting: list[list[BaselineComparison]], relation: str) -> str:
    """Return a clause that names the baselines, the scores and the settings of some comparisons."""
    comparisons = [comparison for of_setting in by_setting for comparison in of_setting]
    names = list(dict.fromkeys(comparison.baseline for comparison in comparisons))
    scores = list(dict.fromkeys(comparison.measure.name for comparison in comparisons))
    subject = (
        f"The baseline {names[0]} is" if len(names) == 1 else f"The baselines {joined(names)} are"
    )
    clause = f"{subject} {relation} the best solver on "
    if len(by_setting) == 1:
        return clause + joined(scores)
    affected = sum(map(bool, by_setting))
    return f"{clause}{joined(scores, 'or')} in {affected:,} of {len(by_setting):,} settings"


def _against_published(settings: list[Setting]) -> Iterator[Finding]:
    for label, record in list(published.records(published.suite_settings(settings)).items())[:1]:
        tally = [counted(record["win"], "win"), counted(record["tie"], "tie")]
        tally.append(counted(record["loss"], "loss", "losses"))
        yield Finding(
            "Published",
            f"{label} has the best record against {published.METHOD}: {joined(tally)}.",
            f"The figures for {published.METHOD} are quoted, and were not run here.",
        )


def _best_start(combined: list[Setting]) -> Iterator[Finding]:
    """Yield the best pair of a solver and a start, with its cost including that of the start."""
    finding = comparison_finding("Start", combined, HELD_OUT)
    outcome, times = Ranking(combined, HELD_OUT).standing, []
    if outcome.leader is None:
        return
    for label in (outcome.leader, outcome.runner_up):
        seconds = [
            setting.seconds_with_start()[:, setting.labels.index(label)]
            for setting in combined
            if label in setting.labels
        ]
        known = [value for values in seconds for value in values if not math.isnan(value)]
        if known:
            times.append(f"{duration(float(np.median(known)))} for {label}")
    is_comparable = len({kind for setting in combined for kind in setting.hardware}) == 1
    cost = (
        f"With the start included, the median time is {joined(times)}."
        if times and is_comparable
        else ""
    )
    yield replace(finding, detail=cost)


def _recovery(settings: list[Setting], combined: list[Setting]) -> Iterator[Finding]:
    """Yield which solver and start recover the kernel most often, and which starts never do."""
    errors = _mean_interaction_errors(combined)
    if errors.empty:
        return
    recovered = (errors <= RECOVERY_THRESHOLD).sum()
    if not recovered.any():
        yield Finding(
            "Recovery",
            "No solver recovers the true kernel.",
            f"The lowest mean interaction error is {three_figures(errors.min(axis=None))}, where 0 "
            "is perfect and 1 is no better than independent items.",
        )
        return
    best = errors.mean()[recovered == recovered.max()].idxmin()
    datasets = f"{recovered[best]:,} of {counted(len(errors), 'dataset')}"
    answer = f"{best} recovers the true kernel on {datasets}."
    evidence = (
        f"There its mean interaction error is at most {RECOVERY_THRESHOLD}, and as low as "
        f"{three_figures(errors[best].min())}."
    )
    starts = dict.fromkeys(setting.init for setting in settings)
    by_start = {
        start: _mean_interaction_errors([s for s in settings if s.init == start])
        for start in starts
    }
    if never := [
        start
        for start, each in by_start.items()
        if each.size and each.min(axis=None) > RECOVERY_THRESHOLD
    ]:
        evidence += f" No solver recovers it from {joined(never, 'or')}."
    detail = ""
    if errors.shape[1] > 1:
        comparison = comparison_finding("Recovery", combined, INTERACTION_ERROR)
        detail = f"Overall, {comparison.answer} {comparison.evidence}"
    yield Finding("Recovery", answer, evidence, detail)


def _mean_interaction_errors(settings: list[Setting]) -> pd.DataFrame:
    """Return a row for each setting and a column for each label. A failed fit's error is ∞."""
    rows = []
    for setting in INTERACTION_ERROR.comparable(settings):
        by_label = zip(setting.labels, -INTERACTION_ERROR.merits(setting).T, strict=True)
        rows.append(
            {label: np.nanmean(each) for label, each in by_label if not np.isnan(each).all()}
        )
    return pd.DataFrame(rows)
