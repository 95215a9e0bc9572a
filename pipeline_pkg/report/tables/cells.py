"""Tables, and numbers as their cells show them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.statistics import Interval

BLANK = "–"
Format = Callable[[float], str]
Sides = tuple[str, str]


@dataclass(frozen=True)
class Cell:
    """`numbers` become columns of the CSV, and the page sorts by the first of them."""

    text: str
    numbers: dict[str, float] = field(default_factory=dict)


Row = dict[str, Cell | str]  # by heading


class Table:
    def __init__(self, name: str, title: str, note: str, rows: list[Row]) -> None:
        self.name, self.title, self.note = name, printable(title), printable(note)
        self.headings = _in_order(rows)
        self.rows = [[_cell(row.get(heading, BLANK)) for heading in self.headings] for row in rows]
        self.numeric = [
            any(cell.numbers for cell in column) for column in zip(*self.rows, strict=True)
        ]


def _in_order(rows: list[Row]) -> list[str]:
    """A heading that only some rows have goes after the one that it follows there."""
    headings: list[str] = []
    for own in dict.fromkeys(map(tuple, rows)):
        place = 0
        for heading in own:
            if heading not in headings:
                headings.insert(place, heading)
            place = headings.index(heading) + 1
    return headings


def _cell(value: Cell | str) -> Cell:
    return value if isinstance(value, Cell) else Cell(printable(value))


def printable(text: str) -> str:
    """On one line, with no control characters."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def shortened(text: str, length: int) -> str:
    """Cut in the middle: names that share a beginning often differ at the end."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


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
    known = values[~np.isnan(values)].tolist()
    mean = sum(known) / len(known) if known else math.nan
    infinite, deviation = sum(map(math.isinf, known)), math.nan
    if len(known) > 1 and not infinite:
        deviation = math.hypot(*(value - mean for value in known)) / math.sqrt(len(known) - 1)
        deviation *= min(known) < max(known)  # the mean of equal values can round away from them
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
    cell, missed = spread(values), int(np.isinf(values).sum())
    seeds = count_of(int((~np.isnan(values)).sum()), "seed")
    text = f"did not reach it in {missed} of {seeds}" if missed else cell.text
    return Cell(text, cell.numbers | {"seeds reached": int(np.isfinite(values).sum())})


def estimate(
    found: Interval, unit: str = "", miss: str = "failed", sides: Sides = ("solver", "rival")
) -> Cell:
    """A mean and its interval, or in words how often each of the `sides` lost a seed outright."""
    if any(found.misses):
        seeds = count_of(found.seeds, "seed")
        parts = [
            f"{side} {miss} in {count} of {seeds}"
            for side, count in zip(sides, found.misses, strict=True)
            if count
        ]
        if math.isfinite(found.median) and found.median:
            parts.append(f"median {figures(found.median)}{unit}")
        text = "; ".join(parts)
    else:
        text = figures(found.mean) + unit * (not math.isnan(found.mean))
        if not math.isnan(found.low):
            text += f" [{figures(found.low)}, {figures(found.high)}]"
    numbers = {"mean": found.mean, "low": found.low, "high": found.high, "seeds": found.seeds}
    return Cell(text, numbers)
