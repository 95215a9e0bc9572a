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
from pipeline_pkg.report.compare.settings import pooled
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
    set_size_ticks,
)
from pipeline_pkg.report.figures.convergence import (
    SHIFTED,
    axis_title,
    reference_lines,
    reference_scores,
    seed_offsets,
)
from pipeline_pkg.report.figures.style import Line, SolverStyle
from pipeline_pkg.report.text import formatted, joined
from pipeline_pkg.results.columns import TIMES

Labels = tuple[str, str, str]

_THRESHOLD_LINE: Line = {"color": "0.75", "linewidth": 2.5, "zorder": 1}
_TARGET_AXES = {
    TIME_TO_TARGET: "time to held-out target (s)",
    TIME_TO_GAP: "time to 90% of training gap (s)",
}
_SLOPES = "Beside each panel are the fitted exponents, which are the slopes on these log axes."
# The room for those exponents, in inches.
_KEY_WIDTH = 0.55
# The heights of the band of missed targets, and of each row in it, as shares of the times' own.
_LOWEST_BAND, _HIGHEST_BAND, _BAND_ROW = 0.16, 0.6, 0.07


def learning_curves(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield a measure against a size, by default n."""
    axis, column = spec.x_axis or SUBSETS, spec.measure
    legend = spec.lines | reference_lines(spec.settings, column)

    def draw(axes: Axes, series: SizeSeries) -> Labels:
        offsets = [seed_offsets(setting, column) for setting in series.settings]
        for label, line in spec.lines.items():
            draw_means(axes, series.sizes, series.values(label, column, offsets), line)
        for name, line in reference_lines(series.settings, column).items():
            scores = [
                reference_scores(setting, column).get(name, np.nan) - of_seeds
                for setting, of_seeds in zip(series.settings, offsets, strict=True)
            ]
            draw_means(axes, series.sizes, [each[~np.isnan(each)] for each in scores], line)
        _set_axes(axes, series.sizes, spec, default_log_axes="x")
        return series.title, axis.title, axis_title(column)

    caption = (
        f"held-out log-likelihood against the number of {axis.noun}. Points are means over seeds, "
        f"with bars of one standard deviation. {SHIFTED} A point is left out if a fit failed or "
        "scored −∞."
    )
    kind = "learning-curve" if axis is SUBSETS else f"learning-curve-{axis.noun}"
    panels = size_series(spec.settings, axis, timed=column in TIMES)
    return paged_figures(spec, kind, panels, draw, legend, caption)


def recovery_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the interaction error against a size, with every solver and start in one panel."""
    axis = spec.x_axis or SUBSETS
    by_dataset = recovery_series(spec.settings, axis)
    starts = list(dict.fromkeys(setting.start for setting in spec.settings))
    # The dashes tell starts apart, so only the marker tells a solver's variants apart.
    legend = {label: replace(style, variant=0).line for label, style in spec.styles.items()}
    if len(starts) > 1 or spec.settings[0].is_oracle:
        for place, start in enumerate(starts):
            legend[f"from {start}"] = SolverStyle("0.3", marker="", variant=place).line
    legend[f"(error of {RECOVERY_THRESHOLD})"] = _THRESHOLD_LINE

    def draw(axes: Axes, group: list[SizeSeries]) -> Labels:
        for series in group:
            place = starts.index(series.settings[0].start)
            for label, style in spec.styles.items():
                errors = series.values(label, INTERACTION_ERROR.column)
                draw_means(axes, series.sizes, errors, replace(style, variant=place).line)
        if axes.lines:
            axes.axhline(RECOVERY_THRESHOLD, **_THRESHOLD_LINE)
        _set_axes(axes, np.concatenate([series.sizes for series in group]), spec)
        _cut_off_oracles(axes, group)
        return group[0].dataset, axis.title, INTERACTION_ERROR.name

    caption = (
        f"the interaction error against the number of {axis.noun}. Points are means over seeds, "
        f"with bars of one standard deviation. {definitions.INTERACTION_ERROR}"
    )
    if any(setting.is_oracle for setting in spec.settings):
        caption += f" {definitions.ORACLE} Such a solver's points may lie below the axis."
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
        "are geometric means over seeds, with bars from the fastest seed to the slowest. A mark in "
        f"the grey band shows a size at which some seed did not reach the target. {_SLOPES}"
    )
    panels = [(series, measure) for series in _scaling_series(spec) for measure in measures]
    return paged_figures(spec, "scaling", panels, draw, spec.lines, caption, _KEY_WIDTH)


