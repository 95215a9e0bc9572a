"""The interactive convergence plot: its Bokeh figures, and the curves that they can show.

The figures are embedded empty. convergence.js fills them with the curves that the reader chooses,
so the size of the page grows with the data and not with the number of possible views.
"""

import math
from itertools import zip_longest
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, FixedTicker, HoverTool, PrintfTickFormatter, Range1d
from bokeh.plotting import figure
from bokeh.resources import Resources

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.report.compare.settings import Experiments, Setting, by_hardware, labels_of
from pipeline_pkg.report.figures.convergence import reference_lines, reference_scores
from pipeline_pkg.report.figures.style import SolverStyle
from pipeline_pkg.report.text import printable
from pipeline_pkg.results.columns import HELD_OUT_TRACE

# A log axis has no room for the best iterate's gap of zero.
SMALLEST_GAP = 1e-6
# These limits keep the curves of any sweep to about 5 MB.
_MOST_CURVES = 6_000
_MOST_POINTS_IN_ALL = 60_000
_MOST_POINTS = 60
# The column of the traces and the column of runs.csv that each score is in.
_SCORES = {"train": ("log_likelihood", "train_ll"), "test": (HELD_OUT_TRACE, "test_ll")}


def bokeh_script() -> str:
    """Return Bokeh's core script. The controls are plain HTML, so its widgets are not needed."""
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def plot_data(experiments: Experiments, styles: dict[str, SolverStyle]) -> dict[str, Any]:
    """Return all that convergence.js needs, ready for JSON."""
    by_experiment = [by_hardware(settings) for settings in experiments.values()]
    shown = _within_limit(by_experiment)
    curves = sum(min(len(setting.labels), _MOST_CURVES) for setting in shown)
    points = min(_MOST_POINTS, _MOST_POINTS_IN_ALL // curves)
    drawn = {printable(label): styles[label].for_bokeh for label in labels_of(shown)}
    for name, line in reference_lines(shown, "test_ll").items():
        drawn.setdefault(name, {"colour": line["color"], "dash": [3, 5]})
    return {
        "figures": {scale: json_item(_empty_figure(scale)) for scale in ("linear", "log")},
        "styles": drawn,
        "settings": [_setting_data(setting, points) for setting in shown],
        "left_out": sum(map(len, by_experiment)) - len(shown),
    }


def best_scores(setting: Setting) -> dict[str, Floats]:
    """Return the best training and held-out score of any iterate of any solver, on each seed."""
    best = {score: np.full(len(setting.seeds), np.nan) for score in _SCORES}
    for seed, column in np.argwhere(setting.finished):
        for score, (name, _) in _SCORES.items():
            trace = setting.fits.trace(setting.rows[seed, column], name)
            best[score][seed] = np.fmax.reduce(trace, initial=best[score][seed])
    return best


def mean_curve(
    setting: Setting, column: int, best: dict[str, Floats], most_points: int
) -> dict[str, Floats]:
    """Return one label's costs, scores and gaps at some iterations, as means over its seeds.

    A seed that has stopped keeps its final values, so the curve ends at the means that the tables
    give. An iteration has a held-out score only if some seed was scored there.
    """
    seeds = np.flatnonzero(setting.finished[:, column])
    last = max((len(trace) - 1 for trace in setting.traces(column, "seconds")), default=0)
    if last < 1:
        return {}
    iterations = np.unique(np.geomspace(1, last, most_points).round().astype(np.int64))
    curve = {"iterations": iterations.astype(float)}
    for cost in ("seconds", "passes"):
        curve[cost] = np.mean(
            [_at(trace, iterations) for trace in setting.traces(column, cost)], axis=0
        )
    for score, (name, _) in _SCORES.items():
        traces = setting.traces(column, name)
        values = np.array([_at(_filled_forward(trace), iterations) for trace in traces])
        is_scored = ~np.isnan([_at(trace, iterations) for trace in traces]).all(axis=0)
        curve[score] = np.where(is_scored, values.mean(axis=0), np.nan)
        with np.errstate(invalid="ignore"):
            gap = best[score][seeds].mean() - curve[score]
        curve[f"{score}_gap"] = np.maximum(gap, SMALLEST_GAP)
    return curve


def _within_limit(by_experiment: list[list[Setting]]) -> list[Setting]:
    """Return the settings to embed. They are taken from each experiment in turn."""
    kept, curves = set(), 0
    for group in zip_longest(*by_experiment):
        for setting in filter(None, group):
            if curves < _MOST_CURVES:
                kept.add(setting)
                curves += len(setting.labels)
    return [setting for settings in by_experiment for setting in settings if setting in kept]


def _setting_data(setting: Setting, most_points: int) -> dict[str, Any]:
    curves, best = [], best_scores(setting)
    for column, label in enumerate(setting.labels[:_MOST_CURVES]):
        curve = mean_curve(setting, column, best, max(most_points, 2))
        # Scores are large beside their differences, so they need more digits than the rest.
        rounded = {
            name: _rounded(each, 7 if name in _SCORES else 4) for name, each in curve.items()
        }
        absent = (setting.failed | setting.unfinished)[:, column].sum()
        curves.append({"label": printable(label), "absent": int(absent), "points": rounded})
    levels = {
        score: {
            name: float(values[np.isfinite(values)].mean())
            for name, values in reference_scores(setting, final).items()
        }
        for score, (_, final) in _SCORES.items()
    }
    return {
        "experiment": printable(setting.experiment),
        "title": printable(setting.title),
        "curves": curves,
        "levels": levels,
    }


def _empty_figure(scale: str) -> Any:
    plot = figure(
        name=f"plot-{scale}",
        x_axis_type="log",
        y_axis_type=scale,
        x_range=Range1d(1, 10),
        y_range=Range1d(1, 10),
        height=430,
        sizing_mode="stretch_width",
        tools="box_zoom,wheel_zoom,pan,reset,save",
        # convergence.js decides whether dragging zooms.
        active_drag=None,
        toolbar_location="above",
    )
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = "normal"
    # Over less than two decades, Bokeh spaces ticks evenly. convergence.js places these instead.
    log_axes = [(plot.xaxis, plot.xgrid)]
    if scale == "log":
        log_axes.append((plot.yaxis, plot.ygrid))
    for axis, grid in log_axes:
        axis.ticker = grid.ticker = FixedTicker(ticks=[])
        axis.formatter = PrintfTickFormatter(format="%g")
    common = ["x", "y", "colour", "alpha"]
    lines = _empty_source(f"lines-{scale}", [*common, "dash", "width"])
    points = _empty_source(f"points-{scale}", [*common, "marker", "size", "label", "cost", "value"])
    plot.multi_line(
        "x",
        "y",
        line_color="colour",
        line_alpha="alpha",
        line_dash="dash",
        line_width="width",
        source=lines,
    )
    marks = plot.scatter(
        "x",
        "y",
        color="colour",
        alpha="alpha",
        marker="marker",
        size="size",
        line_width=1.5,
        source=points,
    )
    # Bokeh escapes what it puts into a tooltip, so users' labels stay text.
    tooltips = [("solver", "@label"), ("after", "@cost"), ("nats/subset", "@value")]
    plot.add_tools(HoverTool(renderers=[marks], tooltips=tooltips, visible=False))
    return plot


def _empty_source(name: str, columns: list[str]) -> Any:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def _at(trace: Floats, iterations: Ints) -> Floats:
    return trace[np.minimum(iterations, len(trace) - 1)]


def _filled_forward(trace: Floats) -> Floats:
    """Return the trace with each NaN replaced by the last value before it."""
    return trace[np.maximum.accumulate(np.where(np.isnan(trace), 0, np.arange(len(trace))))]


def _rounded(values: Floats, digits: int) -> list[float | None]:
    return [
        float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in values.tolist()
    ]
