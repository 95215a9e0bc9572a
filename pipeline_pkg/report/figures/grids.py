"""An experiment's figures that have a panel for each setting."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pipeline_pkg.report.figures import panels
from pipeline_pkg.report.figures.canvas import Canvas, Picture
from pipeline_pkg.report.figures.style import TRUTH, Look
from pipeline_pkg.report.settings import Setting

_PANELS_A_PAGE = 16
_ALIGNED = (
    "Each seed is shifted by the offset that its dataset gives all solvers alike, so that the "
    "spread shows how solvers differ."
)


@dataclass(frozen=True)
class Kind:
    name: str
    draw: Callable[[Axes, Setting, panels.Looks], None]
    x: str
    y: str
    caption: str


_PROGRESS = Kind(
    "progress",
    panels.draw_progress,
    "time (s)",
    "train log-lik. (nats/subset)",
    "training log-likelihood against time, interpolated between iterations. Lines are medians over "
    "seeds and end where the slowest seed stops; bands run from the 10th to the 90th percentile. "
    f"{_ALIGNED} A far-off start lies below the axis, and failed fits are left out.",
)
_FINAL = Kind(
    "final",
    panels.draw_final,
    "run time (s)",
    "held-out log-lik. (nats/subset)",
    "held-out log-likelihood and run time at the end of each fit; up and to the left is better. "
    f"Small marks are seeds, and large ones their medians. {_ALIGNED}",
)
_STEPS = Kind(
    "steps",
    panels.draw_steps,
    "iteration",
    "step size a",
    "the guaranteed step 1/(1−γ), and the exact limit of feasible steps, along the path. Medians "
    "over the seeds still running, with bands from the 10th to the 90th percentile.",
)


def setting_figures(
    stem: str, settings: list[Setting], looks: dict[str, Look]
) -> Iterator[Picture]:
    lines = {label: look.line for label, look in looks.items()}
    has_truth = any(np.isfinite(setting.values("true_test_ll")).any() for setting in settings)
    truth = {"(true kernel)": TRUTH} if has_truth else {}
    marks = {label: line | {"linestyle": "", "markersize": 7.5} for label, line in lines.items()}
    yield from _pages(_PROGRESS, stem, settings, looks, lines | truth)
    yield from _pages(_FINAL, stem, settings, looks, marks | truth)

    probed = {
        label: looks[label]
        for setting in settings
        for column, label in enumerate(setting.labels)
        if label in looks
        and any(np.isfinite(path).any() for path in setting.traces(column, "step_bound"))
    }
    if probed:
        legend = {}
        for label in probed:
            legend[f"{label}: bound"] = lines[label]
            legend[f"{label}: exact limit"] = lines[label] | panels.LIMIT
        yield from _pages(_STEPS, stem, settings, probed, legend)


def _pages(
    kind: Kind,
    stem: str,
    settings: list[Setting],
    looks: dict[str, Look],
    legend: dict[str, dict[str, Any]],
) -> Iterator[Picture]:
    pages = math.ceil(len(settings) / _PANELS_A_PAGE)
    size = math.ceil(len(settings) / pages)
    for page in range(pages):
        shown = settings[page * size : (page + 1) * size]
        canvas = Canvas(len(shown), legend)
        for axes, setting in zip(canvas.panels, shown, strict=True):
            columns = {c: looks[label] for c, label in enumerate(setting.labels) if label in looks}
            kind.draw(axes, setting, columns)
            canvas.describe(axes, f"{setting.dataset}, {setting.init} start", kind.x, kind.y)
        name = f"{stem}--{kind.name}" + f"-{page + 1}" * (page > 0)
        part = f" ({page + 1} of {pages})" * (pages > 1)
        yield canvas.render(name, f"{settings[0].experiment}{part}: {kind.caption}")
