"""What to draw, and the grid of panels under a legend that every figure is drawn on."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from PIL import Image

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.sizes import SizeAxis
from pipeline_pkg.report.figures.style import Line, SolverStyle
from pipeline_pkg.report.tables import latex
from pipeline_pkg.report.text import characters_within, display_width, printable, shortened

# A width and a height, in inches.
Size = tuple[float, float]
Panel = TypeVar("Panel")

PANELS_PER_FIGURE = 16
_DPI = 170
# The margins around each panel and the height of a line of the legend, in inches.
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.78, 0.14, 0.36, 0.44
_LEGEND_LINE = 0.18
_PANEL_SIZE = 2.2, 1.7
# A figure of one or two panels has room to make them this many times as large.
_ENLARGEMENT = {1: 1.5, 2: 1.25}
# This matches the options in a dataset's name, as in "topics-N250-n5000 (spread=0.1)".
_OPTIONS = re.compile(r" \([^()=]+=[^()]*\)")
# The rough width of a character in inches, for each point of the font's size.
_CHARACTER_WIDTH = 0.0088
# Without a date in it, the same figure gives the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class FigureSpec:
    """What to draw of one experiment.

    Attributes
    ----------
    stem : str
        The beginning of the names of its files.
    settings : list of Setting
        The settings to draw.
    styles : dict of SolverStyle
        The labels to draw, and how.
    size : tuple of float, optional
        The size of each figure. By default it grows with the number of panels.
    measure : str
        The column of runs.csv that final results and learning curves show.
    x_axis : SizeAxis, optional
        The size to put on the x axis of the figures that have one there.
    log_axes : str, optional
        Which axes of those figures are logarithmic: "x", "y", "xy" or "".
    """

    stem: str
    settings: list[Setting]
    styles: dict[str, SolverStyle]
    size: Size | None = None
    measure: str = "test_ll"
    x_axis: SizeAxis | None = None
    log_axes: str | None = None

    @property
    def lines(self) -> dict[str, Line]:
        """The line of each label."""
        return {label: style.line for label, style in self.styles.items()}

    def lines_in(self, setting: Setting) -> dict[int, Line]:
        """Return the lines of the labels that the setting has, by their column in it."""
        return {
            column: self.styles[label].line
            for column, label in enumerate(setting.labels)
            if label in self.styles
        }


@dataclass(frozen=True)
class NamedFigure:
    """A figure with its caption and file name. It must be rendered in the style it was drawn in."""

    name: str
    caption: str
    figure: Figure

    def render(self, suffix: str, dpi: float = _DPI) -> bytes:
        """Return the figure in the format of that suffix."""
        content = BytesIO()
        self.figure.savefig(content, format=suffix, dpi=dpi, metadata=_UNDATED.get(suffix))
        return content.getvalue()

    def small_png(self) -> bytes:
        """Return the figure as a PNG of 256 colours, which is a third of the usual size."""
        self.figure.set_dpi(_DPI)
        canvas, content = FigureCanvasAgg(self.figure), BytesIO()
        canvas.draw()  # type: ignore[no-untyped-call]
        pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        image = Image.fromarray(pixels).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
        # The commonest colour is the background, which quantising leaves just off white.
        palette, background = image.getpalette() or [], int(np.argmax(image.histogram()))
        palette[3 * background : 3 * background + 3] = 255, 255, 255
        image.putpalette(palette)
        image.save(content, "png", dpi=(_DPI, _DPI))
        return content.getvalue()


class PanelGrid:
    """A figure with a grid of panels under one legend.

    Its margins are fixed, because matplotlib's automatic layout would draw everything twice.

    Parameters
    ----------
    count : int
        The number of panels.
    legend : dict
        The line of each entry of the legend.
    size : tuple of float, optional
        The size of the whole figure. By default it follows from `panel_size`.
    panel_size : tuple of float, optional
        The size of one panel, without its margins.
    key_width : float
        The room to leave on the right of each panel for a key of its own, in inches.
    """

    def __init__(
        self,
        count: int,
        legend: dict[str, Line],
        size: Size | None = None,
        panel_size: Size | None = None,
        key_width: float = 0,
    ) -> None:
        across = _panels_across(count, size)
        down = math.ceil(count / across)
        wide, high = panel_size or (_ENLARGEMENT.get(count, 1) * side for side in _PANEL_SIZE)
        right = _RIGHT + key_width
        natural_width = across * (wide + _LEFT + right)
        width = size[0] if size else natural_width
        # A title is centred on its panel, and may overhang it by the narrowest margin.
        title_width = (wide + 2 * _RIGHT) * width / natural_width
        self._title_length = max(12, int(title_width / _character_width("axes.titlesize")))

        texts = [shortened(text, characters_within(text, 60)) for text in legend]
        entry_width = _character_width("legend.fontsize") * (8 + max(map(display_width, texts)))
        legend_lines = math.ceil(len(texts) / max(1, int(width / entry_width)))
        legend_height = legend_lines * _LEGEND_LINE + 0.05
        height = down * (high + _ABOVE + _BELOW) + legend_height

        self.figure = Figure(size or (width, height))
        grid = self.figure.add_gridspec(
            down,
            across,
            left=_LEFT / natural_width,
            right=1 - right / natural_width,
            bottom=_BELOW / height,
            top=1 - (_ABOVE + legend_height) / height,
        )
        self.figure.subplots_adjust(wspace=(_LEFT + right) / wide, hspace=(_ABOVE + _BELOW) / high)
        self.panels = [self.figure.add_subplot(grid[place]) for place in range(count)]
        for axes in self.panels:
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        key = self.figure.legend(
            [Line2D([], [], **line) for line in legend.values()],
            ["text"] * len(texts),
            loc="outside upper center",
            ncols=math.ceil(len(texts) / legend_lines),
            handlelength=3.2,
        )
        # The texts are set afterwards, since matplotlib drops those that begin with an underscore.
        for shown, text in zip(key.get_texts(), texts, strict=True):
            shown.set_text(literal(text))

    def label(self, labels: Sequence[tuple[str, str, str]]) -> str:
        """Give each panel its title and the labels of its x and y axes.

        If the titles are too long for one line, any options that all of them share are left out.

        Returns
        -------
        str
            The options that were left out, for the caption.
        """
        titles = [title for title, _, _ in labels]
        shared = ""
        if max(map(display_width, titles)) > self._title_length:
            options = _OPTIONS.findall(titles[0])
            shared = next((each for each in options if all(each in title for title in titles)), "")
        for axes, (title, x, y) in zip(self.panels, labels, strict=True):
            lines = self._title_lines(printable(title.replace(shared, "", 1)))
            axes.set(title="\n".join(map(literal, lines)), xlabel=literal(x), ylabel=literal(y))
        return shared.strip(" ()")

    def _title_lines(self, title: str) -> list[str]:
        """Return a title on one or two lines, broken before its last clause where that fits."""
        length = characters_within(title, self._title_length)
        if len(title) <= length:
            return [title]
        first, _, second = title.rpartition(", ")
        if not first or max(len(first), len(second)) > length:
            first = textwrap.wrap(title, length)[0]
            second = title.removeprefix(first).strip()
        return [first, shortened(second, length)]

    def named(self, name: str, caption: str) -> NamedFigure:
        """Return the finished figure."""
        return NamedFigure(name, printable(caption), self.figure)


def paged_figures(
    spec: FigureSpec,
    kind: str,
    panels: Sequence[Panel],
    draw: Callable[[Axes, Panel], tuple[str, str, str]],
    legend: dict[str, Line],
    caption: str,
    key_width: float = 0,
) -> Iterator[NamedFigure]:
    """Yield as many figures as the panels need, with the panels shared evenly among them.

    `draw` draws one panel, and returns its title and the labels of its x and y axes.
    """
    pages = math.ceil(len(panels) / PANELS_PER_FIGURE)
    for page in range(pages):
        per_page = math.ceil(len(panels) / pages)
        shown = panels[page * per_page : (page + 1) * per_page]
        grid = PanelGrid(len(shown), legend, spec.size, key_width=key_width)
        options = grid.label(list(map(draw, grid.panels, shown)))
        remark = f" Every panel has {options}." if options else ""
        number = f"-{page + 1}" if page else ""
        part = f" ({page + 1} of {pages})" if pages > 1 else ""
        experiment = spec.settings[0].experiment
        yield grid.named(f"{spec.stem}--{kind}{number}", f"{experiment}{part}: {caption}{remark}")


def literal(text: str) -> str:
    """Return text that is drawn as it is, even under a style that sets text with LaTeX."""
    return latex.escape(text) if mpl.rcParams["text.usetex"] else text


def set_log_ticks(axis: Axis) -> None:
    """Give a log axis, whose limits are already set, a few round ticks in plain digits."""
    low, high = axis.get_view_interval()
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = [multiple * 10.0**power for power in powers for multiple in multiples]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) >= 3:
            axis.set_major_locator(FixedLocator(ticks, nbins=5))
            break
    else:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))


def set_size_ticks(axes: Axes, sizes: Floats) -> None:
    """Put the ticks of a log x axis at the sizes that were run, as many as have room."""
    low, high = axes.get_xlim()
    inches = axes.bbox.width / axes.figure.dpi
    character_width = _character_width("xtick.labelsize") / inches * math.log(high / low)
    ticks: list[float] = []
    for size in np.unique(sizes)[::-1]:
        half_widths = [len(f"{each:,.0f}") * character_width / 2 for each in (size, *ticks[-1:])]
        if not ticks or math.log(ticks[-1] / size) >= sum(half_widths):
            ticks.append(size)
    axes.set_xticks(ticks[::-1], [f"{size:,.0f}" for size in ticks[::-1]])
    axes.xaxis.set_minor_locator(NullLocator())


def mark_empty(axes: Axes) -> None:
    """Say in a panel that it has no data."""
    axes.text(0.5, 0.5, "nothing to show", ha="center", transform=axes.transAxes, color="0.4")
    axes.set(xticks=[], yticks=[])


def _panels_across(count: int, size: Size | None) -> int:
    if size:
        # This keeps the panels as near to their usual shape as the size allows.
        return min(count, max(1, round(math.sqrt(0.8 * count * size[0] / size[1]))))
    if count == 4:
        return 2
    return min(count, 3) if count <= 9 else 4


def _character_width(size_setting: Any) -> float:
    return _CHARACTER_WIDTH * FontProperties(size=mpl.rcParams[size_setting]).get_size_in_points()
