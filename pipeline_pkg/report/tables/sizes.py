"""The tables of an experiment in which N or n varies: exponents and sample sizes."""

import math

import numpy as np

from pipeline_pkg.report import definitions
from pipeline_pkg.report.compare.measures import TIME_TO_GAP, speed_measure
from pipeline_pkg.report.compare.settings import Setting, labels_of
from pipeline_pkg.report.compare.sizes import (
    AXES,
    ITERATION_PARTS,
    RECOVERY_THRESHOLD,
    SampleSize,
    SizeSeries,
    recovery_series,
    scaling_series,
    subsets_to_recover,
)
from pipeline_pkg.report.tables.cells import (
    Cell,
    Row,
    Table,
    mean_cell,
    number_cell,
    setting_cells,
)
from pipeline_pkg.report.text import BLANK, formatted


def scaling_tables(stem: str, settings: list[Setting]) -> tuple[Table, Table]:
    """Return the tables of exponents and of the cost of an iteration, which may have no rows."""
    experiment = settings[0].experiment
    scaling = [series for axis in AXES for series in scaling_series(settings, axis)]
    timed = dict.fromkeys(setting for series in scaling for setting in series.settings)
    exponents = Table(
        f"{stem}--scaling",
        f"{experiment}: how time grows with size",
        "An exponent b means that time grows as the b-th power of the size. It is fitted to every "
        f"seed by least squares on log axes, and has its {definitions.LEVEL} confidence interval "
        "in brackets. A size at which any seed did not reach the target is left out of that "
        "exponent. Pass and algebra are the two parts of one iteration.",
        [row for series in scaling for row in _exponent_rows(series)],
    )
    costs = Table(
        f"{stem}--iteration-cost",
        f"{experiment}: an iteration, split into pass and algebra",
        "The pass is the solver's work on the subsets. The algebra is all the rest, mostly on N×N "
        "matrices, and includes a share of the set-up. Each time is the mean ± standard deviation "
        "over seeds.",
        [row for setting in timed for row in _iteration_rows(setting)],
    )
    return exponents, costs


def recovery_table(stem: str, settings: list[Setting]) -> Table:
    """Return the table of the subsets needed to recover the kernel, which may have no rows."""
    experiment, by_dataset = settings[0].experiment, recovery_series(settings)
    on_oracles = f" {definitions.ORACLE}" if any(each.is_oracle for each in settings) else ""
    return Table(
        f"{stem}--subsets-needed",
        f"{experiment}: subsets needed for an interaction error of {RECOVERY_THRESHOLD}",
        "The subsets needed are the smallest number that was run from which the mean error over "
        f"seeds stays at or below {RECOVERY_THRESHOLD}. The interpolated number is where the error "
        f"crosses that level on log axes. {definitions.INTERACTION_ERROR}{on_oracles}",
        [
            row
            for group in by_dataset.values()
            for series in group
            for row in _recovery_rows(series)
        ],
    )


def _exponent_rows(series: SizeSeries) -> list[Row]:
    target = speed_measure(series.settings).column
    rows = []
    for label in labels_of(series.settings):
        row = setting_cells(series.settings[0]) | {"Dataset": series.dataset}
        row |= {"Size": series.axis.symbol, "Solver": label}
        row["Exponent of time to target"] = _exponent_cell(series, label, target)
        by_size = zip(series.sizes, series.values(label, target), strict=True)
        missed = [f"{size:,.0f}" for size, times in by_size if np.isinf(times).any()]
        fitted = [f"{size:,.0f}" for size in series.power_law(label, target)[1]]
        row["Target reached at"] = "; ".join(fitted) or BLANK
        row["Target not reached at"] = "; ".join(missed) or BLANK
        row["Exponent of time to 90% of gap"] = _exponent_cell(series, label, TIME_TO_GAP.column)
        for part, column in ITERATION_PARTS.items():
            row[f"Exponent of {part}"] = _exponent_cell(series, label, column)
        rows.append(row)
    return rows


def _exponent_cell(series: SizeSeries, label: str, column: str) -> Cell:
    law, _ = series.power_law(label, column)
    if law is None:
        return Cell(BLANK, dict.fromkeys(("estimate", "low", "high"), math.nan))
    exponent, low, high = (formatted(each, ".2f") for each in (law.exponent, law.low, law.high))
    text = exponent if math.isnan(law.low) else f"{exponent} [{low}, {high}]"
    return Cell(text, {"estimate": law.exponent, "low": law.low, "high": law.high})


def _iteration_rows(setting: Setting) -> list[Row]:
    passes, algebra = (setting.values(column) for column in ITERATION_PARTS.values())
    rows = []
    for label, in_pass, in_algebra in zip(setting.labels, passes.T, algebra.T, strict=True):
        if total := np.nansum(in_pass + in_algebra):
            row = setting_cells(setting) | {"Solver": label}
            row["Seconds in the pass"] = mean_cell(in_pass)
            row["Seconds in algebra"] = mean_cell(in_algebra)
            row["Share of algebra"] = number_cell(np.nansum(in_algebra) / total, ".0%")
            rows.append(row)
    return rows


def _recovery_rows(series: SizeSeries) -> list[Row]:
    rows = []
    for label in labels_of(series.settings):
        if needed := subsets_to_recover(series, label):
            row = setting_cells(series.settings[0]) | {"Dataset": series.dataset, "Solver": label}
            row["Subsets needed"] = _subsets_cell(needed)
            row["Interpolated"] = number_cell(float(f"{needed.interpolated:.2g}"))
            row["Error with the most subsets"] = number_cell(needed.final_error)
            rows.append(row)
    return rows


def _subsets_cell(needed: SampleSize) -> Cell:
    if needed.measured == math.inf:
        text = f"not reached by {needed.largest:,.0f}"
    elif needed.measured == needed.smallest:
        text = f"at most {needed.measured:,.0f}"
    else:
        text = f"{needed.measured:,.0f}"
    return Cell(text, {"": needed.measured})
