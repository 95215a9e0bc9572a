"""An experiment's outcome in one sentence: who is best, who is fastest, how the baselines did."""

import math
from collections import Counter
from collections.abc import Iterable

from pipeline_pkg.report.baselines import Match, matches
from pipeline_pkg.report.cells import count_of, figures
from pipeline_pkg.report.settings import Setting
from pipeline_pkg.report.winners import (
    HELD_OUT,
    TIME_TO_GAP,
    TIME_TO_TARGET,
    Measure,
    Standing,
    deciding_race,
    margin,
    standing,
)

_MOST_NAMED = 4
_FEATS = {
    HELD_OUT: "best on held-out data",
    TIME_TO_TARGET: "fastest to the held-out target",
    TIME_TO_GAP: "fastest on training data",
}


def answer(settings: list[Setting]) -> str:
    if not any(setting.finished.any() for setting in settings):
        return "No fit has a result to compare."
    if all(len(setting.labels) == 1 for setting in settings):
        clauses = ["One solver, so no contest"]
    else:
        clauses = [outcome(settings, each) for each in (HELD_OUT, deciding_race(settings))]
    return "; ".join(filter(None, [*clauses, _against_baselines(settings)])) + "."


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
            return f" in all {total}"
        return f" in {count}" + f" of {total}" * is_first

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
    if ties := [each.tied for each in standings if each.tied]:
        group = [label for label, _ in Counter(x for tie in ties for x in tie).most_common()]
        names = _listed(group) if len(set(map(frozenset, ties))) == 1 else ""
        tie = f"{names} tie" if names else f"some of {_listed(group)} tie"
        parts.append(f"{tie}{f' for {feat}' * (not parts)}{where(len(ties), not parts)}")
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
    upsets: list[list[Match]] = [[m for m in each if m.baseline_leads] for each in found]
    if not any(upsets):
        is_sure = all(match.lead.low > 0 for each in found for match in each)
        return "the best solver beats every baseline" if is_sure else "no baseline is ahead"
    every = [match for each in upsets for match in each]
    names = list(dict.fromkeys(match.baseline for match in every))
    scores = dict.fromkeys(match.measure.name.partition(" at ")[0] for match in every)
    is_plural = len(names) > 1
    verb = "beat" if is_plural else "beats"
    if not any(match.lead.high < 0 for match in every):
        verb = f"{'are' if is_plural else 'is'} ahead, though not surely, of"
    where = f" in {sum(map(bool, upsets))} of {len(settings)} settings" * (len(settings) > 1)
    who = f"the baseline{'s' * is_plural} {_listed(names)}"
    return f"{who} {verb} every solver on {_listed(scores, 'or')}{where}"


def _listed(names: Iterable[str], word: str = "and") -> str:
    *first, last = names
    if len(first) > _MOST_NAMED:
        first, last = first[:_MOST_NAMED], f"{len(first) + 1 - _MOST_NAMED} others"
    return f"{', '.join(first)} {word} {last}" if first else last
