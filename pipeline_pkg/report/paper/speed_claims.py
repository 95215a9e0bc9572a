"""The paper's claims about speed."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import difference, mean_interval
from pipeline_pkg.report.paper.pairs import (
    SolverPair,
    by_start,
    log_speed_up,
    on_shared_seeds,
    timed_pairs_in,
)
from pipeline_pkg.report.paper.verdicts import Claim, Judgement, SpeedClaim, by_intervals

_SYNTHETIC = ("table1", "table2")
# These are the shares of the climb at which two solvers are timed.
_EARLY, _LATE = 0.5, 0.9
_ORDER_OF_MAGNITUDE = 10

Cost = Callable[[SolverPair], Floats]


def ten_times_faster(cost: Cost, experiments: Experiments, form: str) -> Judgement:
    """Judge whether Picard is ten times as fast as EM on the largest synthetic problems."""
    return _speed_ups(_largest(experiments, form, *_SYNTHETIC), cost, _ORDER_OF_MAGNITUDE)


def cheaper_iterations(experiments: Experiments, form: str) -> Judgement:
    """Judge whether an iteration of Picard costs less than one of EM on the largest problems."""
    largest = _largest(experiments, form, *_SYNTHETIC, "iterations")
    return _speed_ups(largest, SolverPair.seconds_per_iteration)


def sooner_at_99(experiments: Experiments, form: str) -> Judgement:
    """Judge whether Picard comes within 1% of the best training score sooner than EM."""
    cases, seeds, met_at_start = {}, 0, 0
    for pair in timed_pairs_in(experiments, form, *_SYNTHETIC):
        times = pair.values("seconds_to_99")
        is_met_at_start = (times == 0).any(axis=1)
        cases[pair.setting.dataset] = pair.speed_up(times[~is_met_at_start])
        seeds += len(times)
        met_at_start += int(is_met_at_start.sum())
    judgement = by_intervals(cases, "Speed-up", 1)
    if not met_at_start:
        return judgement
    remark = f"The start itself met 99% on {met_at_start} of {seeds} seeds."
    return replace(judgement, measured=f"{judgement.measured} {remark}")


def lead_grows(size: str, names: tuple[str, ...], experiments: Experiments, form: str) -> Judgement:
    """Judge whether Picard's lead in seconds grows from the smallest size to the largest."""
    cases = {}
    for name in names:
        pairs = timed_pairs_in(experiments, form, name)
        pairs.sort(key=lambda pair: pair.setting.size(size))
        if not pairs or pairs[0].setting.size(size) == pairs[-1].setting.size(size):
            continue
        smallest, largest = pairs[0], pairs[-1]
        small_times, large_times = on_shared_seeds((smallest, largest), _time_to_90)
        small_lead = difference(small_times[:, 1], small_times[:, 0])
        large_lead = difference(large_times[:, 1], large_times[:, 0])
        # A deficit that shrinks is not a lead that grows.
        growth = mean_interval(difference(large_lead, np.maximum(small_lead, 0)))
        noise = smallest.noise_in_seconds(small_times) + largest.noise_in_seconds(large_times)
        cases[f"{largest.setting.dataset} over {smallest.setting.dataset}"] = growth.widened(noise)
    return by_intervals(cases, "Growth of the lead, in seconds")


def rises_faster_at_first(experiments: Experiments, form: str) -> Judgement:
    """Judge whether Picard finishes the first half of the climb sooner than EM."""
    pairs = timed_pairs_in(experiments, form, *_SYNTHETIC)
    return _speed_ups(pairs, lambda pair: pair.cost_to_climb(_EARLY))


def faster_on_registries(experiments: Experiments, form: str) -> Judgement:
    """Judge whether Picard's run time on the registries is shorter than EM's."""
    return _speed_ups(timed_pairs_in(experiments, form, "table3"), SolverPair.run_time)


def moments_help_em_more(experiments: Experiments, form: str) -> Judgement:
    """Judge whether the moments start cuts EM's time by a larger factor than Picard's."""
    cases = {}
    for dataset, (wishart, moments) in by_start(
        timed_pairs_in(experiments, form, "table3")
    ).items():
        by_start_times = on_shared_seeds((moments, wishart), SolverPair.run_time_with_start)
        times = np.stack(by_start_times, axis=1)
        picard, em = log_speed_up(times[:, :, 0]), log_speed_up(times[:, :, 1])
        # To be slowed less than Picard is not to be helped.
        gain = mean_interval(difference(em, np.maximum(picard, 0)))
        cases[dataset] = gain.widened(max(wishart.noise, moments.noise))
    return by_intervals(cases, "EM's gain over Picard's", 1, ("one fit", "another"))


def larger_step_is_faster(experiments: Experiments) -> Judgement:
    """Judge whether each of Picard's steps needs fewer passes than the next smaller one."""
    cases = {}
    for setting in experiments.get("figure3", []):
        steps = sorted(
            (json.loads(setting.per_label("params")[column])["step"], column)
            for column, solver in enumerate(setting.per_label("solver"))
            if solver == "picard"
        )
        for (small, small_column), (large, large_column) in pairwise(steps):
            passes = SolverPair(setting, [large_column, small_column]).cost_to_climb(
                _LATE, "passes"
            )
            name = f"a = {large:g} against {small:g} on {setting.dataset}"
            cases[name] = mean_interval(log_speed_up(passes))
    return by_intervals(cases, "Times fewer passes", 1, ("the larger", "the smaller"))


def _time_to_90(pair: SolverPair) -> Floats:
    return pair.cost_to_climb(_LATE)


def _speed_ups(pairs: list[SolverPair], cost: Cost, above: float = 1) -> Judgement:
    names_starts = any(pair.setting.init == "moments" for pair in pairs)
    cases = {}
    for pair in pairs:
        dataset, start = pair.setting.dataset, pair.setting.init
        cases[f"{dataset} from {start}" if names_starts else dataset] = pair.speed_up(cost(pair))
    return by_intervals(cases, "Speed-up", above)


def _largest(experiments: Experiments, form: str, *names: str) -> list[SolverPair]:
    """Return, for each distribution, the pair with the most items."""
    pairs = timed_pairs_in(experiments, form, *names)
    pairs.sort(key=lambda pair: pair.setting.size("n_items"))
    return list({pair.setting.per_label("distribution")[0]: pair for pair in pairs}.values())


_GROWTH = (
    "In the race to 90%, Picard's lead in seconds at the largest size, less any lead at the "
    "smallest, is above 0."
)
_LARGEST = "At the largest N that was run of each distribution, the speed-up"
CLAIMS: list[Claim | SpeedClaim] = [
    SpeedClaim(
        "Picard runs an order of magnitude faster on large problems (abstract): to convergence",
        f"{_LARGEST} in run time is above 10.",
        partial(ten_times_faster, SolverPair.run_time),
    ),
    SpeedClaim(
        "Picard runs an order of magnitude faster on large problems (abstract): to the same score",
        f"{_LARGEST} in the race to 90% is above 10.",
        partial(ten_times_faster, _time_to_90),
    ),
    SpeedClaim(
        "An iteration of Picard costs less than one of EM (Section 2.2)",
        f"{_LARGEST} in time per iteration, after the first, is above 1.",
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
        "it cuts Picard's, is above 1. The time of computing the start is included.",
        moments_help_em_more,
    ),
    Claim(
        "A larger a converges faster (Figure 3)",
        "For each two neighbouring values of a, the larger wins the race to 90% in passes. A pass "
        "costs the same at any a.",
        larger_step_is_faster,
    ),
]