def iteration_cost_figures(spec: FigureSpec) -> Iterator[NamedFigure]:
    """Yield the two parts of an iteration against each size that varies widely enough."""

    def draw(axes: Axes, panel: tuple[SizeSeries, str]) -> Labels:
        series, part = panel
        draw_times(axes, series, spec, ITERATION_PARTS[part])
        return series.title, series.axis.title, f"{part} time per iteration (s)"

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
    return paged_figures(spec, "iteration-cost", panels, draw, spec.lines, caption, _KEY_WIDTH)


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
        is_missed = [np.isinf(times).any() for times in by_size]
        if any(is_missed):
            misses.append((sizes[is_missed], line))

    _set_axes(axes, sizes, spec)
    if misses:
        _draw_misses(axes, misses)
    if exponents:
        exponents.sort(key=lambda each: -each[0])
        axes.legend(
            [Line2D([], [], **line) for _, line in exponents],
            [formatted(exponent, ".2f") for exponent, _ in exponents],
            title="exponent",
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            fontsize="small",
            title_fontsize="small",
            handletextpad=0.4,
            labelspacing=0.3,
            borderaxespad=0.1,
        )


def _draw_misses(axes: Axes, misses: list[tuple[Floats, Line]]) -> None:
    """Mark the sizes that each line missed, in a band above the times that has no scale."""

    def height_at(share: float) -> float:
        return float((axes.transAxes + axes.transData.inverted()).transform((0, share))[1])

    low, _ = axes.get_ylim()
    band = float(np.clip(_BAND_ROW * (len(misses) + 1), _LOWEST_BAND, _HIGHEST_BAND))
    # These run from the band's lower edge, through its rows, to its upper edge.
    bottom, *rows, top = map(height_at, np.linspace(1, 1 + band, len(misses) + 2))
    middle = height_at(1 + band / 2)
    # A tick just under the band would run into the band's own label.
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= height_at(0.94)]

    axes.axhspan(bottom, top, facecolor="0.92", edgecolor="0.6", linewidth=0.8)
    for height, (sizes, line) in zip(rows, misses, strict=True):
        marks: Line = line | {"linestyle": ""}
        axes.plot(sizes, np.full(len(sizes), height), **marks)
    axes.set_yticks([*ticks, middle], [*(f"{tick:,.7g}" for tick in ticks), "not\nreached"])
    axes.set_ylim(low, top)


def _cut_off_oracles(axes: Axes, group: list[SizeSeries]) -> None:
    """End the y axis below the errors that matter.

    An oracle that stops at once has almost no error, and would squeeze all the others together.
    So among the oracles of one size, only the one that moved furthest is kept in view.
    """
    errors = []
    for setting in (setting for series in group for setting in series.settings):
        means = pooled([setting], lambda each: each.values(INTERACTION_ERROR.column)).mean()
        errors.append(means.max() if setting.is_oracle else means.min())
    if axes.get_yscale() == "log" and any(series.settings[0].is_oracle for series in group):
        lowest = min([RECOVERY_THRESHOLD, *(error for error in errors if error > 0)])
        axes.set_ylim(lowest / 1.5, 1.15 * axes.dataLim.ymax)
        set_log_ticks(axes.yaxis)


def _scaling_series(spec: FigureSpec) -> list[SizeSeries]:
    axes = [spec.x_axis] if spec.x_axis else AXES
    return [series for axis in axes for series in scaling_series(spec.settings, axis)]


def _set_axes(axes: Axes, sizes: Floats, spec: FigureSpec, default_log_axes: str = "xy") -> None:
    """Set the scales, the limits and the ticks."""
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
        set_log_ticks(axes.yaxis)
    if "x" in log_axes:
        axes.set(xscale="log", xlim=(sizes.min() / 1.2, sizes.max() * 1.2))
        set_size_ticks(axes, sizes[sizes > 0])
