"""The paper's Figures 4 and 5. Its Figures 1 to 3 are ordinary plots of progress."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.figures.canvas import NamedFigure, PanelGrid, mark_empty
from pipeline_pkg.report.figures.style import BUILT_IN_COLOURS
from pipeline_pkg.report.paper.pairs import SolverPair, timed_pairs_in
from pipeline_pkg.report.text import shortened

_COLOURS = {solver: BUILT_IN_COLOURS[solver] for solver in ("picard", "em")}
# Each panel has a column of runs.csv, a sign to multiply it by, a title and an axis label.
_PANELS = [
    ("test_ll", -1, "final test score", "negative log-likelihood (nats/subset)"),
    ("seconds", 1, "run time", "time (s)"),
]


def paper_figures(experiments: Experiments) -> Iterator[NamedFigure]:
    """Yield Figures 4 and 5, if the sweep has the registries from those starts."""
    swatch = {"linewidth": 6, "solid_capstyle": "butt"}
    legend = {solver: {"color": colour, **swatch} for solver, colour in _COLOURS.items()}
    registries = timed_pairs_in(experiments, "shared", "table3")
    for number, init in ((4, "wishart"), (5, "moments")):
        pairs = [pair for pair in registries if pair.setting.init == init]
        if not pairs:
            continue
        grid = PanelGrid(2, legend, panel_size=(2.8, 0.6 + 0.2 * len(pairs)))
        for axes, (column, sign, _, _) in zip(grid.panels, _PANELS, strict=True):
            _draw_bars(axes, pairs, column, sign)
        grid.label([(f"{title}, {init} start", unit, "") for _, _, title, unit in _PANELS])
        yield grid.named(
            f"paper-figure{number}",
            f"Figure {number}: the baby registries from the {init} start, on the shared pass. Mean "
            "and standard deviation over seeds; shorter is better. A bar needs a "
            "finite value on every seed.",
        )


def _draw_bars(axes: Axes, pairs: list[SolverPair], column: str, sign: int) -> None:
    # Importing seaborn takes a second, which the reports of other sweeps do without.
    import seaborn as sns

    bars = [
        {"category": pair.setting.dataset, "solver": solver, "value": value}
        for pair in pairs
        for solver, values in zip(_COLOURS, sign * pair.values(column).T, strict=True)
        if np.isfinite(values).all()
        for value in values
    ]
    if not bars:
        mark_empty(axes)
        return
    categories = [pair.setting.dataset for pair in pairs]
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
