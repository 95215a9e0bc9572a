"""A table, and the cells that show a mean, a cost or a confidence interval."""

import math
from dataclasses import dataclass, field

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.statistics import Interval
from pipeline_pkg.report.text import BLANK, THREE_FIGURES, formatted, printable, three_figures


@dataclass(frozen=True)
class Cell:
    """The text that a reader sees, and the numbers behind it.

    Each of `numbers` becomes a column of the CSV file, and the page sorts by the first.
    """

    text: str
    numbers: dict[str, float] = field(default_factory=dict)


Row = dict[str, Cell | str]


class Table:
    """A table of the report.

    Parameters
    ----------
    name : str
        The name of its files, without a suffix.
    title, note : str
        Its heading, and the sentences that say how to read it.
    rows : list of dict
        Each row's cells by heading. A row may leave out a heading, whose cell is then blank.
    """

    def __init__(self, name: str, title: str, note: str, rows: list[Row]) -> None:
        self.name, self.title, self.note = name, printable(title), printable(note)
        self.headings = _merged_headings(rows)
        self.rows = [[_cell(row.get(heading, BLANK)) for heading in self.headings] for row in rows]
        self.columns = dict(zip(self.headings, zip(*self.rows, strict=True), strict=True))
        self.is_numeric = [any(cell.numbers for cell in cells) for cells in self.columns.values()]


def setting_cells(setting: Setting) -> Row:
    """Return the cells that begin a row about one setting."""
    cells: Row = {"Dataset": setting.dataset, "Start": setting.start}
    if setting.processor:
        cells["Processor"] = setting.processor
    if setting.threads:
        cells["Threads"] = number_cell(setting.threads)
    return cells


def number_cell(value: float, specification: str = THREE_FIGURES) -> Cell:
    """Return the cell of a single number."""
    return Cell(formatted(value, specification), {"": value})


def mean_cell(values: Floats, specification: str = THREE_FIGURES) -> Cell:
    """Return the mean ± standard deviation over seeds, and say if some have no finite value."""
    known = values[~np.isnan(values)].tolist()
    mean = sum(known) / len(known) if known else math.nan
    infinite = sum(map(math.isinf, known))
    text, deviation = formatted(mean, specification), math.nan
    if len(known) > 1 and not infinite:
        deviation = _standard_deviation(known, mean)
        rounded = float(f"{deviation:.2g}") if specification == THREE_FIGURES else deviation
        text += f" ± {formatted(rounded, specification)}"
    if infinite:
        text += f" (on {infinite} of {len(values)})"
    elif 0 < len(known) < len(values):
        text += f" ({len(known)} of {len(values)} seeds)"
    return Cell(text, {"mean": mean, "sd": deviation})


def target_cell(costs: Floats) -> Cell:
    """Return the cell of the cost of reaching a target, where ∞ means that a seed never did."""
    cell, missed = mean_cell(costs), int(np.isinf(costs).sum())
    seeds = counted(int((~np.isnan(costs)).sum()), "seed")
    text = f"did not reach it in {missed} of {seeds}" if missed else cell.text
    return Cell(text, cell.numbers | {"seeds reached": int(np.isfinite(costs).sum())})


def interval_cell(
    interval: Interval,
    unit: str = "",
    loss: str = "failed",
    sides: tuple[str, str] = ("solver", "rival"),
) -> Cell:
    """Return a mean with its interval, or say how often each of the `sides` lost a seed outright.

    `loss` is what a side did on such a seed.
    """
    if any(interval.losses):
        parts = [
            f"{side} {loss} in {count} of {counted(interval.count, 'seed')}"
            for side, count in zip(sides, interval.losses, strict=True)
            if count
        ]
        if math.isfinite(interval.median) and interval.median:
            parts.append(f"median {three_figures(interval.median)}{unit}")
        text = "; ".join(parts)
    elif math.isnan(interval.mean):
        text = BLANK
    else:
        text = three_figures(interval.mean) + unit
        if not math.isnan(interval.low):
            text += f" [{three_figures(interval.low)}, {three_figures(interval.high)}]"
    numbers = {"mean": interval.mean, "low": interval.low, "high": interval.high}
    return Cell(text, numbers | {"seeds": interval.count})


def _standard_deviation(values: list[float], mean: float) -> float:
    if min(values) == max(values):
        # The mean of equal values can round away from them.
        return 0.0
    return math.hypot(*(value - mean for value in values)) / math.sqrt(len(values) - 1)


def _merged_headings(rows: list[Row]) -> list[str]:
    """Return every heading. One that only some rows have goes after its neighbour in those rows."""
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
