"""How soon each fit reached the scores that its rivals set.

Rivals are the fits that share their data, start, seed and number of threads. The gap is the
distance from the start's score to the best final score among them.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.results import columns
from pipeline_pkg.results.selection import Row, is_compared

Trace = dict[str, Floats]

_DATASET = ["experiment", "dataset", "seed"]


class _Rival(NamedTuple):
    row: Row
    trace: Trace


def add_targets(rows: list[Row], traces: list[Trace], baselines: pd.DataFrame) -> None:
    """Set the columns of `columns.TARGETS` in each row that has a trace.

    A target that is never reached costs infinity, as every target of a failed fit does.
    """
    races = defaultdict(list)
    for row, trace in zip(rows, traces, strict=True):
        if trace and row["status"] == "failed":
            row |= dict.fromkeys(columns.TARGETS, math.inf)
        elif trace:
            row |= dict.fromkeys(columns.TARGETS, math.nan)
            races[tuple(row[key] for key in columns.CONTEST)].append(_Rival(row, trace))
    baseline_scores = baselines.groupby(_DATASET)["test_ll"].max().to_dict()
    for rivals in races.values():
        dataset = tuple(rivals[0].row[key] for key in _DATASET)
        _race_on_training_score(rivals)
        _race_on_held_out_score(rivals, baseline_scores.get(dataset, math.nan))


def _race_on_training_score(rivals: list[_Rival]) -> None:
    start, best = _start_and_best(rivals, "log_likelihood")
    if math.isnan(best):
        return
    gap = max(best - start, 0) if math.isfinite(start) else math.nan
    levels = {
        "99": best - 0.01 * abs(best),
        "gap_90": best - 0.1 * gap,
        "gap_99": best - 0.01 * gap,
    }
    for row, trace in rivals:
        for name in columns.TRAINING_TARGETS:
            cost, _, level = name.partition("_to_")
            row[name] = _cost_to_reach(trace[cost], trace["log_likelihood"] >= levels[level])


def _race_on_held_out_score(rivals: list[_Rival], baseline: float) -> None:
    """Race the fits that have a held-out trace, provided that there is a gap to close."""
    score = columns.HELD_OUT_TRACE
    traced = [
        rival for rival in rivals if score in rival.trace and not math.isnan(rival.trace[score][0])
    ]
    start, best = _start_and_best(traced, score)
    if not -math.inf < start < best:
        return
    level = best - 0.1 * (best - start)
    if baseline < best:
        # A random start can be so poor that merely counting items closes 90% of the gap.
        level = max(level, (baseline + best) / 2)
    for row, trace in traced:
        # A fit that passes the target and then overfits has missed it, because only the test part
        # could have told it when to stop.
        is_reached = (trace[score] >= level) & (trace[score][-1] >= level)
        for name in columns.HELD_OUT_TARGETS:
            cost = name.partition("_to_")[0]
            row[name] = _cost_to_reach(trace[cost], is_reached)


def _start_and_best(rivals: list[_Rival], score: str) -> tuple[float, float]:
    """Return the score of the shared start, and the best final score of a compared fit.

    A low-rank solver begins from a truncated start, so the shared one has the best first score.
    """
    paths = [trace[score] for row, trace in rivals if is_compared(row)]
    start = max((float(path[0]) for path in paths), default=math.nan)
    best = max((float(path[-1]) for path in paths), default=math.nan)
    return start, best


def _cost_to_reach(costs: Floats, is_reached: Any) -> float:
    first = np.argmax(is_reached)
    return float(costs[first]) if is_reached[first] else math.inf
