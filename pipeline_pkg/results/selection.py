"""Searches: the grids of options that `select: validation` collapses to one entry.

Every candidate of a search is a row of runs.csv, with the search's name in the column `search`.
For each dataset, start and seed, one candidate is selected, and comparisons use it alone.
"""

import math
from collections import defaultdict
from typing import Any

import pandas as pd

from pipeline_pkg.results.columns import CONTEST

Row = dict[str, Any]


def add_selection(rows: list[Row]) -> None:
    """Set `selected` in the rows of every search, and `search_seconds` in the selected ones."""
    searches = defaultdict(list)
    for row in rows:
        if row["search"]:
            searches[tuple(row[key] for key in (*CONTEST, "search"))].append(row)
    for candidates in searches.values():
        best = max(candidates, key=_priority)
        for row in candidates:
            row["selected"] = float(row is best)
            row["search_seconds"] = math.nan
        if best["status"] != "missing":
            # A candidate that crashed may have recorded no time.
            seconds = [row["seconds"] for row in candidates]
            best["search_seconds"] = sum(each for each in seconds if not math.isnan(each))


def _priority(row: Row) -> tuple[bool, bool, float]:
    """Return what a candidate is selected by. The first of equals wins, and no test score counts.

    A missing candidate comes first, so that an unfinished search is itself shown as missing.
    """
    score = -math.inf if math.isnan(row["validation_ll"]) else row["validation_ll"]
    return row["status"] == "missing", row["status"] != "failed", score


def is_compared(row: Row) -> bool:
    """Return whether a fit takes part in comparisons, which a rejected candidate does not."""
    return bool(row.get("selected") != 0)


def collapse(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the fits to compare, with each search as one entry under the search's name.

    The rows keep their index, so it still gives their place among the traces.
    """
    compared = runs[runs["selected"] != 0]
    is_search = compared["selected"] == 1
    return compared.assign(label=compared["label"].mask(is_search, compared["search"]))
