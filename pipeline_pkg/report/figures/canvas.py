"""A grid of panels under a legend. Margins are fixed, since automatic layout draws twice."""

import math
import textwrap
from dataclasses import dataclass
from io import BytesIO
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from pipeline_pkg.report.cells import printable

_DPI = 170
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.78, 0.14, 0.36, 0.44  # inches around each panel
_LEGEND_LINE = 0.18
_CHARACTER = 0.066  # inches, roughly


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    pdf: bytes
    png: bytes
    inches: float  # wide


class Canvas:
    def __init__(
        self, panels: int, legend: dict[str, dict[str, Any]], size: tuple[float, float] = (2.2, 1.7)
    ) -> None:
        """`legend` maps text to the properties of a line, and `size` is a panel's in inches."""
        across = panels if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4
        down = math.ceil(panels / across)
        wide, high = (size[0] * 1.7, size[1] * 1.4) if panels == 1 else size
        cell = wide + _LEFT + _RIGHT, high + _ABOVE + _BELOW
        self._width, self._title_length = across * cell[0], int((wide + 0.3) / _CHARACTER)
        texts = [shortened(text, 60) for text in legend]
        entry = 0.55 + _CHARACTER * max(map(len, texts))
        lines = math.ceil(len(texts) / max(1, int(self._width / entry)))
        height = down * cell[1] + lines * _LEGEND_LINE + 0.05
        self.figure = Figure((self._width, height))
        self.panels: list[Axes] = []
        for panel in range(panels):
            row, column = divmod(panel, across)
            left, bottom = column * cell[0] + _LEFT, (down - 1 - row) * cell[1] + _BELOW
            box = left / self._width, bottom / height, wide / self._width, high / height
            axes = self.figure.add_axes(box)
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
            self.panels.append(axes)
        key = self.figure.legend(
            [Line2D([], [], **line) for line in legend.values()],
            ["text"] * len(texts),
            loc="upper center",
            ncols=math.ceil(len(texts) / lines),
            frameon=False,
            handlelength=3.2,
        )
        # Set afterwards, since matplotlib drops entries that begin with an underscore.
        for shown, text in zip(key.get_texts(), texts, strict=True):
            shown.set_text(text)

    def describe(self, axes: Axes, title: str, x: str, y: str) -> None:
        lines = textwrap.wrap(shortened(title, 2 * self._title_length - 8), self._title_length)
        axes.set(title="\n".join([*lines[:1], " ".join(lines[1:])]).strip(), xlabel=x, ylabel=y)

    def render(self, name: str, caption: str) -> Picture:
        pdf, png = BytesIO(), BytesIO()
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        self.figure.savefig(png, format="png", dpi=_DPI)
        return Picture(name, printable(caption), pdf.getvalue(), png.getvalue(), self._width)


def shortened(text: str, length: int) -> str:
    """Cut in the middle: names that share a beginning often differ at the end."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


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
