"""A fit beside the baselines, as `dppbench fit` prints them."""

from typing import Any

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.measures.baselines import TITLES, baseline_rows
from pipeline_pkg.measures.prediction import prediction

Rows = dict[str, dict[str, Any]]  # scores by column, for the fit first and then each baseline

_COLUMNS = {
    "test_ll": ("log-likelihood", 4),
    "mpr": ("percentile rank", 1),
    "precision_at_5": ("precision at 5", 3),
}
_FOR_BASKETS = "mixture"


def comparison(result: FitResult, train: Subsets, test: Subsets) -> list[str]:
    """Lines to print: a table, and which baselines score higher."""
    own = {"test_ll": result.info["test_ll"], **prediction(result.learned.next_item_odds, test)}
    rows = {f"{result.info['solver']} (this fit)": own}
    rows |= {TITLES[row["baseline"]]: row for row in baseline_rows(train, test)}
    winners = _winners(rows)
    lines = [f"a baseline wins: {name}, on {' and '.join(on)}" for name, on in winners.items()]
    if winners and result.info["solver"] != _FOR_BASKETS:
        lines.append(f"if these items attract, as in most baskets, try --solver {_FOR_BASKETS}")
    return ["", *_table(rows), *lines]


def _table(rows: Rows) -> list[str]:
    shown = {name: how for name, how in _COLUMNS.items() if name in next(iter(rows.values()))}
    width = max(map(len, rows))
    lines = ["  ".join(["held out".ljust(width), *(title for title, _ in shown.values())])]
    for name, row in rows.items():
        cells = (
            (f"{row[column]:.{digits}f}" if column in row else "").rjust(len(title))
            for column, (title, digits) in shown.items()
        )
        lines.append("  ".join([name.ljust(width), *cells]))
    return lines


def _winners(rows: Rows) -> dict[str, list[str]]:
    """The scores on which each baseline is best of all, to the digits shown."""
    winners: dict[str, list[str]] = {}
    for column, (title, digits) in _COLUMNS.items():
        scores = {name: round(row[column], digits) for name, row in rows.items() if column in row}
        if scores and (best := max(scores, key=scores.__getitem__)) != next(iter(rows)):
            winners.setdefault(best, []).append(title)
    return winners
