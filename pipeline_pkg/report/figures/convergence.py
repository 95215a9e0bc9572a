"""The figures with a panel for each setting: scores against time, final results and step sizes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.measures import SHORTEST_TIME
from pipeline_pkg.report.compare.settings import Setting, by_hardware
from pipeline_pkg.report.figures.canvas import (
    FigureSpec,
    NamedFigure,
    literal,
    mark_empty,
    paged_figures,
    set_log_ticks,
)
from pipeline_pkg.report.figures.style import TRUTH_LINE, Line, baseline_line
from pipeline_pkg.results.columns import COLUMNS, HELD_OUT_TRACE

_POINTS_PER_CURVE = 120
_QUANTILES = (0.1, 0.5, 0.9)
_MOST_SEEDS_MARKED = 100
_LIMIT_LINE: Line = {"linestyle": "-", "linewidth": 3, "alpha": 0.5, "marker": ""}
_TRUTH = "(true kernel)"
_SCORE_AXES = {
    "train_ll": "train log-lik. (nats/subset)",
    "test_ll": "held-out log-lik. (nats/subset)",
}
SHIFTED = (
    "Each seed is shifted by the offset that its dataset gives all solvers alike, so the spread "
    "shows how the solvers differ."
)
_CURVES = (
    "log-likelihood against time, interpolated between iterations. Lines are medians over seeds. "
    "They begin when every seed has made one iteration, and end where the slowest seed stops. "
    f"Bands run from the 10th to the 90th percentile. {SHIFTED} Distant iterates and baselines "
    "lie below the axis, and failed fits are left out."
)


def held_out_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the held-out score against time, if the fits traced it."""
    if _labels_tracing(spec, HELD_OUT_TRACE):
        draw = partial(draw_progress, trace=HELD_OUT_TRACE, score="test_ll")
        legend = spec.lines | reference_lines(spec.settings, "test_ll")
        axes = "time (s)", axis_title("test_ll")
        yield from _by_setting(spec, "held-out", draw, axes, legend, f"held-out {_CURVES}")


def progress_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the training score against time."""
    legend = spec.lines | reference_lines(spec.settings, "train_ll")
    axes = "time (s)", axis_title("train_ll")
    return _by_setting(spec, "progress", draw_progress, axes, legend, f"training {_CURVES}")


def final_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the final value of a measure against the run time."""
    caption = (
        "held-out log-likelihood and run time at the end of each fit; up and to the left is "
        f"better. Small marks are seeds (the first {_MOST_SEEDS_MARKED}), and large ones are the "
        f"medians of all. {SHIFTED}"
    )
    marks = {
        label: line | {"linestyle": "", "markersize": 7.5} for label, line in spec.lines.items()
    }
    legend = marks | reference_lines(spec.settings, spec.measure)
    draw, axes = partial(draw_final, score=spec.measure), ("run time (s)", axis_title(spec.measure))
    return _by_setting(spec, "final", draw, axes, legend, caption)


def step_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield Picard's bound on its step beside the exact limit, if the fits probed them."""
    caption = (
        "the guaranteed step 1/(1−γ) and the exact limit of feasible steps, at each iteration. "
        "Lines are medians over the seeds still running, and bands run from the 10th to the 90th "
        "percentile."
    )
    legend = {}
    for label in _labels_tracing(spec, "step_bound"):
        legend[f"{label}: bound"] = spec.lines[label]
        legend[f"{label}: exact limit"] = spec.lines[label] | _LIMIT_LINE
    if legend:
        axes = "iteration", "step size a"
        yield from _by_setting(spec, "steps", draw_steps, axes, legend, caption)


def axis_title(column: str) -> str:
    """Return the label of an axis that shows a column of runs.csv."""
    if column in COLUMNS:
        return _SCORE_AXES.get(column, COLUMNS[column].title.lower())
    return column.removeprefix("measure_")


def reference_scores(setting: Setting, score: str) -> dict[str, Floats]:
    """Return the score on each seed of the true kernel and the baselines, where they have it."""
    scores = {}
    if score in _SCORE_AXES:
        scores[_TRUTH] = setting.per_seed(f"true_{score}")
    scores |= {f"({name} baseline)": values for name, values in setting.baselines(score).items()}
    return {name: values for name, values in scores.items() if np.isfinite(values).any()}


