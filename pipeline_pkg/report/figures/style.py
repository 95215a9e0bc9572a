"""One style for every figure, and one colour for each solver, which the interactive plot shares."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import matplotlib as mpl
import matplotlib.style

from pipeline_pkg.report.compare.settings import Experiments, fits_of
from pipeline_pkg.report.figures.fonts import fallback_fonts

# The keyword arguments with which matplotlib draws a line.
Line = dict[str, Any]

# These are from the palettes of Okabe and Ito and of Paul Tol, which are made for colour-blind
# readers. No dozen hues suit every eye, so each solver also has its own marker.
BUILT_IN_COLOURS = {
    "picard": "#D55E00",
    "em": "#0072B2",
    "k_ascent": "#009E73",
    "mm": "#CC79A7",
    "lbfgs": "#E69F00",
    "balanced": "#000000",
    "auto": "#332288",
    "independent": "#777777",
    "low_rank": "#56B4E9",
    "picard_features": "#882255",
    "ndpp": "#44AA99",
    "mixture": "#CC3311",
    "chow_liu": "#999933",
}
_OTHER_COLOURS = ["#AA4499", "#117733", "#6699CC", "#663333", "#997700", "#225555"]
_BASELINE_COLOURS = {"sized": "#8C6D31", "co-occurrence": "#7B4173", "EASE": "#31756E"}
# Each of matplotlib's markers has its counterpart in Bokeh.
_MARKERS = {
    "o": "circle",
    "s": "square",
    "^": "triangle",
    "D": "diamond",
    "v": "inverted_triangle",
    "P": "plus",
    "h": "hex",
    "X": "x",
}
# These are the lengths of the dashes and the gaps, in line widths. The first line is solid.
_DASHES = [(), (4, 1.5), (1, 1.5), (5, 1.5, 1, 1.5), (8, 2), (3, 1, 1, 1, 1, 1)]
TRUTH_LINE: Line = {"color": "#000000", "linestyle": (0, (6, 3)), "linewidth": 0.7}


@dataclass(frozen=True)
class SolverStyle:
    """How one label is drawn. `variant` numbers the labels of one solver, which share a colour."""

    colour: Any
    marker: str
    variant: int

    @property
    def line(self) -> Line:
        """The style for matplotlib."""
        linestyle = (0, self._dashes) if self._dashes else "-"
        return {"color": self.colour, "linestyle": linestyle, "marker": self.marker}

    @property
    def for_bokeh(self) -> dict[str, Any]:
        """The style for the interactive plot, with its dashes in pixels."""
        dashes = [round(2 * length) for length in self._dashes]
        return {"colour": self.colour, "dash": dashes, "marker": _MARKERS[self.marker]}

    @property
    def _dashes(self) -> tuple[float, ...]:
        return _DASHES[self.variant % len(_DASHES)]


def solver_styles(experiments: Experiments) -> dict[str, SolverStyle]:
    """Return the style of each label of the sweep."""
    runs = fits_of(experiments).compared
    others = sorted(set(runs["solver"]) - set(BUILT_IN_COLOURS))
    colours = BUILT_IN_COLOURS | dict(zip(others, cycle(_OTHER_COLOURS), strict=False))
    places = {solver: place for place, solver in enumerate(colours)}
    variants: Counter[str] = Counter()
    styles = {}
    for solver, entry in runs[["solver", "entry"]].drop_duplicates().to_numpy():
        marker = list(_MARKERS)[(places[solver] - variants[solver]) % len(_MARKERS)]
        styles[entry] = SolverStyle(colours[solver], marker, variants[solver])
        variants[solver] += 1
    return styles


def baseline_line(name: str) -> Line:
    """Return the style of the baseline with that name."""
    colour = next((each for part, each in _BASELINE_COLOURS.items() if part in name), "#737373")
    return {"color": colour, "linestyle": (0, (1, 1.5)), "linewidth": 1.1}


def recoloured(styles: dict[str, SolverStyle]) -> dict[str, SolverStyle]:
    """Return the styles in the colours of the current matplotlib style, if it has its own."""
    colours = mpl.rcParams["axes.prop_cycle"].by_key().get("color")
    if not colours or colours == mpl.rcParamsDefault["axes.prop_cycle"].by_key()["color"]:
        return styles
    return {
        label: replace(style, colour=colour)
        for (label, style), colour in zip(styles.items(), cycle(colours), strict=False)
    }


@contextmanager
def report_style(names: Iterable[str], styles: Sequence[Any] = ()) -> Iterator[list[str]]:
    """Apply the report's matplotlib settings, in place of the user's matplotlibrc.

    Parameters
    ----------
    names : iterable of str
        The users' text that will be drawn, for which fonts must be found.
    styles : sequence
        Matplotlib styles to apply on top.

    Yields
    ------
    list of str
        A sentence that says which font to install, if some characters have none.
    """
    settings = {
        "font.family": ["DejaVu Sans"],
        # The other sizes are relative to this one, so a style can change it alone.
        "font.size": 7.5,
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
    not_overridable = {
        # Journals refuse Type 3 fonts.
        "pdf.fonttype": 42,
        "ps.fonttype": 42,
        # A figure must have the size that was asked for.
        "savefig.bbox": None,
        # Users' names may hold dollar signs.
        "text.parse_math": False,
    }
    families, advice = fallback_fonts(names)
    with (
        mpl.style.context(["default", settings, *styles, not_overridable]),
        warnings.catch_warnings(),
    ):
        mpl.rcParams["font.family"] = [*mpl.rcParams["font.family"], *families]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield advice
