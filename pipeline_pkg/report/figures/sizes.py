"""The figures with N or n on the x axis: learning curves, recovery, and the growth of time.

A point is drawn only where every seed has a value, and no line bridges a size that has none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.report import definitions
from pipeline_pkg.report.compare.measures import (
    INTERACTION_ERROR,
    TIME_TO_GAP,
    TIME_TO_TARGET,
    Measure,
    speed_measure,
)
from pipeline_pkg.report.compare.sizes import (
    AXES,
    ITERATION_PARTS,
    RECOVERY_THRESHOLD,
    SUBSETS,
    SizeSeries,
    recovery_series,
    scaling_series,
    size_series,
)
from pipeline_pkg.report.figures.canvas import (
    FigureSpec,
    NamedFigure,
    mark_empty,
    paged_figures,
    set_log_ticks,
)
from pipeline_pkg.report.figures.convergence import axis_title, reference_lines, reference_scores
from pipeline_pkg.report.figures.style import TRUTH_LINE, Line
from pipeline_pkg.report.text import joined
from pipeline_pkg.results.columns import TIMES

Labels = tuple[str, str, str]

_MISSED: Line = {"marker": "x", "linestyle": "", "markeredgewidth": 1.2, "markersize": 4.5}
_TARGET_AXES = {TIME_TO_TARGET: "to held-out target (s)", TIME_TO_GAP: "to 90% of training gap (s)"}
_SLOPES = "Each panel lists the fitted exponents, which are the slopes on these log axes."


def learning_curves(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield a measure against a size, by default n."""
    axis, column = spec.x_axis or SUBSETS, spec.measure
    legend = spec.lines | reference_lines(spec.settings, column)

    def draw(axes: Axes, series: SizeSeries) -> Labels:
        for label, line in spec.lines.items():
            draw_means(axes, series.sizes, series.values(label, column), line)
        references = [reference_scores(setting, column) for setting in series.settings]
        for name, line in reference_lines(series.settings, column).items():
            scores = [of_size.get(name, np.empty(0)) for of_size in references]
            draw_means(axes, series.sizes, [each[~np.isnan(each)] for each in scores], line)
        _set_axes(axes, series.sizes, spec, default_log_axes="x")
        return series.title, axis.title, axis_title(column)

    caption = (
        f"held-out log-likelihood against the number of {axis.noun}. Points are means over seeds, "
        "with bars of one standard deviation. A point is left out if a fit failed or scored −∞."
    )
    kind = "learning-curve" if axis is SUBSETS else f"learning-curve-{axis.noun}"
    panels = size_series(spec.settings, axis, timed=column in TIMES)
    return paged_figures(spec, kind, panels, draw, legend, caption)


def recovery_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the interaction error against a size, with every solver and start in one panel."""
    axis = spec.x_axis or SUBSETS
    by_dataset = recovery_series(spec.settings, axis)
    starts = list(dict.fromkeys(setting.start for setting in spec.settings))
    legend: dict[str, Line] = {}
    for label, style in spec.styles.items():
        for place, start in enumerate(starts):
            # The dashes tell starts apart, so only the marker tells a solver's variants apart.
            legend[f"{label} from {start}"] = replace(style, variant=place).line

    def draw(axes: Axes, group: list[SizeSeries]) -> Labels:
        for series in group:
            for label in spec.styles:
                line = legend[f"{label} from {series.settings[0].start}"]
                draw_means(axes, series.sizes, series.values(label, INTERACTION_ERROR.column), line)
        if axes.lines:
            axes.axhline(RECOVERY_THRESHOLD, **TRUTH_LINE)
        _set_axes(axes, np.concatenate([series.sizes for series in group]), spec)
        return group[0].dataset, axis.title, INTERACTION_ERROR.name

    caption = (
        f"the interaction error against the number of {axis.noun}. Points are means over seeds, "
        f"with bars of one standard deviation. The horizontal line is at {RECOVERY_THRESHOLD}. "
        f"{definitions.INTERACTION_ERROR} {definitions.ORACLE}"
    )
    kind = "recovery" if axis is SUBSETS else f"recovery-{axis.noun}"
    return paged_figures(spec, kind, list(by_dataset.values()), draw, legend, caption)


def scaling_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the time to the targets against each size that varies widely enough."""
    measures = dict.fromkeys([speed_measure(spec.settings), TIME_TO_GAP])

    def draw(axes: Axes, panel: tuple[SizeSeries, Measure]) -> Labels:
        series, measure = panel
        draw_times(axes, series, spec, measure.column)
        return series.title, series.axis.title, _TARGET_AXES[measure]

    caption = (
        f"{joined(measure.name for measure in measures)}, against the size of the problem. Points "
        "are geometric means over seeds, with bars from the fastest seed to the slowest. A cross "
        f"at the top marks a size at which some seed did not reach the target. {_SLOPES}"
    )
    panels = [(series, measure) for series in _scaling_series(spec) for measure in measures]
    is_missed = any(
        np.isinf(setting.values(measure.column)).any()
        for series, measure in panels
        for setting in series.settings
    )
    legend = spec.lines
    if is_missed:
        legend["(target not reached)"] = _MISSED | {"markeredgecolor": "0.3"}
    return paged_figures(spec, "scaling", panels, draw, legend, caption)


