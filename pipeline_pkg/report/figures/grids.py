"""An experiment's figures that have a panel for each setting."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pipeline_pkg.report.compare.settings import Setting, by_processor
from pipeline_pkg.report.figures import panels
from pipeline_pkg.report.figures.canvas import Canvas, Picture
from pipeline_pkg.report.figures.sheet import Sheet
from pipeline_pkg.report.figures.style import Look
from pipeline_pkg.results.columns import HELD_OUT_TRACE

PANELS_A_PAGE = 16
_ALIGNED = (
    "Each seed is shifted by the offset that its dataset gives all solvers alike, so that the "
    "spread shows how solvers differ."
)
_PATHS = (
    "log-likelihood against time, interpolated between iterations. Lines are medians over seeds "
    "and end where the slowest seed stops; bands run from the 10th to the 90th percentile. "
    f"{_ALIGNED} A far-off start or baseline lies below the axis, and failed fits are left out."
)


@dataclass(frozen=True)
class _Kind:
    name: str
    draw: Callable[[Axes, Setting, panels.Looks], None]
    x: str
    y: str
    caption: str


def held_out_figures(sheet: Sheet) -> Iterator[Picture]:
    if _tracing(sheet, HELD_OUT_TRACE):
        draw = partial(panels.draw_progress, trace=HELD_OUT_TRACE, score="test_ll")
        kind = _Kind("held-out", draw, "time (s)", panels.HELD_OUT_AXIS, f"held-out {_PATHS}")
        legend = sheet.lines | panels.references(sheet.settings, "test_ll")
        yield from _pages(kind, sheet, by_processor(sheet.settings), legend)


def progress_figures(sheet: Sheet) -> Iterator[Picture]:
    y = "train log-lik. (nats/subset)"
    kind = _Kind("progress", panels.draw_progress, "time (s)", y, f"training {_PATHS}")
    legend = sheet.lines | panels.references(sheet.settings, "train_ll")
    yield from _pages(kind, sheet, by_processor(sheet.settings), legend)


def final_figures(sheet: Sheet) -> Iterator[Picture]:
    caption = (
        "held-out log-likelihood and run time at the end of each fit; up and to the left is "
        f"better. Small marks are seeds (the first {panels.MOST_MARKS}), and large ones the "
        f"medians of all. {_ALIGNED}"
    )
    draw = partial(panels.draw_final, score=sheet.measure)
    kind = _Kind("final", draw, "run time (s)", panels.axis_title(sheet.measure), caption)
    marks = {
        label: line | {"linestyle": "", "markersize": 7.5} for label, line in sheet.lines.items()
    }
    legend = marks | panels.references(sheet.settings, sheet.measure)
    yield from _pages(kind, sheet, by_processor(sheet.settings), legend)


def step_figures(sheet: Sheet) -> Iterator[Picture]:
    caption = (
        "the guaranteed step 1/(1−γ), and the exact limit of feasible steps, along the path. "
        "Medians over the seeds still running, with bands from the 10th to the 90th percentile."
    )
    legend = {}
    for label in _tracing(sheet, "step_bound"):
        legend[f"{label}: bound"] = sheet.lines[label]
        legend[f"{label}: exact limit"] = sheet.lines[label] | panels.LIMIT
    if legend:
        kind = _Kind("steps", panels.draw_steps, "iteration", "step size a", caption)
        yield from _pages(kind, sheet, sheet.settings, legend)


def _tracing(sheet: Sheet, name: str) -> dict[str, Look]:
    """The solvers whose traces have this column."""
    return {
        label: sheet.looks[label]
        for setting in sheet.settings
        for column, label in enumerate(setting.labels)
        if label in sheet.looks
        and setting.fits.has_trace(name)
        and any(np.isfinite(path).any() for path in setting.traces(column, name))
    }


def _pages(
    kind: _Kind, sheet: Sheet, settings: list[Setting], legend: dict[str, dict[str, Any]]
) -> Iterator[Picture]:
    settings = [setting for setting in settings if sheet.looks_in(setting)]
    pages = math.ceil(len(settings) / PANELS_A_PAGE)
    for page in range(pages):
        size = math.ceil(len(settings) / pages)
        shown = settings[page * size : (page + 1) * size]
        canvas = Canvas(len(shown), legend, sheet.size)
        for axes, setting in zip(canvas.panels, shown, strict=True):
            kind.draw(axes, setting, sheet.looks_in(setting))
            canvas.describe(axes, setting.title, kind.x, kind.y)
        name = f"{sheet.stem}--{kind.name}" + f"-{page + 1}" * (page > 0)
        part = f" ({page + 1} of {pages})" * (pages > 1)
        yield canvas.picture(name, f"{settings[0].experiment}{part}: {kind.caption}")
