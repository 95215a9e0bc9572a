"""Which solver is fastest at which size, and how each one's time grows."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from pipeline_pkg.report.compare.measures import Measure, speed_measure
from pipeline_pkg.report.compare.settings import Setting, labels_of
from pipeline_pkg.report.compare.sizes import AXES, SizeSeries, scaling_series
from pipeline_pkg.report.compare.winners import Standing, standing
from pipeline_pkg.report.findings.comparison import Finding
from pipeline_pkg.report.text import duration, joined, ratio

# More findings on scaling than this would crowd the first screen and the terminal.
MOST_IN_HEADLINE = 2


def scaling_findings(settings: list[Setting]) -> list[Finding]:
    """Return a finding for each series of sizes that is wide enough to fit an exponent."""
    findings: list[Finding] = []
    for axis in AXES:
        every = scaling_series(settings, axis)
        for series in every:
            prefix = f"On {series.title}: " if len(every) > 1 else ""
            findings += _finding(series, prefix)
    return findings


def _finding(series: SizeSeries, prefix: str) -> Iterator[Finding]:
    """Yield who is fastest at which size or, where there is no race, only how time grows."""
    topic, measure = f"As {series.axis.symbol} grows", speed_measure(series.settings)
    growth = [
        *_exponents(series, measure),
        *_missed_targets(series, measure),
        *_iteration_costs(series),
    ]
    settings = dict(zip(series.sizes.tolist(), series.settings, strict=True))
    outcomes = {size: standing(setting, measure) for size, setting in settings.items()}
    if raced := {size: outcome for size, outcome in outcomes.items() if outcome.lead}:
        leaders = prefix + _leaders(series, raced)
        unanimous = [
            size for size in raced if _is_ahead_on_every_seed(settings[size], measure, raced[size])
        ]
        evidence = [_speed_ups(list(raced.values())), *_certainty(series, raced, unanimous)]
        yield Finding(topic, f"{leaders}.", " ".join(evidence), " ".join(growth), brief=leaders)
    elif growth:
        yield Finding(topic, prefix + growth[0], detail=" ".join(growth[1:]))


def _leaders(series: SizeSeries, raced: dict[float, Standing]) -> str:
    """Return the clauses that say who is fastest at which sizes."""
    clauses: list[str] = []
    for leader, run in groupby(raced, key=lambda size: raced[size].leader):
        verb = "" if clauses else " is fastest"
        clauses.append(f"{leader}{verb} {_at(series, list(run))}")
    return "; ".join(clauses)


def _certainty(
    series: SizeSeries, raced: dict[float, Standing], unanimous: list[float]
) -> Iterator[str]:
    """Yield how sure the leads are. At the sizes in `unanimous`, the leader wins every seed."""
    if all(len(setting.seeds) == 1 for setting in series.settings):
        yield "One seed gives no confidence interval."
        return
    significant = [size for size, outcome in raced.items() if outcome.winner]
    if unanimous and unanimous != significant:
        yield f"It is ahead on every seed {_at(series, unanimous)}."
    if significant:
        yield f"Its lead is significant {_at(series, significant)}."
    else:
        yield "At no single size is its lead significant."


def _is_ahead_on_every_seed(setting: Setting, measure: Measure, outcome: Standing) -> bool:
    merits, leader = measure.merits(setting), setting.labels.index(str(outcome.leader))
    return bool((merits[:, [leader]] > np.delete(merits, leader, axis=1)).all())


def _speed_ups(outcomes: list[Standing]) -> str:
    estimates = [outcome.lead.estimate for outcome in outcomes if outcome.lead]
    ratios = sorted(math.exp(estimate) for estimate in estimates if math.isfinite(estimate))
    if not ratios:
        return "The leader is alone in reaching the target."
    span = " to ".join(dict.fromkeys([ratio(ratios[0]), ratio(ratios[-1])]))
    condition = "" if len(ratios) == len(estimates) else ", where that also reaches the target"
    return f"The leader is {span} times as fast as the runner-up{condition}."


def _exponents(series: SizeSeries, measure: Measure) -> Iterator[str]:
    """Yield the slowest and the fastest growth. The table of exponents has all the others."""
    fitted = []
    for label in labels_of(series.settings):
        law, sizes = series.power_law(label, measure.column)
        if law:
            extent = "" if len(sizes) == len(series.sizes) else f" (on {len(sizes)} of the sizes)"
            fitted.append((law.exponent, f"{law.exponent:.2f} for {label}{extent}"))
    if fitted:
        yield f"The exponent of {series.axis.symbol} in the time to the target is {_span(fitted)}."


def _missed_targets(series: SizeSeries, measure: Measure) -> Iterator[str]:
    labels_by_sizes: dict[tuple[float, ...], list[str]] = {}
    for label in labels_of(series.settings):
        by_size = zip(series.sizes.tolist(), series.values(label, measure.column), strict=True)
        if missed := tuple(size for size, times in by_size if np.isinf(times).any()):
            labels_by_sizes.setdefault(missed, []).append(label)
    parts = [
        f"by {joined(labels)} {_at(series, sizes)}" for sizes, labels in labels_by_sizes.items()
    ]
    if parts:
        yield f"The target is missed on at least one seed {'; '.join(parts)}."


def _iteration_costs(series: SizeSeries) -> Iterator[str]:
    """Yield the cheapest and the dearest iteration at the largest size."""
    largest = series.settings[-1]
    algebra = largest.values("algebra_seconds_per_iteration")
    totals = algebra + largest.values("pass_seconds_per_iteration")
    costs = []
    for label, in_algebra, total in zip(largest.labels, algebra.T, totals.T, strict=True):
        if np.nansum(total):
            seconds, share = float(np.nanmean(total)), np.nansum(in_algebra) / np.nansum(total)
            costs.append((seconds, f"{duration(seconds)} for {label} ({share:.0%} of it algebra)"))
    if costs:
        size = f"{series.axis.symbol} = {series.sizes[-1]:,.0f}"
        yield f"At {size} an iteration takes {_span(costs)}."


def _span(phrases: list[tuple[float, str]]) -> str:
    """Return the phrases of the least and the greatest value as a range."""
    return min(phrases)[1] if len(phrases) == 1 else f"from {min(phrases)[1]} to {max(phrases)[1]}"


def _at(series: SizeSeries, sizes: Sequence[float]) -> str:
    """Return a phrase that names some of the series' sizes."""
    if len(sizes) == len(series.sizes):
        return "at every size"
    return f"at {series.axis.symbol} = {joined(f'{size:,.0f}' for size in sizes)}"
