"""The paper's claims about speed."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.report.paper.duels import Duel, Experiments, duels, log_speed_up
from pipeline_pkg.report.paper.verdicts import Claim, Finding, by_intervals
from pipeline_pkg.report.statistics import difference

_SYNTHETIC = ("table1", "table2")
_EARLY, _LATE = 0.5, 0.9
_ORDER_OF_MAGNITUDE = 10


def larger_step_is_faster(experiments: Experiments) -> Finding:
    cases = {}
    for setting in experiments.get("figure3", []):
        steps = sorted(
            (json.loads(setting.raw("params")[0, column])["step"], column)
            for column in np.flatnonzero(setting.raw("solver")[0] == "picard").tolist()
        )
        for (small, slow), (large, fast) in pairwise(steps):
            race = Duel(setting, [fast, slow]).race(_LATE, "passes")
            cases[f"a = {large:g} against {small:g} on {setting.dataset}"] = log_speed_up(race)
    return by_intervals(cases, "Times fewer passes", ratio_above=1)


def ten_times_faster(cost: Callable[[Duel], Floats], experiments: Experiments) -> Finding:
    largest = [
        max(found, key=lambda duel: duel.size("n_items"))
        for name in _SYNTHETIC
        if (found := duels(experiments, name))
    ]
    cases = {duel.setting.dataset: log_speed_up(cost(duel)) for duel in largest}
    return by_intervals(cases, "Speed-up", ratio_above=_ORDER_OF_MAGNITUDE)


def sooner_at_99(experiments: Experiments) -> Finding:
    cases, seeds, trivial = {}, 0, 0
    for duel in duels(experiments, *_SYNTHETIC):
        times = duel.values("seconds_to_99")
        is_trivial = (times == 0).any(axis=1)
        cases[duel.setting.dataset] = log_speed_up(times[~is_trivial])
        seeds, trivial = seeds + len(times), trivial + int(is_trivial.sum())
    finding = by_intervals(cases, "Speed-up", ratio_above=1)
    aside = f" The start itself met 99% on {trivial} of {seeds} seeds." * (trivial > 0)
    return replace(finding, measured=finding.measured + aside)


def lead_grows(size: str, names: tuple[str, ...], experiments: Experiments) -> Finding:
    cases = {}
    for name in names:
        found = sorted(duels(experiments, name), key=lambda duel: duel.size(size))
        if found and found[0].size(size) < found[-1].size(size):
            races = found[0].race(_LATE), found[-1].race(_LATE)
            small, large = (difference(race[:, 1], race[:, 0]) for race in races)
            # A deficit that shrinks is not a lead that grows.
            growth = difference(large, np.maximum(small, 0))
            cases[f"{found[-1].setting.dataset} over {found[0].setting.dataset}"] = growth
    return by_intervals(cases, "Growth of the lead, in seconds")


def rises_faster_at_first(experiments: Experiments) -> Finding:
    found = duels(experiments, *_SYNTHETIC)
    cases = {duel.setting.dataset: log_speed_up(duel.race(_EARLY)) for duel in found}
    return by_intervals(cases, "Speed-up", ratio_above=1)


def faster_on_registries(experiments: Experiments) -> Finding:
    cases = {
        f"{duel.setting.dataset} from {duel.setting.init}": log_speed_up(duel.cost("seconds"))
        for duel in duels(experiments, "table3")
    }
    return by_intervals(cases, "Speed-up", ratio_above=1)


_GROWTH = (
    "In the race to 90%, Picard's lead in seconds at the largest size, less any lead at the "
    "smallest, has its interval above 0."
)
CLAIMS = [
    Claim(
        "A larger a converges faster (Figure 3)",
        "For each two neighbouring values of a, the larger wins the race to 90% in passes, by the "
        "interval. A pass costs the same at any a.",
        larger_step_is_faster,
    ),
    Claim(
        "Picard runs an order of magnitude faster on large problems (abstract): to convergence",
        "At the largest N of Tables 1 and 2, the interval of the speed-up in run time is above 10.",
        partial(ten_times_faster, lambda duel: duel.cost("seconds")),
    ),
    Claim(
        "Picard runs an order of magnitude faster on large problems (abstract): to the same score",
        "At the largest N of Tables 1 and 2, the interval of the speed-up in the race to 90% is "
        "above 10.",
        partial(ten_times_faster, lambda duel: duel.race(_LATE)),
    ),
    Claim(
        "Picard reaches 99% of the best likelihood sooner than EM (Tables 1 and 2)",
        "For each row, the interval of the speed-up is above 1. Seeds whose start already meets "
        "99% say nothing, and are left out.",
        sooner_at_99,
    ),
    Claim(
        "Picard's lead grows with N (Figure 1, Table 2)",
        _GROWTH,
        partial(lead_grows, "n_items", ("figure1", "table2")),
    ),
    Claim(
        "Picard's lead grows with n (Figure 2)",
        _GROWTH,
        partial(lead_grows, "n_subsets", ("figure2",)),
    ),
    Claim(
        "Picard rises faster at first (Section 3.2)",
        "For each row of Tables 1 and 2, the interval of the speed-up in the race to 50% is "
        "above 1.",
        rises_faster_at_first,
    ),
    Claim(
        "Picard's run times are shorter on the registries (Figures 4 and 5)",
        "For each category and start, the interval of the speed-up in run time is above 1.",
        faster_on_registries,
    ),
]
