"""One comparison in sentences: which solver to use, by how much it leads, and how sure that is."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.measures import HELD_OUT, TIME_TO_GAP, TIME_TO_TARGET, Measure
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.statistics import CONFIDENCE, Interval
from pipeline_pkg.report.compare.winners import standing
from pipeline_pkg.report.definitions import LEVEL
from pipeline_pkg.report.text import joined, ratio, shortened, three_figures

_ACHIEVEMENTS = {
    HELD_OUT: "has the highest held-out log-likelihood",
    TIME_TO_TARGET: "reaches the held-out target fastest",
    TIME_TO_GAP: "is fastest on training data",
}
_LONGEST_BRIEF_NAME = 36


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
        The answer in a few words, for a sweep with too many experiments for sentences. A finding
        without one is routine, and is the first to be left out of the terminal.
    """

    topic: str
    answer: str
    evidence: str = ""
    detail: str = ""
    brief: str = ""


def in_brief(findings: list[Finding]) -> str:
    """Return an experiment's findings in a few words each, without the routine ones."""
    briefs = [finding.brief for finding in findings if finding.brief]
    return f"{'; '.join(briefs)}." if briefs else findings[0].answer


def comparison_finding(topic: str, ranking: Ranking, role: str, advice: str = "Use") -> Finding:
    """Return the finding on the leader of a ranking.

    Parameters
    ----------
    topic : str
        The topic of the finding.
    ranking : Ranking
        The comparison.
    role : str
        What the brief answer calls the leader, such as "fastest".
    advice : str
        The words before the leader's name.
    """
    outcome, measure = ranking.standing, ranking.measure
    if outcome.lead is None:
        return Finding(topic, f"No two solvers can be compared on {measure.name}.")
    leader, rival, lead = str(outcome.leader), str(outcome.runner_up), outcome.lead
    extreme = "highest" if measure.higher_is_better else "lowest"
    reason = _ACHIEVEMENTS.get(measure, f"has the {extreme} {measure.name}")
    brief = f"{role} is {shortened(leader, _LONGEST_BRIEF_NAME)}"
    details = []
    if lead.count == 1 and math.isnan(lead.low):
        reason += ", though one seed gives no confidence interval"
        brief += " (one seed)"
    elif outcome.tied:
        # The best rank need not go with the best average, so only the rank is claimed.
        reason = f"ranks first on {measure.name}, though not by a significant margin"
        brief += " (not significant)"
        if outcome.tied != [rival]:
            comparative = "faster" if measure.is_time else "better"
            tied = joined(outcome.tied, "or")
            details.append(f"{leader} is not significantly {comparative} than {tied}.")
    elif lead.p_value < 1 - CONFIDENCE:
        reason += ", by a significant margin"
    else:
        # The rival lost seeds outright, but the sign test needs six seeds.
        reason += ", though the seeds are too few to be sure"
        brief += " (few seeds)"
    evidence = " ".join(_evidence(ranking, leader, rival, lead))
    if len(ranking.settings) > 1:
        details += _wins(ranking)
    return Finding(topic, f"{advice} {leader}: it {reason}.", evidence, " ".join(details), brief)


def _evidence(ranking: Ranking, leader: str, rival: str, lead: Interval) -> Iterator[str]:
    """Yield the sentences that set the leader beside the runner-up."""
    if not lead.count:
        yield f"{leader} shares no finished seed with {rival}."
        return
    merits, measure = ranking.merits, ranking.measure
    successes, entries = np.isfinite(merits).sum(), merits.count()
    success = "reaches the target" if measure.is_time else "has a score"
    tallies = {label: f"{successes[label]:,} of {entries[label]:,}" for label in merits}
    has_losses = (successes < entries)[[leader, rival]].any()
    if has_losses:
        fits = f"{successes[leader]:,} of {counted(entries[leader], 'fit')}"
        yield f"{leader} {success} in {fits}, and {rival} in {tallies[rival]}."

    differences = merits[leader] - merits[rival]
    where_both_succeed = differences[np.isfinite(differences)]
    if math.isfinite(lead.low) and math.isfinite(lead.high):
        yield _margin_with_interval(ranking, leader, rival, lead)
    elif len(where_both_succeed):
        # One seed gives no interval, and outright losses give one such as "0 to ∞", which tells
        # a reader nothing. The answer has already said whether the lead is significant.
        margin = _margin(measure, leader, rival, where_both_succeed.median())
        yield f"Where both do, {margin}." if has_losses else f"{margin}."

    shares = successes / entries
    if (most_reliable := shares.idxmax()) != rival and shares[most_reliable] > shares[leader]:
        yield f"{most_reliable} {success} most often, in {tallies[most_reliable]}."


def _margin_with_interval(ranking: Ranking, leader: str, rival: str, lead: Interval) -> str:
    margin = _margin(ranking.measure, leader, rival, lead.estimate)
    if len(ranking.settings) > 1:
        sample = counted(lead.count, "paired sample")
    else:
        sample = counted(lead.count, "seed") if lead.count > 1 else "the test subsets"
    if lead.is_of_median or not math.isfinite(lead.mean):
        average = "median"
    else:
        average = "geometric mean" if ranking.measure.is_time else "mean"
    shown = lead.reversed() if lead.estimate < 0 else lead
    low, high = (_size(ranking.measure, end) for end in (shown.low, shown.high))
    return f"{margin} ({average} over {sample}; {LEVEL} CI {low} to {high})."


def _margin(measure: Measure, first: str, second: str, lead: float) -> str:
    """Return a clause that says which of two labels is ahead, and by how much."""
    if lead < 0:
        # The answer recommends the first by its rank, and this clause must not seem to retract it.
        return f"{_margin(measure, second, first, -lead)}, although it ranks lower"
    if measure.is_time:
        return f"{first} is {_size(measure, lead)} times as fast as {second}"
    unit = " nats per subset" if measure is HELD_OUT else ""
    return f"{first} leads {second} by {_size(measure, lead)}{unit}"


def _size(measure: Measure, lead: float) -> str:
    """Return a difference of merits as it is shown, which for times is a ratio."""
    if not measure.is_time:
        return three_figures(lead)
    with np.errstate(over="ignore"):
        return ratio(float(np.exp(lead)))


def _wins(ranking: Ranking) -> Iterator[str]:
    """Yield a sentence on the settings that have a significant winner of their own."""
    total = len(ranking.settings)
    wins = Counter(standing(setting, ranking.measure).winner for setting in ranking.settings)
    undecided = wins.pop(None, 0)
    if wins:
        parts = [f"{label} wins {count:,}" for label, count in wins.most_common()]
        rest = f"; {counted(undecided, 'has', 'have')} no significant winner" if undecided else ""
        yield f"Of the {total:,} settings, {joined(parts)}{rest}."
    elif any(len(setting.seeds) > 1 for setting in ranking.settings):
        yield f"None of the {total:,} settings has a significant winner of its own."