def reference_lines(settings: list[Setting], score: str) -> dict[str, Line]:
    """Return the line of each of the `reference_scores` of any of the settings."""
    names = dict.fromkeys(name for each in settings for name in reference_scores(each, score))
    return {name: TRUTH_LINE if name == _TRUTH else baseline_line(name) for name in names}


def draw_progress(
    axes: Axes,
    setting: Setting,
    lines: dict[int, Line],
    trace: str = "log_likelihood",
    score: str = "train_ll",
) -> None:
    """Draw a column of the traces against time. `score` is the column of its final value."""
    offsets = seed_offsets(setting, score)
    curves = {column: _curves(setting, column, trace, offsets) for column in lines}
    every = [curve for of_label in curves.values() for curve in of_label]
    if not every:
        mark_empty(axes)
        return

    for column, of_label in curves.items():
        if of_label:
            first = max(times[0] for times, _ in of_label)
            last = max(times[-1] for times, _ in of_label)
            grid = np.geomspace(first, last, _POINTS_PER_CURVE)
            resampled = np.array([np.interp(grid, times, values) for times, values in of_label])
            _draw_band(axes, grid, resampled, lines[column])

    left, right = axes.dataLim.intervalx
    lowest_end = min(values[-1] for _, values in every)
    heights = _draw_references(axes, setting, score, offsets)
    in_view = [height for name, height in heights.items() if name == _TRUTH or height > lowest_end]
    axes.set(xscale="log", xlim=(left / 1.5, right * 1.5))
    axes.set_ylim(_score_limits([values for _, values in every], in_view))
    set_log_ticks(axes.xaxis)


def draw_final(
    axes: Axes, setting: Setting, lines: dict[int, Line], score: str = "test_ll"
) -> None:
    """Draw a column of runs.csv against the run time."""
    offsets = seed_offsets(setting, score)
    scores = setting.values(score) - offsets[:, None]
    seconds = np.maximum(setting.values("seconds"), SHORTEST_TIME)
    is_drawn = np.isin(np.arange(len(setting.labels)), list(lines))
    is_shown = np.isfinite(scores) & np.isfinite(seconds) & is_drawn
    if hidden := int((setting.planned & is_drawn & ~is_shown).sum()):
        note = literal(f"{hidden} failed, missing or at −∞")
        axes.text(0.98, 0.02, note, ha="right", transform=axes.transAxes, color="0.4", size="small")
    if not is_shown.any():
        mark_empty(axes)
        return
    for column, line in lines.items():
        x, y = seconds[is_shown[:, column], column], scores[is_shown[:, column], column]
        if len(x):
            marks: Line = line | {"linestyle": ""}
            first = slice(_MOST_SEEDS_MARKED)
            axes.plot(x[first], y[first], **marks, markersize=3, markeredgewidth=0, alpha=0.4)
            axes.plot(np.median(x), np.median(y), **marks, markersize=7.5, zorder=3)
    _draw_references(axes, setting, score, offsets)
    axes.margins(y=0.12)
    axes.set(xscale="log", xlim=(seconds[is_shown].min() / 1.5, seconds[is_shown].max() * 1.5))
    set_log_ticks(axes.xaxis)


