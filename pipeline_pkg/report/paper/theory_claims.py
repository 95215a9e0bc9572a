"""The paper's theorem, proposition and conjecture, tried on every Picard fit of the sweep."""

import json

import numpy as np

from pipeline_pkg.report.compare.probes import probes_of
from pipeline_pkg.report.compare.settings import Experiments, Fits
from pipeline_pkg.report.paper.verdicts import NO_DATA, Claim, Finding, by_counterexample, span
from pipeline_pkg.report.tables.cells import count_of


def _picard_fits(experiments: Experiments) -> tuple[Fits, list[int]]:
    """A run number for each distinct fit."""
    fits = next(iter(experiments.values()))[0].fits
    rows = np.flatnonzero(fits.columns["solver"] == "picard").tolist()
    return fits, list({fits.columns["fit_file"][row]: row for row in rows}.values())


def monotone_ascent(experiments: Experiments) -> Finding:
    fits, rows = _picard_fits(experiments)
    rows = [row for row in rows if json.loads(fits.columns["params"][row])["step"] == 1]
    falls = [fall for row in rows if len(fall := fits.trace(row, "descent")[1:])]
    steps, descents = sum(map(len, falls)), int(sum(map(np.sum, falls)))
    measured = (
        f"{descents:,} of {count_of(steps, 'step')} descend, in {count_of(len(falls), 'fit')}."
    )
    return by_counterexample(steps, descents, measured)


def bound_is_feasible(experiments: Experiments) -> Finding:
    probes = probes_of(*_picard_fits(experiments))
    if not len(probes.bounds):
        return NO_DATA
    measured = (
        f"The bound exceeds the limit at {probes.violations:,} of "
        f"{count_of(len(probes.bounds), 'iterate')}. Bound: {span(probes.bounds.tolist())}. "
        f"Limit: {span(probes.limits.tolist())}."
    )
    return by_counterexample(len(probes.bounds), probes.violations, measured)


def feasible_steps_ascend(experiments: Experiments) -> Finding:
    fits, rows = _picard_fits(experiments)
    probes = probes_of(fits, rows)
    # Entry 0 of a trace is the start, which no step led to.
    falls = [fits.trace(row, "descent")[1:][fits.trace(row, "step")[1:] > 1] for row in rows]
    taken, descents = sum(map(len, falls)), int(sum(map(np.sum, falls)))
    measured = (
        f"{probes.descents:,} of {count_of(probes.tried, 'probed step')} descend, and {descents:,} "
        f"of {count_of(taken, 'step')} above 1 that fits took."
    )
    return by_counterexample(probes.tried + taken, probes.descents + descents, measured)


CLAIMS = [
    Claim(
        "At a = 1 the likelihood never falls (Section 2.1)",
        "No step of any Picard fit with a = 1 descends by more than rounding.",
        monotone_ascent,
    ),
    Claim(
        "Steps up to 1/(1−γ) are feasible (Proposition A.1)",
        "At no probed iterate does the bound exceed the exact limit by more than rounding.",
        bound_is_feasible,
    ),
    Claim(
        "Every feasible step above 1 ascends (conjecture, Section 2.1)",
        "No feasible step above 1 descends by more than rounding: neither one that a fit took, nor "
        "a probe at the bound, halfway from 1 to the limit, or 99% of the way.",
        feasible_steps_ascend,
    ),
]
