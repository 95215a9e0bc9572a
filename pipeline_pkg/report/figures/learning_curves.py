"""A score against the number of training subsets, where settings differ in nothing else."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.figures import panels
from pipeline_pkg.report.figures.canvas import Canvas, Picture, say_empty, tick_logarithmically
from pipeline_pkg.report.figures.grids import PANELS_A_PAGE
from pipeline_pkg.report.figures.sheet import Sheet

# How the names of synthetic and of real datasets give their size.
_SIZE = re.compile(r"(?<=\d)-n\d+\b| \(n_subsets=\d+\)|, n_subsets=\d+")


def learning_curves(sheet: Sheet) -> Iterator[Picture]:
    groups: dict[str, list[Setting]] = {}
    for setting in sorted(sheet.settings, key=_size):
        groups.setdefault(_SIZE.sub("", setting.title), []).append(setting)
    curves = [
        (title, group) for title, group in groups.items() if _size(group[0]) < _size(group[-1])
    ]
    legend = sheet.lines | panels.references(sheet.settings, sheet.measure)
    for page, first in enumerate(range(0, len(curves), PANELS_A_PAGE)):
        shown = curves[first : first + PANELS_A_PAGE]
        canvas = Canvas(len(shown), legend, sheet.size)
        for axes, (title, group) in zip(canvas.panels, shown, strict=True):
            draw_curves(axes, group, legend, sheet.measure)
            canvas.describe(axes, title, "training subsets", panels.axis_title(sheet.measure))
        yield canvas.picture(
            f"{sheet.stem}--learning-curve" + f"-{page + 1}" * (page > 0),
            f"{sheet.settings[0].experiment}: held-out log-likelihood against the number of "
            "training subsets. Means over seeds, with bars of one standard deviation. A point is "
            "left out if a fit failed or scored −∞ there.",
        )


def draw_curves(
    axes: Axes, group: list[Setting], lines: dict[str, dict[str, Any]], score: str
) -> None:
    points: dict[str, list[tuple[float, float, float]]] = {}
    for setting in group:
        values = np.where(setting.failed, -np.inf, setting.values(score))
        scores: dict[str, Floats] = dict(zip(setting.labels, values.T, strict=True))
        for name, each in (scores | panels.reference_scores(setting, score)).items():
            known = each[~np.isnan(each)]
            if name in lines and len(known) and np.isfinite(known).all():
                deviation = known.std(ddof=1) if len(known) > 1 else 0.0
                points.setdefault(name, []).append((_size(setting), known.mean(), deviation))
    if not points:
        say_empty(axes)
        return
    for name, curve in points.items():
        axes.errorbar(*np.transpose(curve), elinewidth=0.7, **lines[name])
    axes.set(xscale="log", xlim=(_size(group[0]) / 1.2, _size(group[-1]) * 1.2))
    tick_logarithmically(axes.xaxis)


def _size(setting: Setting) -> float:
    return float(setting.per_label("n_subsets")[0])