def iteration_cost_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the two parts of an iteration against each size that varies widely enough."""

    def draw(axes: Axes, panel: tuple[SizeSeries, str]) -> Labels:
        series, part = panel
        draw_times(axes, series, spec, ITERATION_PARTS[part])
        return f"{part}: {series.title}", series.axis.title, f"{part} (s/iteration)"

    panels = [
        (series, part)
        for series in _scaling_series(spec)
        if any(np.isfinite(setting.values("pass_seconds")).any() for setting in series.settings)
        for part in ITERATION_PARTS
    ]
    caption = (
        "the time of an iteration, split into the pass over the subsets and the algebra, which is "
        f"all the rest. Points are geometric means over seeds. {_SLOPES}"
    )
    return paged_figures(spec, "iteration-cost", panels, draw, spec.lines, caption)


def draw_means(axes: Axes, sizes: Floats, values: Sequence[Floats], line: Line) -> None:
    """Draw the mean and the standard deviation of the values at each size."""
    means, deviations = np.full(len(sizes), np.nan), np.zeros(len(sizes))
    for place, of_size in enumerate(values):
        if len(of_size) and np.isfinite(of_size).all():
            means[place] = of_size.mean()
            deviations[place] = of_size.std(ddof=1) if len(of_size) > 1 else 0
    if not np.isnan(means).all():
        axes.errorbar(sizes, means, deviations, elinewidth=0.7, **line)


def draw_times(axes: Axes, series: SizeSeries, spec: FigureSpec, column: str) -> None:
    """Draw each label's times against the size, with its exponent and the sizes that it missed."""
    sizes, exponents, misses = series.sizes, [], []
    for label, line in spec.lines.items():
        law, used = series.power_law(label, column)
        by_size = series.values(label, column)
        low, middle, high = np.full((3, len(sizes)), np.nan)
        for place, times in enumerate(by_size):
            if sizes[place] in used:
                low[place], high[place] = times.min(), times.max()
                middle[place] = np.clip(np.exp(np.log(times).mean()), low[place], high[place])
        if used:
            axes.errorbar(sizes, middle, [middle - low, high - middle], elinewidth=0.7, **line)
        if law:
            exponents.append((law.exponent, line))
        if missed := [
            size for size, each in zip(sizes, by_size, strict=True) if np.isinf(each).any()
        ]:
            misses.append((missed, line["color"]))

    _set_axes(axes, sizes, spec, headroom=0.05 * len(misses))
    for row, (missed, colour) in enumerate(misses):
        heights = np.full(len(missed), 0.96 - 0.05 * row)
        at_the_top = axes.get_xaxis_transform()
        axes.plot(missed, heights, **_MISSED, markeredgecolor=colour, transform=at_the_top)
    if exponents:
        axes.legend(
            [Line2D([], [], **line) for _, line in exponents],
            [f"{exponent:.2f}" for exponent, _ in exponents],
            title="exponent",
            loc="lower right",
            fontsize="small",
            title_fontsize="small",
            labelspacing=0.15,
            borderaxespad=0.1,
        )


def _scaling_series(spec: FigureSpec) -> list[SizeSeries]:
    axes = [spec.x_axis] if spec.x_axis else AXES
    return [series for axis in axes for series in scaling_series(spec.settings, axis)]


def _set_axes(
    axes: Axes, sizes: Floats, spec: FigureSpec, default_log_axes: str = "xy", headroom: float = 0
) -> None:
    """Set the scales and the limits. `headroom` is the share of the height to leave free on top."""
    log_axes = default_log_axes if spec.log_axes is None else spec.log_axes
    if not axes.lines:
        mark_empty(axes)
    elif "y" in log_axes:
        points = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
        if not (points > 0).any():
            raise InputError(
                f"{spec.measure} has no positive values to put on a log axis; use --log x, or a "
                "positive measure such as test_gap or interaction_error"
            )
        axes.set_yscale("log", nonpositive="mask")
        low, high = axes.get_ylim()
        axes.set_ylim(low, high * (high / low) ** (headroom / (1 - min(headroom, 0.5))))
        set_log_ticks(axes.yaxis)
    if "x" in log_axes:
        axes.set(xscale="log", xlim=(sizes.min() / 1.2, sizes.max() * 1.2))
        set_log_ticks(axes.xaxis)
