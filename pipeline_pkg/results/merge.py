"""Several sweeps' results as one. Each fit counts once, and races are run again among them all."""

import json
import math
import os
import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline_pkg.results import columns
from pipeline_pkg.results.aggregate import summarise
from pipeline_pkg.results.results_file import Results, load_results, write_results
from pipeline_pkg.results.targets import add_targets
from pipeline_pkg.storage.atomic import atomic_write

Row = dict[str, Any]

_OUR_FILE = re.compile(r"(fits|datasets)/\w[\w.-]*\.h5")  # a results file may name any path
_OF_THE_DATA = ("true_train_ll", "true_test_ll", "popularity_mpr")
_TIMES = [name for name in columns.MEASURES if "seconds" in name]


@dataclass(frozen=True, eq=False)
class _Run:
    row: Row
    source: int
    entries: range  # of its source's traces


@dataclass
class _Names:
    """Tables tell things apart by name, so a name that meant something else earlier is changed."""

    column: str
    place: Callable[[Row], Hashable]  # where two rows must be the same thing
    is_alike: Callable[[Row, Row], bool]  # wherever they are
    is_same: Callable[[Row, Row], bool]
    known: dict[tuple[str, str], dict[str, dict[Hashable, Row]]] = field(default_factory=dict)

    def settle(self, rows: list[Row], source: Path) -> dict[tuple[str, str], str]:
        """Rename within `rows`, and return the changes by experiment and old name."""
        groups, changes = defaultdict(list), {}
        for row in rows:
            groups[row["experiment"], row[self.column]].append(row)
        for key, group in groups.items():
            meanings = self.known.setdefault(key, {})
            fitting = (name for name, earlier in meanings.items() if self._agree(group, earlier))
            name = next(fitting, f"{key[1]} (from {source})" if meanings else key[1])
            for row in group:
                row[self.column] = name
                if row["status"] != "missing":
                    meanings.setdefault(name, {}).setdefault(self.place(row), row)
            if name != key[1]:
                changes[key] = name
        return changes

    def _agree(self, group: list[Row], earlier: dict[Hashable, Row]) -> bool:
        pairs = ((row, earlier.get(self.place(row))) for row in group if row["status"] != "missing")
        return self.is_alike(group[0], next(iter(earlier.values()))) and all(
            self.is_same(row, other) for row, other in pairs if other
        )


def merge(sources: list[Path], folder: Path) -> list[str]:
    """Write the tables and results.h5, link the fits and datasets, and say what was done."""
    sweeps = [load_results(source) for source in sources]
    datasets = _Names("dataset", lambda row: row["seed"], _same_sizes, _same_data)
    labels = _Names("label", _contest, _same_options, _same_fit)
    runs: list[_Run] = []
    baselines, notes = [], []
    for index, (source, sweep) in enumerate(zip(sources, sweeps, strict=True)):
        rows = columns.with_all_columns(sweep.runs).to_dict("records")
        _adopt_labels(rows, runs)
        renamed = datasets.settle(rows, source)
        for (experiment, old), new in (*renamed.items(), *labels.settle(rows, source).items()):
            notes.append(f"In {experiment}, {old!r} of {source} differs, so it is now {new!r}.")
        ends = np.searchsorted(sweep.traces["run"], np.arange(len(rows) + 1))
        runs += [_Run(row, index, range(ends[i], ends[i + 1])) for i, row in enumerate(rows)]
        for row in sweep.baselines.to_dict("records"):
            key = row["experiment"], row["dataset"]
            baselines.append(row | {"dataset": renamed.get(key, row["dataset"])})

    kept = _each_once(runs)
    _link_files(kept, [each if each.is_dir() else each.parent for each in sources], folder)
    config = {
        "compare_with_paper": any(sweep.config.get("compare_with_paper") for sweep in sweeps),
        "merged": {str(path): sweep.config for path, sweep in zip(sources, sweeps, strict=True)},
    }
    scored = pd.DataFrame(baselines).reindex(columns=columns.BASELINES)
    scored = scored.drop_duplicates(["experiment", "dataset", "seed", "baseline"])
    table, traces = _raced_again(kept, sweeps, scored)
    merged = Results(table, _summary(table), traces, config, {}, scored)
    write_results(folder, merged)
    return [*notes, f"Merged {len(kept):,} rows; {len(runs) - len(kept):,} more were repeats."]


def _contest(row: Row) -> Hashable:
    return tuple(row[key] for key in columns.CONTEST)


def _same_sizes(row: Row, other: Row) -> bool:
    return all(row[key] == other[key] for key in ("distribution", "n_items", "n_subsets"))


