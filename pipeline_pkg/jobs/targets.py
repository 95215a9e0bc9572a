"""How soon each fit reached the scores that its rivals set."""

from typing import Any

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.jobs import columns

Trace = dict[str, Floats]


def add_targets(rows: list[dict[str, Any]], traces: list[Trace]) -> None:
    """Targets come from the best final score among solvers with the same data and start."""
    contests: dict[tuple[Any, ...], list[tuple[dict[str, Any], Trace]]] = {}
    for row, trace in zip(rows, traces, strict=True):
        if trace:
            contests.setdefault(tuple(row[key] for key in columns.CONTEST), []).append((row, trace))
    for entrants in contests.values():
        ended = [trace["log_likelihood"] for row, trace in entrants if row["status"] != "failed"]
        best = max((values[-1] for values in ended), default=np.nan)
        # Low-rank solvers begin from a cut-down L₀, so the shared start is the best of the firsts.
        start = max((values[0] for values in ended), default=np.nan)
        gap = max(best - start, 0) if np.isfinite(start) else np.nan
        levels = {
            "99": best - 0.01 * abs(best),
            "gap_90": best - 0.1 * gap,
            "gap_99": best - 0.01 * gap,
        }
        for row, trace in entrants:
            for name in columns.TARGETS:
                unit, _, level = name.partition("_to_")
                hits = np.flatnonzero(trace["log_likelihood"] >= levels[level])
                is_reached = len(hits) and row["status"] != "failed"
                row[name] = float(trace[unit][hits[0]]) if is_reached else np.inf
