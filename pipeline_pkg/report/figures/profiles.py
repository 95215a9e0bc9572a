"""Performance profiles (Dolan and Moré 2002): how often each solver is near the best."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.statistics import shortfalls
from pipeline_pkg.report.compare.winners import Measure
from pipeline_pkg.report.figures.canvas import Canvas, Picture, say_empty, tick_logarithmically
from pipeline_pkg.report.figures.sheet import Sheet
from pipeline_pkg.report.figures.style import Look
from pipeline_pkg.report.tables.cells import count_of

_LEAST_SHORTFALL = 1e-4  # nats


def behind_best(settings: list[Setting], measure: Measure) -> pd.DataFrame:
    """A row for each problem (data, start and seed) that solvers contested, a column a label.

    Experiments that share a problem share its row, so no fit counts twice.
    """
    problems: dict[tuple[str, str, str], dict[str, float]] = {}
    for setting in measure.contests(settings):
        has_run = setting.failed | setting.finished
        files = setting.raw("dataset_file")[np.arange(len(has_run)), has_run.argmax(axis=1)]
        # Experiments that share a problem may have timed it on different processors.
        processor = next(iter(setting.processors), "") if measure.is_time else ""
        for file, merits in zip(files, measure.merits(setting).tolist(), strict=True):
            known = zip(setting.labels, merits, strict=True)
            entrants = problems.setdefault((file, setting.init, processor), {})
            entrants |= {label: merit for label, merit in known if not math.isnan(merit)}
    table = pd.DataFrame([entrants for entrants in problems.values() if len(entrants) > 1])
    if table.empty:
        return table
    behind = shortfalls(table.to_numpy())
    return pd.DataFrame(np.exp(behind) if measure.is_time else behind, columns=table.columns)


def profile_figures(
    name: str, title: str, sheet: Sheet, measures: Sequence[Measure]
) -> Iterator[Picture]:
    """One figure, or none if no problem was contested."""
    looks, tables = sheet.looks, [behind_best(sheet.settings, measure) for measure in measures]
    legend = {label: look.line for label, look in looks.items() if label in tables[0]}
    if not legend:
        return
    canvas = Canvas(len(measures), legend, sheet.size)
    for axes, measure, table in zip(canvas.panels, measures, tables, strict=True):
        _draw(axes, table, looks, 1.0 if measure.is_time else _LEAST_SHORTFALL)
        unit = "multiple of the fastest time" if measure.is_time else "nats/subset below the best"
        canvas.describe(axes, measure.name, unit, "share of problems")
    yield canvas.picture(
        name,
        f"{title}: performance profiles over {count_of(len(tables[0]), 'problem')} (dataset, start "
        "and seed). A curve gives the share of the problems that its solver entered on which it "
        "came within that distance of the best; higher is better. Failures and targets never "
        "reached keep a curve below 1.",
    )


def _draw(axes: Axes, table: pd.DataFrame, looks: dict[str, Look], left: float) -> None:
    if table.empty:
        say_empty(axes)
        return
    values = table.to_numpy()
    right = 1.5 * values[np.isfinite(values)].max(initial=1.5 * left)
    for place, label in enumerate(label for label in looks if label in table):
        distances = np.sort(table[label].dropna().to_numpy())
        # Markers are staggered, so that curves which coincide can still be seen.
        mark = left * (right / left) ** (0.97 - 0.06 * (place % 15))
        x = np.unique(np.clip([left, mark, right, *distances], left, right))
        shares = np.searchsorted(distances, x, side="right") / len(distances)
        marked = [int(np.searchsorted(x, mark))]
        axes.plot(x, shares, **looks[label].line, drawstyle="steps-post", markevery=marked)
    axes.set(xscale="log", xlim=(left, right), ylim=(-0.04, 1.04))
    tick_logarithmically(axes.xaxis)
