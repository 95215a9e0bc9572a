"""What one setting's panel shows: progress in time, final results, or step bounds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.winners import INSTANT
from pipeline_pkg.report.figures.canvas import literal, say_empty, tick_logarithmically
from pipeline_pkg.report.figures.style import TRUTH, Look, baseline_line

Looks = dict[int, Look]  # by the setting's column

_POINTS = 120
_BAND = (0.1, 0.5, 0.9)
LIMIT: dict[str, Any] = {"linestyle": "-", "linewidth": 3, "alpha": 0.5, "marker": ""}
HELD_OUT_AXIS = "held-out log-lik. (nats/subset)"
MOST_MARKS = 100  # for one solver in one panel
_TRUTH = "(true kernel)"


def axis_title(score: str) -> str:
    return HELD_OUT_AXIS if score == "test_ll" else score.removeprefix("measure_")


def reference_scores(setting: Setting, score: str) -> dict[str, Floats]:
    """Of the true kernel and the baselines, seed by seed, where they have this score."""
    found = {}
    if score in ("train_ll", "test_ll"):
        found[_TRUTH] = setting.per_seed(f"true_{score}")
    found |= {f"({name} baseline)": each for name, each in setting.baselines(score).items()}
    return {name: each for name, each in found.items() if np.isfinite(each).any()}


def references(settings: list[Setting], score: str) -> dict[str, dict[str, Any]]:
    """The line that each is drawn with."""
    names = dict.fromkeys(name for each in settings for name in reference_scores(each, score))
    return {name: TRUTH if name == _TRUTH else baseline_line(name) for name in names}


def seed_offsets(setting: Setting, score: str) -> Floats:
    """How much easier each seed's dataset is than the average, as solvers and truth agree."""
    if score not in ("train_ll", "test_ll"):
        return np.zeros(len(setting.rows))
    scores = np.column_stack([setting.values(score), setting.per_seed(f"true_{score}")])
    complete = scores[:, np.isfinite(scores).all(axis=0)]
    if complete.shape[1] < 2:  # a lone solver's spread would be shifted away
        return np.zeros(len(scores))
    offsets = np.median(complete - complete.mean(axis=0), axis=1)
    return np.asarray(offsets - offsets.mean())


def draw_progress(
    axes: Axes,
    setting: Setting,
    looks: Looks,
    trace: str = "log_likelihood",
    score: str = "train_ll",
) -> None:
    offsets = seed_offsets(setting, score)
    paths: dict[int, list[tuple[Floats, Floats]]] = {}
    for column in looks:
        seconds, scores = (setting.traces(column, name) for name in ("seconds", trace))
        shifts = offsets[setting.finished[:, column]]
        for times, values, shift in zip(seconds, scores, shifts, strict=True):
            if (is_finite := np.isfinite(values)).any():
                path = np.maximum(times[is_finite], 0), values[is_finite] - shift
                paths.setdefault(column, []).append(path)
    every = [path for group in paths.values() for path in group]
    if not every:
        say_empty(axes)
        return
    firsts = [times[times > 0][0] for times, _ in every if times[-1] > 0]
    begin = max(float(min(firsts, default=0)), INSTANT) / 2
    ends = {c: max(2 * begin, *(times[-1] for times, _ in group)) for c, group in paths.items()}
    for column, group in paths.items():
        grid = np.geomspace(begin, ends[column], _POINTS)
        curves = np.array([np.interp(grid, times, values) for times, values in group])
        _draw_band(axes, grid, curves, looks[column].line)
    floor = min(values[-1] for _, values in every)
    heights = _draw_references(axes, setting, score, offsets)
    near = [height for name, height in heights.items() if name == _TRUTH or height > floor]
    axes.set(xscale="log", xlim=(begin, 1.3 * max(ends.values())))
    axes.set_ylim(score_range([values for _, values in every], near))
    tick_logarithmically(axes.xaxis)


def score_range(paths: list[Floats], truth: list[float]) -> tuple[float, float]:
    """Shows every ending and the truth, and as much of the climb as leaves those room."""
    endings = [values[-1] for values in paths] + truth
    top = max(*endings, *(values.max() for values in paths))
    settled = min(*endings, np.median([values[len(values) // 3] for values in paths]))
    lowest = min(*endings, *(values.min() for values in paths))
    bottom = max(lowest, top - 3 * (top - settled)) if settled < top else lowest
    margin = max(0.06 * (top - bottom), 1e-4 * max(abs(top), 1))
    return bottom - margin, top + margin


def draw_final(axes: Axes, setting: Setting, looks: Looks, score: str = "test_ll") -> None:
    offsets = seed_offsets(setting, score)
    scores = setting.values(score) - offsets[:, None]
    seconds = np.maximum(setting.values("seconds"), INSTANT)
    shown = np.isfinite(scores) & np.isin(np.arange(len(setting.labels)), list(looks))
    if hidden := int((~shown & (setting.rows != setting.fits.absent))[:, list(looks)].sum()):
        note = f"{hidden} failed, missing or at −∞"
        axes.text(
            0.98,
            0.02,
            literal(note),
            ha="right",
            transform=axes.transAxes,
            color="0.4",
            size="small",
        )
    if not shown.any():
        say_empty(axes)
        return
    for column, look in looks.items():
        if (seeds := shown[:, column]).any():
            x, y = seconds[seeds, column], scores[seeds, column]
            points: dict[str, Any] = look.line | {"linestyle": ""}
            axes.plot(
                x[:MOST_MARKS], y[:MOST_MARKS], **points, markersize=3, markeredgewidth=0, alpha=0.4
            )
            axes.plot(np.median(x), np.median(y), **points, markersize=7.5, zorder=3)
    _draw_references(axes, setting, score, offsets)
    axes.margins(y=0.12)
    axes.set(xscale="log", xlim=(seconds[shown].min() / 1.5, seconds[shown].max() * 1.5))
    tick_logarithmically(axes.xaxis)


def draw_steps(axes: Axes, setting: Setting, looks: Looks) -> None:
    for column, look in looks.items():
        for name, line in (("step_bound", look.line), ("step_limit", look.line | LIMIT)):
            paths = [path for path in setting.traces(column, name) if np.isfinite(path).any()]
            if paths:
                sizes = np.full((len(paths), max(map(len, paths))), np.nan)
                for padded, path in zip(sizes, paths, strict=True):
                    padded[: len(path)] = np.where(np.isfinite(path), path, np.nan)
                iterations = np.flatnonzero(~np.isnan(sizes).all(axis=0))
                _draw_band(axes, iterations.astype(float), sizes[:, iterations], line)
    if not axes.lines:
        say_empty(axes)
        return
    axes.set(yscale="log", ylim=(0.85, 1.3 * max(axes.dataLim.ymax, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    tick_logarithmically(axes.yaxis)


def _draw_band(axes: Axes, x: Floats, curves: Floats, line: dict[str, Any]) -> None:
    quantile = np.nanquantile if np.isnan(curves).any() else np.quantile
    low, middle, high = quantile(curves, _BAND, axis=0)
    if len(curves) > 1:
        axes.fill_between(x, low, high, color=line["color"], alpha=0.16, linewidth=0)
    axes.plot(x, middle, **line, markevery=[-1])


def _draw_references(axes: Axes, setting: Setting, score: str, offsets: Floats) -> dict[str, float]:
    """The height of each line."""
    heights, lines = {}, references([setting], score)
    for name, scores in reference_scores(setting, score).items():
        heights[name] = float((scores - offsets)[np.isfinite(scores)].mean())
        axes.axhline(heights[name], **lines[name])
    return heights
