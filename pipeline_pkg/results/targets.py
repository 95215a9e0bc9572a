"""How soon each fit reached the scores that its rivals set."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.results import columns

Trace = dict[str, Floats]
Entrant = tuple[dict[str, Any], Trace]

_SPLIT = ["experiment", "dataset", "seed"]


def add_targets(rows: list[dict[str, Any]], traces: list[Trace], baselines: pd.DataFrame) -> None:
    """Targets come from the best final score among solvers with the same data and start."""
    contests: dict[tuple[Any, ...], list[Entrant]] = {}
    for row, trace in zip(rows, traces, strict=True):
        if trace and row["status"] == "failed":
            row |= dict.fromkeys(columns.TARGETS, math.inf)
        elif trace:
            contests.setdefault(tuple(row[key] for key in columns.CONTEST), []).append((row, trace))
    floors = baselines.groupby(_SPLIT)["test_ll"].max().to_dict()
    for entrants in contests.values():
        _race_on_training(entrants)
        split = tuple(entrants[0][0][key] for key in _SPLIT)
        _race_on_held_out(entrants, floors.get(split, math.nan))


def _race_on_training(entrants: list[Entrant]) -> None:
    start, best = _start_and_best(entrants, "log_likelihood")
    gap = max(best - start, 0) if math.isfinite(start) else math.nan
    levels = {
        "99": best - 0.01 * abs(best),
        "gap_90": best - 0.1 * gap,
        "gap_99": best - 0.01 * gap,
    }
    for row, trace in entrants:
        for name in columns.TRAINING_TARGETS:
            unit, _, level = name.partition("_to_")
            row[name] = _first(trace[unit], trace["log_likelihood"] >= levels[level])


def _race_on_held_out(entrants: list[Entrant], baseline: float) -> None:
    """There is no race without a gap to close, and none for a fit with no held-out trace."""
    for row, _ in entrants:
        row |= dict.fromkeys(columns.HELD_OUT_TARGETS, math.nan)
    score = columns.HELD_OUT_TRACE
    traced = [(row, t) for row, t in entrants if score in t and not math.isnan(t[score][0])]
    start, best = _start_and_best(traced, score)
    if not -math.inf < start < best:
        return
    level = best - 0.1 * (best - start)
    if baseline < best:  # a random start can be so poor that counting items closes 90% of the gap
        level = max(level, (baseline + best) / 2)
    for row, trace in traced:
        is_there = trace[score] >= level
        # To pass the target and then overfit is to miss it: only the test part says when to stop.
        is_there &= is_there[-1]
        for name in columns.HELD_OUT_TARGETS:
            row[name] = _first(trace[name.partition("_to_")[0]], is_there)


def _start_and_best(entrants: list[Entrant], score: str) -> tuple[float, float]:
    """Low-rank solvers begin from a cut-down L₀, so the shared start is the best of the firsts."""
    start = max((float(trace[score][0]) for _, trace in entrants), default=math.nan)
    return start, max((float(trace[score][-1]) for _, trace in entrants), default=math.nan)


def _first(costs: Floats, is_there: Any) -> float:
    place = np.argmax(is_there)
    return float(costs[place]) if is_there[place] else math.inf
