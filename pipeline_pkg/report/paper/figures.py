"""The paper's Figures 4 and 5. Its Figures 1 to 3 are ordinary plots of progress."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.figures.canvas import Canvas, Picture, say_empty
from pipeline_pkg.report.figures.style import BUILT_IN_COLOURS
from pipeline_pkg.report.paper.duels import Duel, timed_duels
from pipeline_pkg.report.tables.cells import shortened

_COLOURS = {solver: BUILT_IN_COLOURS[solver] for solver in ("picard", "em")}
_PANELS = [
    ("test_ll", -1, "final test score", "negative log-likelihood (nats/subset)"),
    ("seconds", 1, "run time", "time (s)"),
]


def paper_figures(experiments: Experiments) -> Iterator[Picture]:
    swatch = {"linewidth": 6, "solid_capstyle": "butt"}
    legend = {solver: {"color": colour, **swatch} for solver, colour in _COLOURS.items()}
    registries = timed_duels(experiments, "shared", "table3")
    for place, init in ((4, "wishart"), (5, "moments")):
        found = [duel for duel in registries if duel.setting.init == init]
        if not found:
            continue
        canvas = Canvas(2, legend, panel=(2.8, 0.6 + 0.2 * len(found)))
        for axes, (column, sign, title, unit) in zip(canvas.panels, _PANELS, strict=True):
            _draw_bars(axes, found, column, sign)
            canvas.describe(axes, f"{title}, {init} start", unit, "")
        yield canvas.picture(
            f"paper-figure{place}",
            f"Figure {place}: the baby registries from the {init} start, on the shared pass. Mean "
            "and standard deviation over seeds; shorter is better. A bar needs a "
            "finite value on every seed.",
        )


def _draw_bars(axes: Axes, found: list[Duel], column: str, sign: int) -> None:
    import seaborn as sns  # a second of importing, which only this report needs

    bars = [
        {"category": duel.setting.dataset, "solver": solver, "value": value}
        for duel in found
        for solver, values in zip(_COLOURS, sign * duel.values(column).T, strict=True)
        if np.isfinite(values).all()
        for value in values
    ]
    if not bars:
        say_empty(axes)
        return
    categories = [duel.setting.dataset for duel in found]
    sns.barplot(
        pd.DataFrame(bars),
        x="value",
        y="category",
        hue="solver",
        order=categories,
        hue_order=list(_COLOURS),
        palette=_COLOURS,
        saturation=1,
        errorbar="sd",
        err_kws={"linewidth": 0.8},
        legend=False,
        ax=axes,
    )
    axes.set_yticks(range(len(categories)), [shortened(name, 11) for name in categories])
    axes.set_ylim(len(categories) - 0.5, -0.5)
