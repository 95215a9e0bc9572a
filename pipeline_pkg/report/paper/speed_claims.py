"""The paper's claims about speed."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import difference, interval
from pipeline_pkg.report.paper.duels import (
    Duel,
    by_start,
    log_speed_up,
    on_shared_seeds,
    timed_duels,
)
from pipeline_pkg.report.paper.verdicts import Claim, Finding, SpeedClaim, by_intervals

_SYNTHETIC = ("table1", "table2")
_EARLY, _LATE = 0.5, 0.9
_ORDER_OF_MAGNITUDE = 10


def larger_step_is_faster(experiments: Experiments) -> Finding:
    cases = {}
    for setting in experiments.get("figure3", []):
        steps = sorted(
            (json.loads(setting.per_label("params")[column])["step"], column)
            for column, solver in enumerate(setting.per_label("solver"))
            if solver == "picard"
        )
        for (small, slow), (large, fast) in pairwise(steps):
            saved = interval(log_speed_up(Duel(setting, [fast, slow]).race(_LATE, "passes")))
            cases[f"a = {large:g} against {small:g} on {setting.dataset}"] = saved
    return by_intervals(cases, "Times fewer passes", 1, ("the larger", "the smaller"))


def _speed_ups(found: list[Duel], cost: Callable[[Duel], Floats], above: float) -> Finding:
    has_starts = any(duel.setting.init == "moments" for duel in found)
    cases = {
        duel.setting.dataset + f" from {duel.setting.init}" * has_starts: duel.speed_up(cost(duel))
        for duel in found
    }
    return by_intervals(cases, "Speed-up", above)


def _largest(experiments: Experiments, form: str, *names: str) -> list[Duel]:
    """The duel with the most items, for each distribution."""
    found = sorted(timed_duels(experiments, form, *names), key=lambda duel: duel.size("n_items"))
    return list({duel.setting.per_label("distribution")[0]: duel for duel in found}.values())


def ten_times_faster(
    cost: Callable[[Duel], Floats], experiments: Experiments, form: str
) -> Finding:
    return _speed_ups(_largest(experiments, form, *_SYNTHETIC), cost, _ORDER_OF_MAGNITUDE)


def cheaper_iterations(experiments: Experiments, form: str) -> Finding:
    largest = _largest(experiments, form, *_SYNTHETIC, "iterations")
    return _speed_ups(largest, Duel.seconds_an_iteration, 1)


def sooner_at_99(experiments: Experiments, form: str) -> Finding:
    cases, seeds, trivial = {}, 0, 0
    for duel in timed_duels(experiments, form, *_SYNTHETIC):
        times = duel.values("seconds_to_99")
        is_trivial = (times == 0).any(axis=1)
        cases[duel.setting.dataset] = duel.speed_up(times[~is_trivial])
        seeds, trivial = seeds + len(times), trivial + int(is_trivial.sum())
    finding = by_intervals(cases, "Speed-up", 1)
    aside = f" The start itself met 99% on {trivial} of {seeds} seeds." * (trivial > 0)
    return replace(finding, measured=finding.measured + aside)


def lead_grows(size: str, names: tuple[str, ...], experiments: Experiments, form: str) -> Finding:
    cases = {}
    for name in names:
        found = sorted(timed_duels(experiments, form, name), key=lambda duel: duel.size(size))
        if found and found[0].size(size) < found[-1].size(size):
            ends = found[0], found[-1]
            races = on_shared_seeds(ends, lambda duel: duel.race(_LATE))
            small, large = (difference(race[:, 1], race[:, 0]) for race in races)
            # A deficit that shrinks is not a lead that grows.
            growth = interval(difference(large, np.maximum(small, 0)))
            noise = sum(map(Duel.noise_in_seconds, ends, races))
            cases[" over ".join(duel.setting.dataset for duel in ends[::-1])] = growth.widened(
                noise
            )
    return by_intervals(cases, "Growth of the lead, in seconds")


def rises_faster_at_first(experiments: Experiments, form: str) -> Finding:
    return _speed_ups(timed_duels(experiments, form, *_SYNTHETIC), lambda d: d.race(_EARLY), 1)


def faster_on_registries(experiments: Experiments, form: str) -> Finding:
    return _speed_ups(timed_duels(experiments, form, "table3"), lambda d: d.cost("seconds"), 1)


def moments_help_em_more(experiments: Experiments, form: str) -> Finding:
    cases = {}
    for dataset, (wishart, moments) in by_start(timed_duels(experiments, form, "table3")).items():
        times = np.stack(on_shared_seeds((moments, wishart), lambda d: d.cost("seconds")), axis=1)
        picard, em = log_speed_up(times[:, :, 0]), log_speed_up(times[:, :, 1])
        # Being slowed less than Picard is not being helped.
        gain = interval(difference(em, np.maximum(picard, 0)))
        cases[dataset] = gain.widened(max(wishart.noise, moments.noise))
    return by_intervals(cases, "EM's gain over Picard's", 1, ("one fit", "another"))


_GROWTH = (
    "In the race to 90%, Picard's lead in seconds at the largest size, less any lead at the "
    "smallest, is above 0."
)
_LARGEST = "At the largest N that was run of each distribution, the speed-up"
CLAIMS: list[Claim | SpeedClaim] = [
    SpeedClaim(
        "Picard runs an order of magnitude faster on large problems (abstract): to convergence",
        f"{_LARGEST} in run time is above 10.",
        partial(ten_times_faster, lambda duel: duel.cost("seconds")),
    ),
    SpeedClaim(
        "Picard runs an order of magnitude faster on large problems (abstract): to the same score",
        f"{_LARGEST} in the race to 90% is above 10.",
        partial(ten_times_faster, lambda duel: duel.race(_LATE)),
    ),
    SpeedClaim(
        "An iteration of Picard costs less than one of EM (Section 2.2)",
        f"{_LARGEST} in time an iteration, after the first, is above 1.",
        cheaper_iterations,
    ),
    SpeedClaim(
        "Picard reaches 99% of the best likelihood sooner than EM (Tables 1 and 2)",
        "For each row, the speed-up is above 1. Seeds whose start already meets 99% say nothing, "
        "and are left out.",
        sooner_at_99,
    ),
    SpeedClaim(
        "Picard's lead grows with N (Figure 1, Table 2)",
        _GROWTH,
        partial(lead_grows, "n_items", ("figure1", "table2")),
    ),
    SpeedClaim(
        "Picard's lead grows with n (Figure 2)",
        _GROWTH,
        partial(lead_grows, "n_subsets", ("figure2",)),
    ),
    SpeedClaim(
        "Picard rises faster at first (Section 3.2)",
        "For each row of Tables 1 and 2, the speed-up in the race to 50% is above 1.",
        rises_faster_at_first,
    ),
    SpeedClaim(
        "Picard's run times are shorter on the registries (Figures 4 and 5)",
        "For each category and start, the speed-up in run time is above 1.",
        faster_on_registries,
    ),
    SpeedClaim(
        "The moments start shortens EM's run time more than Picard's (Section 3.3)",
        "For each category, the factor by which that start cuts EM's run time, over any by which "
        "it cuts Picard's, is above 1.",
        moments_help_em_more,
    ),
    Claim(
        "A larger a converges faster (Figure 3)",
        "For each two neighbouring values of a, the larger wins the race to 90% in passes. A pass "
        "costs the same at any a.",
        larger_step_is_faster,
    ),
]