def _same_data(row: Row, other: Row) -> bool:
    """Another release gives the same subsets another key, and the same scores."""
    scores = [
        (row[key], other[key]) for key in _OF_THE_DATA if not math.isnan(row[key] + other[key])
    ]
    return row["dataset_file"] == other["dataset_file"] or (bool(scores) and _are_close(scores))


def _same_options(row: Row, other: Row) -> bool:
    own, others = json.loads(row["params"]), json.loads(other["params"])
    shared = own.keys() & others.keys()  # a later release may add options
    return row["solver"] == other["solver"] and all(own[key] == others[key] for key in shared)


def _same_fit(row: Row, other: Row) -> bool:
    scores = row["train_ll"], other["train_ll"]
    return row["fit_file"] == other["fit_file"] or math.isnan(sum(scores)) or _are_close([scores])


def _are_close(pairs: Iterable[tuple[float, float]]) -> bool:
    return all(math.isclose(*pair, rel_tol=1e-7) for pair in pairs)


def _adopt_labels(rows: list[Row], earlier: list[_Run]) -> None:
    """A fit that two sweeps label differently is one entrant, under its first label."""
    first = {
        (run.row["experiment"], run.row["fit_file"]): run.row["label"] for run in earlier[::-1]
    }
    taken = {(row["experiment"], row["label"]) for row in rows}
    adopted = {
        (row["experiment"], row["label"]): label
        for row in rows
        if (label := first.get((row["experiment"], row["fit_file"])))
        and (row["experiment"], label) not in taken
    }
    for row in rows:
        row["label"] = adopted.get((row["experiment"], row["label"]), row["label"])


def _each_once(runs: list[_Run]) -> list[_Run]:
    """Of repeats, a finished one; then the one with the most rivals on its own processor."""
    timed = {(_contest(run.row), run.row["cpu_model"], run.row["label"]) for run in runs}
    rivals = Counter(key[:2] for key in timed)

    def worth(run: _Run) -> tuple[bool, bool, int]:
        status, where = run.row["status"], (_contest(run.row), run.row["cpu_model"])
        return status != "missing", status != "failed", rivals[where]

    repeats = defaultdict(list)
    for run in runs:
        repeats[_contest(run.row), run.row["label"]].append(run)
    kept = []
    for group in repeats.values():
        kept.append(best := max(group, key=worth))
        for run in group:  # a sweep may have scored the fit with a measure of its own
            own = (name for name in run.row if name not in columns.RUNS)
            best.row.update({name: run.row[name] for name in own if pd.isna(best.row.get(name))})
    return kept


def _raced_again(
    kept: list[_Run], sweeps: list[Results], baselines: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs, with targets that all the merged rivals set, and their traces."""
    every = pd.concat([sweep.traces for sweep in sweeps], ignore_index=True)
    firsts = np.cumsum([0, *(len(sweep.traces) for sweep in sweeps)])
    lengths = [len(run.entries) for run in kept]
    places = [np.arange(run.entries.start, run.entries.stop) + firsts[run.source] for run in kept]
    traces = every.take(np.concatenate(places)).assign(run=np.repeat(range(len(kept)), lengths))
    arrays, ends = {name: values.to_numpy() for name, values in traces.items()}, np.cumsum(lengths)
    rows = [run.row for run in kept]
    add_targets(
        rows,
        [
            {name: values[end - length : end] for name, values in arrays.items() if length}
            for length, end in zip(lengths, ends, strict=True)
        ],
        baselines,
    )
    table = pd.DataFrame(rows)
    return table.reindex(columns=list(dict.fromkeys([*columns.RUNS, *table]))), traces


def _summary(runs: pd.DataFrame) -> pd.DataFrame:
    """Each row names its processor, and has no mean time if it has several."""
    summary = summarise(runs)
    groups = runs.groupby(columns.SUMMARY_KEYS, sort=False)["cpu_model"]
    processors = [sorted(set(names) - {""}) for _, names in groups]
    times = [f"{name}_{statistic}" for name in _TIMES for statistic in ("mean", "std")]
    summary.loc[[len(names) > 1 for names in processors], times] = np.nan
    return pd.concat([summary, pd.Series(map("; ".join, processors), name="cpu_model")], axis=1)


def _link_files(kept: list[_Run], sources: list[Path], folder: Path) -> None:
    """Files are replaced whole and never changed, so a hard link is as safe as a copy."""
    homes = {
        run.row[key]: sources[run.source] for run in kept for key in ("dataset_file", "fit_file")
    }
    for name, home in homes.items():
        if _OUR_FILE.fullmatch(name) and (home / name).is_file():
            with atomic_write(folder / name) as draft:
                try:
                    os.link(home / name, draft)
                    draft.open("rb+").close()  # a colleague's file may be read-only
                except OSError:
                    draft.unlink(missing_ok=True)
                    shutil.copyfile(home / name, draft)
