"""From a sweep's fit files to runs.csv, summary.csv, baselines.csv and results.h5."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.results import columns
from pipeline_pkg.results.results_file import Results, write_results
from pipeline_pkg.results.selection import Row, add_selection
from pipeline_pkg.results.summary import summarise
from pipeline_pkg.results.targets import Trace, add_targets
from pipeline_pkg.results.user_measures import add_user_measures
from pipeline_pkg.sweep.job.records import Records
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder

# A job may be given fewer of these than the plan asked for, so the fit's own record counts.
_GRANTED = ("threads", "workers")

# A fit is contended if it had less than this share of a core, and for long enough to rule out a
# single interruption, which even an idle machine has.
_LEAST_CPU_SHARE = 0.8
_LONGEST_INTERRUPTION = 0.25  # seconds


def aggregate(plan_file: Path, folder: Path, allow_missing: bool = False) -> bool:
    """Write the tables of a results folder, and return whether every fit was there.

    Nothing is written until all the tables are ready, so a failure leaves the old ones in place.

    Parameters
    ----------
    plan_file : Path
        The plan as JSON, with its config, rows and measures.
    folder : Path
        The results folder.
    allow_missing : bool
        Whether a fit that is absent or unusable becomes a row with the status `missing`. Otherwise
        it raises an `InputError`.
    """
    plan = json.loads(plan_file.read_text(encoding="utf-8"))
    fit_files = {row["fit_file"] for row in plan["rows"]}
    records = Records(ResultsFolder(folder), fit_files, [*columns.RUNS, "baselines"])
    rows, traces = [], []
    for planned in plan["rows"]:
        try:
            info, trace = records.of(planned["fit_file"])
        except InputError as error:
            if not allow_missing:
                raise
            info, trace = {"status": "missing", "message": str(error)}, {}
        granted = {name: info[name] for name in _GRANTED if name in info}
        rows.append(info | planned | granted)
        traces.append(trace)
    directions = add_user_measures(folder, plan.get("measures", {}), rows)
    write_results(folder, tabulate(rows, traces, plan["config"], directions))
    return all(row["status"] != "missing" for row in rows)


def tabulate(
    rows: list[Row],
    traces: list[Trace],
    config: dict[str, Any],
    directions: Mapping[str, columns.Direction] | None = None,
    baselines: pd.DataFrame | None = None,
) -> Results:
    """Return the tables of some fits, with every column that depends on other fits.

    Parameters
    ----------
    rows : list of dict
        Each fit's settings and `info`.
    traces : list of dict
        Each fit's trace, which is empty if the fit is missing.
    config, directions
        As in `Results`.
    baselines : pandas.DataFrame, optional
        The table of baselines. By default it is made from the rows.
    """
    if baselines is None:
        baselines = _baselines(rows)
    runs = columns.with_all_columns(pd.DataFrame(rows))
    runs["test_gap"] = runs["true_test_ll"] - runs["test_ll"]
    runs["contended"] = _is_contended(runs)

    # Only these columns become dicts again, since all of them would be slow in a large sweep.
    needed = [*columns.CONTEST, "status", "search", "validation_ll", "seconds"]
    outcomes = runs[needed].to_dict("records")
    add_selection(outcomes)
    add_targets(outcomes, traces, baselines)
    added = ["selected", "search_seconds", *columns.TARGETS]
    runs[added] = pd.DataFrame(outcomes).reindex(columns=added).astype(float)
    # A solver in another interpreter makes its own passes, and a count of 0 would be a false win.
    for name in ("passes", *(target for target in columns.TARGETS if target.startswith("passes"))):
        runs[name] = runs[name].where(runs["interpreter"] == "")
    summary = summarise(runs)
    return Results(runs, summary, _stack(traces), config, {}, baselines, dict(directions or {}))


def _is_contended(runs: pd.DataFrame) -> pd.Series:
    """Return which fits waited for a core, judged by how far CPU time falls short of wall time.

    A short fit counts only if all the short fits on its machine, taken together, were slowed too.
    Fits are not judged if remote workers or another interpreter did their work, since this process
    did not measure that CPU time.
    """
    can_be_judged = (runs["cluster"] == "local") & (runs["interpreter"] == "")
    seconds = runs["seconds"].where(can_be_judged)
    # With several threads, CPU time may exceed wall time. That must not hide another fit's wait.
    waited = (seconds - runs["cpu_seconds"]).clip(lower=0)
    is_slowed = waited > (1 - _LEAST_CPU_SHARE) * seconds
    is_long_wait = waited > _LONGEST_INTERRUPTION

    short = pd.DataFrame({"seconds": seconds, "waited": waited}).mask(is_long_wait, axis=0)
    totals = short.groupby(runs["host"]).transform("sum")
    is_busy_machine = (totals["waited"] > (1 - _LEAST_CPU_SHARE) * totals["seconds"]) & (
        totals["waited"] > _LONGEST_INTERRUPTION
    )
    return is_slowed & (is_long_wait | is_busy_machine)


def _baselines(rows: list[Row]) -> pd.DataFrame:
    """Return the table of baselines. Every fit carries its dataset's, so no dataset is opened."""
    by_dataset = {
        (row["experiment"], row["dataset_file"]): row for row in rows if "baselines" in row
    }
    table = [
        {key: row[key] for key in columns.DATASET} | baseline
        for row in by_dataset.values()
        for baseline in json.loads(row["baselines"])
    ]
    return pd.DataFrame(table).reindex(columns=columns.BASELINES)


def _stack(traces: list[Trace]) -> pd.DataFrame:
    """Return all the traces as one table, with NaN where a solver lacks a column."""
    lengths = [len(trace.get("seconds", ())) for trace in traces]
    table = {
        "run": np.repeat(np.arange(len(traces)), lengths),
        "iteration": np.concatenate([np.arange(length) for length in lengths]),
    }
    others = sorted({name for trace in traces for name in trace} - set(columns.TRACE))
    for name in columns.TRACE + others:
        parts = [
            trace[name] if name in trace else np.full(length, np.nan)
            for trace, length in zip(traces, lengths, strict=True)
        ]
        table[name] = np.concatenate(parts)
    return pd.DataFrame(table)
