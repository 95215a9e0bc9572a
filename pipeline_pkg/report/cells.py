"""Tables, and numbers as their cells show them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.report.statistics import Interval

BLANK = "–"
Format = Callable[[float], str]


@dataclass(frozen=True)
class Cell:
    """`numbers` become columns of the CSV, and the page sorts by the first of them."""

    text: str
    numbers: dict[str, float] = field(default_factory=dict)


Row = dict[str, Cell | str]  # by heading


class Table:
    def __init__(self, name: str, title: str, note: str, rows: list[Row]) -> None:
        self.name, self.title, self.note = name, printable(title), printable(note)
        self.headings = list(dict.fromkeys(heading for row in rows for heading in row))
        self.rows = [[_cell(row.get(heading, BLANK)) for heading in self.headings] for row in rows]
        self.numeric = [
            any(cell.numbers for cell in column) for column in zip(*self.rows, strict=True)
        ]


def _cell(value: Cell | str) -> Cell:
    return value if isinstance(value, Cell) else Cell(printable(value))


def printable(text: str) -> str:
    """On one line, with no control characters."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _signs(text: str) -> str:
    return text.replace("-", "−").replace("inf", "∞").replace("nan", BLANK)


def figures(value: float) -> str:
    """Three significant figures."""
    return _signs(f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}")


def decimals(value: float) -> str:
    """For log-likelihoods, whose differences matter at any size."""
    return _signs(f"{value:.3f}")


def number(value: float, show: Format = figures) -> Cell:
    return Cell(show(value), {"": value})


def spread(values: Floats, show: Format = figures) -> Cell:
    """Mean ± standard deviation. Seeds with no value, or an infinite one, are owned up to."""
    known = values[~np.isnan(values)]
    mean = sum(known.tolist()) / len(known) if len(known) else math.nan
    infinite = int(np.isinf(known).sum())
    deviation = float(known.std(ddof=1)) if len(known) > 1 and not infinite else math.nan
    text = show(mean)
    if not math.isnan(deviation):
        text += f" ± {show(float(f'{deviation:.2g}')) if show is figures else show(deviation)}"
    if infinite:
        text += f" (on {infinite} of {len(values)})"
    elif 0 < len(known) < len(values):
        text += f" ({len(known)} of {len(values)} seeds)"
    return Cell(text, {"mean": mean, "sd": deviation})


def target(values: Floats) -> Cell:
    """The cost of reaching a target, where +∞ means never."""
    cell, reached = spread(values), int(np.isfinite(values).sum())
    is_missed = np.isinf(values).any()
    text = f"not reached ({reached} of {len(values)} did)" if is_missed else cell.text
    return Cell(text, cell.numbers | {"seeds reached": reached})


def estimate(found: Interval, unit: str = "") -> Cell:
    text = figures(found.mean) + unit * (not math.isnan(found.mean))
    if not math.isnan(found.low) and not (math.isinf(found.low) and found.low == found.high):
        text += f" [{figures(found.low)}, {figures(found.high)}]"
    numbers = {"mean": found.mean, "low": found.low, "high": found.high, "seeds": found.seeds}
    return Cell(text, numbers)
