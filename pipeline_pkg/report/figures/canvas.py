"""A grid of panels under a legend. Margins are fixed, since automatic layout draws twice."""

import math
import textwrap
from dataclasses import dataclass
from io import BytesIO
from typing import Any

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

from pipeline_pkg.report.tables import latex
from pipeline_pkg.report.tables.cells import printable, shortened

Size = tuple[float, float]  # wide and high, in inches

_DPI = 170
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.78, 0.14, 0.36, 0.44  # inches around each panel
_LEGEND_LINE = 0.18
_CHARACTER = 0.0088  # inches wide for each point of a font's size, roughly
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure

    def render(self, suffix: str, dpi: float = _DPI) -> bytes:
        """Within the style that it was drawn in."""
        content = BytesIO()
        self.figure.savefig(content, format=suffix, dpi=dpi, metadata=_UNDATED.get(suffix))
        return content.getvalue()

    def small_png(self) -> bytes:
        """In 256 colours, which makes the page a third of the size."""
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


class Canvas:
    def __init__(
        self,
        panels: int,
        legend: dict[str, dict[str, Any]],
        whole: Size | None = None,
        panel: Size = (2.2, 1.7),
    ) -> None:
        """`legend` maps text to a line's properties. `whole` overrides the size of a `panel`."""
        across = panels if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4
        if whole:  # as near to the usual shape of a panel as fits
            across = min(panels, max(1, round(math.sqrt(0.8 * panels * whole[0] / whole[1]))))
        down = math.ceil(panels / across)
        wide, high = (panel[0] * 1.7, panel[1] * 1.4) if panels == 1 else panel
        width = whole[0] if whole else across * (wide + _LEFT + _RIGHT)
        self._title_length = max(12, int((width / across - 0.6) / _character("axes.titlesize")))
        texts = [shortened(text, 60) for text in legend]
        entry = _character("legend.fontsize") * (8 + max(map(len, texts)))
        lines = math.ceil(len(texts) / max(1, int(width / entry)))
        heading = lines * _LEGEND_LINE + 0.05
        height = down * (high + _ABOVE + _BELOW) + heading
        self.figure = Figure(whole or (width, height))
        grid = self.figure.add_gridspec(
            down,
            across,
            left=_LEFT / (across * (wide + _LEFT + _RIGHT)),
            right=1 - _RIGHT / (across * (wide + _LEFT + _RIGHT)),
            bottom=_BELOW / height,
            top=1 - (_ABOVE + heading) / height,
        )
        self.figure.subplots_adjust(wspace=(_LEFT + _RIGHT) / wide, hspace=(_ABOVE + _BELOW) / high)
        self.panels = [self.figure.add_subplot(grid[place]) for place in range(panels)]
        for axes in self.panels:
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        key = self.figure.legend(
            [Line2D([], [], **line) for line in legend.values()],
            ["text"] * len(texts),
            loc="outside upper center",
            ncols=math.ceil(len(texts) / lines),
            handlelength=3.2,
        )
        # Set afterwards, since matplotlib drops entries that begin with an underscore.
        for shown, text in zip(key.get_texts(), texts, strict=True):
            shown.set_text(literal(text))

    def describe(self, axes: Axes, title: str, x: str, y: str) -> None:
        lines = textwrap.wrap(shortened(title, 2 * self._title_length - 8), self._title_length)
        title = "\n".join(map(literal, [*lines[:1], " ".join(lines[1:])])).strip()
        axes.set(title=title, xlabel=literal(x), ylabel=literal(y))

    def picture(self, name: str, caption: str) -> Picture:
        return Picture(name, printable(caption), self.figure)


def _character(font: Any) -> float:
    return _CHARACTER * FontProperties(size=mpl.rcParams[font]).get_size_in_points()


def literal(text: str) -> str:
    """Names stay text under a style that sets them with LaTeX."""
    return latex.escape(text) if mpl.rcParams["text.usetex"] else text


def tick_logarithmically(axis: Axis) -> None:
    """A few round ticks in plain digits, for a log axis whose limits are set."""
    low, high = axis.get_view_interval()
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = [m * 10.0**power for power in powers for m in multiples]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) >= 3:
            axis.set_major_locator(FixedLocator(ticks, nbins=5))
            break
    else:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def say_empty(axes: Axes) -> None:
    axes.text(0.5, 0.5, "nothing to show", ha="center", transform=axes.transAxes, color="0.4")
    axes.set(xticks=[], yticks=[])
