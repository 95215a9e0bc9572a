"""Performance profiles (Dolan and Moré 2002), which show how often each solver is near the best."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.measures import HELD_OUT, RUN_TIME, Measure, speed_measure
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.figures.canvas import (
    FigureSpec,
    NamedFigure,
    PanelGrid,
    mark_empty,
    set_log_ticks,
)
from pipeline_pkg.report.figures.style import Line

# The left end of the axis of held-out scores, in nats.
_SMALLEST_SHORTFALL = 1e-4


def experiment_profiles(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the profiles of one experiment, unless it has only one solver."""
    measures = speed_measure(spec.settings), HELD_OUT, RUN_TIME
    return _profiles(f"{spec.stem}--profiles", spec.settings[0].experiment, spec, measures)


def sweep_profiles(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the profiles of all experiments together.

    A target depends on an experiment's solvers, so the time to reach it cannot be pooled.
    """
    return _profiles("profiles", "All experiments", spec, (HELD_OUT, RUN_TIME))


def _profiles(
    name: str, title: str, spec: FigureSpec, measures: Sequence[Measure]
) -> Iterator[NamedFigure]:
    tables = {
        measure: Ranking(spec.settings, measure).distances_from_best() for measure in measures
    }
    lines = {label: line for label, line in spec.lines.items() if label in tables[HELD_OUT]}
    if not lines:
        return
    grid, labels = PanelGrid(len(measures), lines, spec.size), []
    for axes, (measure, table) in zip(grid.panels, tables.items(), strict=True):
        _draw(axes, table, lines, left=1.0 if measure.is_time else _SMALLEST_SHORTFALL)
        unit = "multiple of the fastest time" if measure.is_time else "nats/subset below the best"
        labels.append((measure.name, unit, "share of problems"))
    grid.label(labels)
    yield grid.named(
        name,
        f"{title}: performance profiles over {counted(len(tables[HELD_OUT]), 'problem')}, each one "
        "dataset, seed and start. A curve gives the share of the problems on which its solver came "
        "within that distance of the best, so higher is better. Failed and unfinished fits, and "
        "targets that were never reached, keep a curve below 1.",
    )


def _draw(axes: Axes, table: pd.DataFrame, lines: dict[str, Line], left: float) -> None:
    if table.empty:
        mark_empty(axes)
        return
    values = table.to_numpy()
    right = 1.5 * values[np.isfinite(values)].max(initial=1.5 * left)
    for place, label in enumerate(label for label in lines if label in table):
        distances = np.sort(table[label].dropna().to_numpy())
        # The markers are staggered, so that curves which coincide can still be told apart.
        marker_x = left * (right / left) ** (0.97 - 0.06 * (place % 15))
        x = np.unique(np.clip([left, marker_x, right, *distances], left, right))
        shares = np.searchsorted(distances, x, side="right") / len(distances)
        marked = [int(np.searchsorted(x, marker_x))]
        axes.plot(x, shares, **lines[label], drawstyle="steps-post", markevery=marked)
    axes.set(xscale="log", xlim=(left, right), ylim=(-0.04, 1.04))
    set_log_ticks(axes.xaxis)
