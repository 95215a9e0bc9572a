"""An experiment's outcome in one sentence: who is best, who is fastest, how the baselines did."""

import math
from collections import Counter
from collections.abc import Iterable

from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.winners import (
    HELD_OUT,
    TIME_TO_GAP,
    TIME_TO_TARGET,
    Measure,
    Standing,
    deciding_race,
    margin,
    standing,
)
from pipeline_pkg.report.tables.baselines import SCORES, Match, matches
from pipeline_pkg.report.tables.cells import count_of, figures

_MOST_NAMED = 4
_FEATS = {
    HELD_OUT: "best on held-out data",
    TIME_TO_TARGET: "fastest to the held-out target",
    TIME_TO_GAP: "fastest on training data",
}


def answer(settings: list[Setting]) -> str:
    return " ".join(clauses(settings))


def clauses(settings: list[Setting]) -> list[str]:
    """With their punctuation, so that each can have a line of its own."""
    if not any(setting.finished.any() for setting in settings):
        return ["No fit has a result to compare."]
    if all(len(setting.labels) == 1 for setting in settings):
        contests = ["One solver, so no contest"]
    else:
        contests = [outcome(settings, each) for each in (HELD_OUT, deciding_race(settings))]
    *first, last = filter(None, [*contests, _against_baselines(settings)])
    return [*(f"{clause};" for clause in first), f"{last}."]


def outcome(settings: list[Setting], measure: Measure) -> str:
    contests, feat = measure.contests(settings), _FEATS[measure]
    standings = [found for each in contests if (found := standing(each, measure)).lead]
    if not standings:
        is_split = any(each.processor for each in contests)
        return (
            "times from different processors are not raced"
            if is_split
            else f"no solver can be called {feat}"
        )
    if all(len(each.rows) == 1 for each in contests):
        leaders = Counter(str(each.leader) for each in standings).most_common(_MOST_NAMED)
        verb = "is" if len(leaders) == 1 else "are, by setting,"
        return f"{_listed(label for label, _ in leaders)} {verb} {feat}, but on one seed only"

    def where(count: int, is_first: bool) -> str:
        if len(contests) == 1:
            return ""
        total = count_of(len(contests), "race" if len(contests) > len(settings) else "setting")
        if count == len(contests):
            return f" in all {total}".replace("all 2 ", "both ")
        return f" in {count:,}" + f" of {total}" * is_first

    wins: dict[str, list[Standing]] = {}
    for each in standings:
        if each.winner:
            wins.setdefault(each.winner, []).append(each)
    ranked = sorted(wins.items(), key=lambda item: -len(item[1]))
    parts = [
        f"{label}{f' is {feat}' * (not place)}{where(len(won), not place)}"
        + f" ({_margin(won, measure)})" * (not place)
        for place, (label, won) in enumerate(ranked[:_MOST_NAMED])
    ]
    if others := sum(len(won) for _, won in ranked[_MOST_NAMED:]):
        parts.append(f"others in {others}")
    ties = [each.tied for each in standings if each.tied]
    if len(set(map(frozenset, ties))) == 1:
        tie = f"{_listed(ties[0])} tie{f' for {feat}' * (not parts)}"
        parts.append(tie + where(len(ties), not parts))
    elif ties and parts:
        parts.append(f"{len(ties):,} are ties")
    elif ties:
        ((leader, count),) = Counter(tie[0] for tie in ties).most_common(1)
        return f"no solver is surely {feat}, though {leader} leads{where(count, True)}"
    return ", ".join(parts[:-1]) + ", and " * (len(parts) > 1) + parts[-1]


def _margin(won: list[Standing], measure: Measure) -> str:
    margins = sorted(margin(each.lead) for each in won if each.lead)
    finite = [math.exp(each) if measure.is_time else each for each in margins if each < math.inf]
    if not finite:
        return "rivals mostly miss it" if measure.is_time else "rivals mostly have no score"
    rivals = {each.rival for each in won}
    rival = rivals.pop() if len(rivals) == 1 else "the closest rival"
    span = " to ".join(dict.fromkeys(map(figures, (finite[0], finite[-1]))))
    if len(finite) < len(margins):
        span = f"at least {figures(finite[0])}"
    return f"{span}× as fast as {rival}" if measure.is_time else f"{span} nats above {rival}"


def _against_baselines(settings: list[Setting]) -> str:
    found = [matches(setting) for setting in settings]
    if not any(found):
        return ""
    sure = [[match for match in each if match.lead.high < 0] for each in found]
    upsets = sure if any(sure) else [[m for m in each if m.baseline_leads] for each in found]
    if not any(upsets):
        is_sure = all(match.lead.low > 0 for each in found for match in each)
        return "the best solver beats every baseline" if is_sure else "no baseline is ahead"
    every = [match for each in upsets for match in each]
    names = list(dict.fromkeys(match.baseline for match in every))
    is_plural = len(names) > 1
    who = f"the baseline{'s' * is_plural} {_listed(names)}"
    what = _scores(every, "or" if len(settings) > 1 else "and")
    what += f" in {sum(map(bool, upsets)):,} of {len(settings):,} settings" * (len(settings) > 1)
    if any(sure):
        return f"{who} {'beat' if is_plural else 'beats'} the best solver on {what}"
    return f"{who} {'are' if is_plural else 'is'} ahead on {what}, but not surely"


def _scores(found: list[Match], word: str) -> str:
    """As in "held-out score and precision at 1 and 5"."""
    cutoffs: dict[str, list[str]] = {}
    for measure in SCORES:
        if any(match.measure is measure for match in found):
            name, _, cutoff = measure.name.partition(" at ")
            cutoffs.setdefault(name, []).append(cutoff)
    return _listed(
        (f"{name} at {_listed(each, word)}" if each[0] else name for name, each in cutoffs.items()),
        word,
    )


def _listed(names: Iterable[str], word: str = "and") -> str:
    *first, last = names
    if len(first) > _MOST_NAMED:
        first, last = first[:_MOST_NAMED], f"{len(first) + 1 - _MOST_NAMED} others"
    return f"{', '.join(first)} {word} {last}" if first else last
