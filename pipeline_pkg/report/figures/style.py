"""One look for every figure, and one colour for each solver."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import matplotlib as mpl
import matplotlib.style
import pandas as pd
from matplotlib.font_manager import fontManager

# From Okabe and Ito's palette and Paul Tol's. Markers differ too: no nine hues suit every eye.
BUILT_IN_COLOURS = {
    "picard": "#D55E00",
    "em": "#0072B2",
    "k_ascent": "#009E73",
    "mm": "#CC79A7",
    "lbfgs": "#E69F00",
    "low_rank": "#56B4E9",
    "auto": "#332288",
    "independent": "#777777",
    "picard_features": "#882255",
    "ndpp": "#117733",
    "mixture": "#CC3311",
}
_OTHER_COLOURS = ["#000000", "#999933", "#44AA99", "#AA4499", "#663333", "#225522"]
_MARKERS = "os^DvPdXp<>"
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1))]
_WIDER_FONTS = {"Noto Sans CJK JP", "Arial Unicode MS", "WenQuanYi Zen Hei"}
TRUTH: dict[str, Any] = {"color": "black", "linestyle": (0, (6, 3)), "linewidth": 0.7}


@dataclass(frozen=True)
class Look:
    colour: Any
    marker: str
    variant: int  # which of its solver's sets of options this is

    @property
    def line(self) -> dict[str, Any]:
        dashes = _DASHES[self.variant % len(_DASHES)]
        return {"color": self.colour, "linestyle": dashes, "marker": self.marker}


def looks_of(runs: pd.DataFrame) -> dict[str, Look]:
    """By label."""
    others = sorted(set(runs["solver"]) - set(BUILT_IN_COLOURS))
    colours = BUILT_IN_COLOURS | dict(zip(others, cycle(_OTHER_COLOURS), strict=False))
    places = {solver: place for place, solver in enumerate(colours)}
    seen: Counter[str] = Counter()
    looks = {}
    for solver, label in runs[["solver", "label"]].drop_duplicates().to_numpy():
        marker = _MARKERS[(places[solver] - seen[solver]) % len(_MARKERS)]
        looks[label] = Look(colours[solver], marker, seen[solver])
        seen[solver] += 1
    return looks


def baseline_line(name: str) -> dict[str, Any]:
    shades = {"sized": "#8C6D31", "co-": "#7B4173", "EASE": "#31756E"}
    colour = next((shade for start, shade in shades.items() if start in name), "0.45")
    return {"color": colour, "linestyle": (0, (1, 1.5)), "linewidth": 1.1}


def recoloured(looks: dict[str, Look]) -> dict[str, Look]:
    """In the colours of the style in force, if it has its own."""
    colours, usual = (
        rc["axes.prop_cycle"].by_key().get("color") for rc in (mpl.rcParams, mpl.rcParamsDefault)
    )
    if not colours or colours == usual:
        return looks
    return {
        label: replace(look, colour=colour)
        for (label, look), colour in zip(looks.items(), cycle(colours), strict=False)
    }


@contextmanager
def house_style(styles: Sequence[Any] = ()) -> Iterator[None]:
    """With `styles` on top. It ignores the user's matplotlibrc, and leaves that as it was."""
    installed = {font.name for font in fontManager.ttflist}
    settings = {
        "font.family": ["DejaVu Sans", *sorted(_WIDER_FONTS & installed)],
        "font.size": 7.5,  # the other sizes are relative, so that a style can change this alone
        "axes.titlesize": "medium",
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.edgecolor": "0.6",
        "axes.formatter.useoffset": False,
        "axes.titley": 1.0,
        "grid.color": "0.92",
        "xtick.bottom": False,
        "ytick.left": False,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markeredgecolor": "white",
        "lines.markeredgewidth": 0.4,
        "lines.markersize": 5.5,
    }
    firm = {
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "ps.fonttype": 42,
        "savefig.bbox": None,  # a figure has the size that was asked for
        "text.parse_math": False,  # users' names may hold dollar signs
    }
    with mpl.style.context(["default", settings, *styles, firm]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
