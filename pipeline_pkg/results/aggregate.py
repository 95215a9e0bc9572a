"""From fit files to runs.csv, summary.csv and results.h5. Only users' measures read a kernel."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.results import columns
from pipeline_pkg.results.results_file import Results, write_results
from pipeline_pkg.results.targets import Trace, add_targets
from pipeline_pkg.results.user_measures import add_own_measures
from pipeline_pkg.sweep.job.records import Records
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder

_FACTS = [*columns.RUNS, "baselines"]
_SHORTEST_TIMED = 0.05  # seconds: below this, one hiccup would pass for contention
_LEAST_CPU_SHARE = 0.8


def aggregate(plan_file: Path, folder: Path, allow_missing: bool = False) -> bool:
    """Whether every fit was there."""
    plan = json.loads(plan_file.read_text(encoding="utf-8"))
    known = Records(ResultsFolder(folder), {row["fit_file"] for row in plan["rows"]}, _FACTS)
    records = [_record(known, folder, row, allow_missing) for row in plan["rows"]]
    rows, traces = [row for row, _ in records], [trace for _, trace in records]
    baselines = _baselines(rows)
    add_targets(rows, traces, baselines)
    add_own_measures(folder, plan.get("measures", {}), rows)
    runs = columns.with_all_columns(pd.DataFrame(rows))
    runs["test_gap"] = runs["true_test_ll"] - runs["test_ll"]
    runs["contended"] = (
        (runs["cluster"] == "local")
        & (runs["seconds"] > _SHORTEST_TIMED)
        & (runs["cpu_seconds"] < _LEAST_CPU_SHARE * runs["seconds"])
    )
    summary = summarise(runs)
    results = Results(runs, summary, _stack(traces), plan["config"], {}, baselines)
    write_results(folder, results)
    return not (runs["status"] == "missing").any()


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Mean and standard deviation over seeds. A target never reached is infinite, and stays so."""
    status = runs["status"]
    counted = runs.assign(
        n_seeds=1,
        n_failed=status == "failed",
        n_missing=status == "missing",
        n_converged=status == "converged",
        **{f"{name}_reached": np.isfinite(runs[name]) for name in columns.TARGETS},
    )
    # A failed fit's short time is no achievement, but its unreached targets do count.
    counted.loc[status == "failed", ["iterations", "passes", "seconds", "cpu_seconds"]] = np.nan
    groups = counted.groupby(columns.SUMMARY_KEYS, sort=False)
    parts = dict(groups[["n_seeds", "n_converged", "n_failed", "n_missing"]].sum().items())
    own = [name for name in runs.select_dtypes("number") if name not in columns.RUNS]
    measured = groups[[*columns.MEASURES, *own]]
    means, spreads, lows, highs = measured.mean(), measured.std(), measured.min(), measured.max()
    for name in means:
        mean = means[name].mask(np.isinf(lows[name]), lows[name])
        parts[f"{name}_mean"] = mean.mask(np.isinf(highs[name]), highs[name])
        parts[f"{name}_std"] = spreads[name]
        if name in columns.TARGETS:
            parts[f"{name}_reached"] = groups[f"{name}_reached"].sum()
    return pd.DataFrame(parts).reset_index()


def _record(
    known: Records, folder: Path, row: dict[str, Any], allow_missing: bool
) -> tuple[dict[str, Any], Trace]:
    try:
        info, trace = known.of(row["fit_file"])
    except InputError as error:
        if not allow_missing:
            raise
        path = folder / row["fit_file"]
        waiting = f"not fitted yet; see {path.stem} in logs/fit/, if its job has begun"
        return row | {"status": "missing", "message": str(error) if path.exists() else waiting}, {}
    return {"threads": 1} | info | row, trace


def _baselines(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Every fit carries its dataset's baselines, so no dataset is opened."""
    scored = {(row["experiment"], row["dataset_file"]): row for row in rows if "baselines" in row}
    table = [
        {key: row[key] for key in columns.DATASET} | baseline
        for row in scored.values()
        for baseline in json.loads(row["baselines"])
    ]
    return pd.DataFrame(table).reindex(columns=columns.BASELINES)


def _stack(traces: list[Trace]) -> pd.DataFrame:
    lengths = [len(trace.get("seconds", ())) for trace in traces]
    table = {
        "run": np.repeat(np.arange(len(traces)), lengths),
        "iteration": np.concatenate([np.arange(length) for length in lengths]),
    }
    extras = sorted({name for trace in traces for name in trace} - set(columns.TRACE))
    for name in columns.TRACE + extras:
        table[name] = np.concatenate(
            [trace.get(name, np.full(n, np.nan)) for trace, n in zip(traces, lengths, strict=True)]
        )
    return pd.DataFrame(table)
