"""The paper's theorem, proposition and conjecture, tried on every Picard fit of the sweep."""

import json

import numpy as np

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.fit_table import FitTable
from pipeline_pkg.report.compare.settings import Experiments, fits_of
from pipeline_pkg.report.compare.step_probes import step_probes
from pipeline_pkg.report.paper.verdicts import (
    NO_DATA,
    Claim,
    Judgement,
    by_counterexample,
    median_and_range,
)


def _picard_fits(experiments: Experiments) -> tuple[FitTable, list[int]]:
    """Return the table of fits, and the row of each distinct Picard fit in it."""
    fits = fits_of(experiments)
    rows = np.flatnonzero(fits.columns["solver"] == "picard").tolist()
    return fits, list({fits.columns["fit_file"][row]: row for row in rows}.values())


def monotone_ascent(experiments: Experiments) -> Judgement:
    """Judge whether the likelihood ever falls at a step of 1."""
    fits, rows = _picard_fits(experiments)
    rows = [row for row in rows if json.loads(fits.columns["params"][row])["step"] == 1]
    falls = [fall for row in rows if len(fall := fits.trace(row, "descent")[1:])]
    steps, descents = sum(map(len, falls)), int(sum(map(np.sum, falls)))
    measured = f"{descents:,} of {counted(steps, 'step')} descend, in {counted(len(falls), 'fit')}."
    return by_counterexample(steps, descents, measured)


def bound_is_feasible(experiments: Experiments) -> Judgement:
    """Judge whether the paper's bound on the step ever exceeds the largest feasible step."""
    probes = step_probes(*_picard_fits(experiments))
    if not len(probes.bounds):
        return NO_DATA
    measured = (
        f"The bound exceeds the limit at {probes.violations:,} of "
        f"{counted(len(probes.bounds), 'iterate')}. "
        f"Bound: {median_and_range(probes.bounds.tolist())}. "
        f"Limit: {median_and_range(probes.limits.tolist())}."
    )
    return by_counterexample(len(probes.bounds), probes.violations, measured)


def feasible_steps_ascend(experiments: Experiments) -> Judgement:
    """Judge whether any feasible step above 1 lowers the likelihood."""
    fits, rows = _picard_fits(experiments)
    probes = step_probes(fits, rows)
    # Entry 0 of a trace is the start, which no step led to.
    falls = [fits.trace(row, "descent")[1:][fits.trace(row, "step")[1:] > 1] for row in rows]
    taken, descents = sum(map(len, falls)), int(sum(map(np.sum, falls)))
    measured = (
        f"{probes.descents:,} of {counted(probes.tried, 'probed step')} descend, and {descents:,} "
        f"of {counted(taken, 'step')} above 1 that fits took."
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