def draw_steps(axes: Axes, setting: Setting, lines: dict[int, Line]) -> None:
    """Draw the bound on the step and its exact limit against the iteration."""
    for column, line in lines.items():
        for name, style in (("step_bound", line), ("step_limit", line | _LIMIT_LINE)):
            traces = [trace for trace in setting.traces(column, name) if np.isfinite(trace).any()]
            if traces:
                steps = np.full((len(traces), max(map(len, traces))), np.nan)
                for padded, trace in zip(steps, traces, strict=True):
                    padded[: len(trace)] = np.where(np.isfinite(trace), trace, np.nan)
                iterations = np.flatnonzero(~np.isnan(steps).all(axis=0))
                _draw_band(axes, iterations.astype(float), steps[:, iterations], style)
    if not axes.lines:
        mark_empty(axes)
        return
    axes.set(yscale="log", ylim=(0.85, 1.3 * max(axes.dataLim.ymax, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    set_log_ticks(axes.yaxis)


def _by_setting(
    spec: FigureSpec,
    kind: str,
    draw: Callable[[Axes, Setting, dict[int, Line]], None],
    axis_labels: tuple[str, str],
    legend: dict[str, Line],
    caption: str,
) -> Iterator[NamedFigure]:
    def draw_panel(axes: Axes, setting: Setting) -> tuple[str, str, str]:
        draw(axes, setting, spec.lines_in(setting))
        return setting.title, *axis_labels

    settings = [setting for setting in by_hardware(spec.settings) if spec.lines_in(setting)]
    return paged_figures(spec, kind, settings, draw_panel, legend, caption)


def _labels_tracing(spec: FigureSpec, name: str) -> list[str]:
    """Return the drawn labels whose traces have this column."""
    labels = (
        setting.labels[column]
        for setting in spec.settings
        if setting.fits.has_trace(name)
        for column in spec.lines_in(setting)
        if any(np.isfinite(trace).any() for trace in setting.traces(column, name))
    )
    return list(dict.fromkeys(labels))


def _curves(
    setting: Setting, column: int, trace: str, offsets: Floats
) -> list[tuple[Floats, Floats]]:
    """Return the times and the shifted scores of each finished fit of one label.

    The start is left out unless it is all that a fit has. It has no place on a log axis of time,
    and a line from it would show a climb that nobody measured.
    """
    seconds, scores = setting.traces(column, "seconds"), setting.traces(column, trace)
    shifts = offsets[setting.finished[:, column]]
    curves = []
    for times, values, shift in zip(seconds, scores, shifts, strict=True):
        is_drawn = np.isfinite(values)
        if is_drawn[1:].any():
            is_drawn[0] = False
        if is_drawn.any():
            curves.append((np.maximum(times[is_drawn], SHORTEST_TIME), values[is_drawn] - shift))
    return curves


def seed_offsets(setting: Setting, score: str) -> Floats:
    """Return how much easier each seed's dataset is than the average, for all solvers alike."""
    no_offsets = np.zeros(len(setting.seeds))
    if score not in _SCORE_AXES:
        return no_offsets
    scores = np.column_stack([setting.values(score), setting.per_seed(f"true_{score}")])
    complete = scores[:, np.isfinite(scores).all(axis=0)]
    if complete.shape[1] < 2:
        # A lone solver's own spread would be shifted away.
        return no_offsets
    offsets = np.median(complete - complete.mean(axis=0), axis=1)
    return np.asarray(offsets - offsets.mean())


def _score_limits(curves: list[Floats], references: list[float]) -> tuple[float, float]:
    """Return limits that show every final score, and as much of the climb as leaves those room."""
    finals = [values[-1] for values in curves] + references
    top = max(*finals, *(values.max() for values in curves))
    settled = min(*finals, np.median([values[len(values) // 3] for values in curves]))
    lowest = min(*finals, *(values.min() for values in curves))
    bottom = max(lowest, top - 3 * (top - settled)) if settled < top else lowest
    margin = max(0.06 * (top - bottom), 1e-4 * max(abs(top), 1))
    return bottom - margin, top + margin


def _draw_band(axes: Axes, x: Floats, curves: Floats, line: Line) -> None:
    # NumPy's nanquantile is many times slower than its quantile.
    quantile = np.nanquantile if np.isnan(curves).any() else np.quantile
    low, median, high = quantile(curves, _QUANTILES, axis=0)
    if len(curves) > 1:
        axes.fill_between(x, low, high, color=line["color"], alpha=0.16, linewidth=0)
    axes.plot(x, median, **line, markevery=[-1])


def _draw_references(axes: Axes, setting: Setting, score: str, offsets: Floats) -> dict[str, float]:
    """Draw the true kernel and the baselines as horizontal lines, and return their heights."""
    heights, lines = {}, reference_lines([setting], score)
    for name, scores in reference_scores(setting, score).items():
        heights[name] = float((scores - offsets)[np.isfinite(scores)].mean())
        axes.axhline(heights[name], **lines[name])
    return heights
