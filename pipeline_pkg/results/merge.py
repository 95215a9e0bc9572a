"""Several sweeps' results as one. Each fit counts once, and races are run again among them all."""

import json
import math
import os
import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline_pkg.results import columns
from pipeline_pkg.results.aggregate import tabulate
from pipeline_pkg.results.results_file import Results, load_results, write_results
from pipeline_pkg.results.selection import Row
from pipeline_pkg.results.targets import Trace
from pipeline_pkg.storage.atomic import atomic_write

# A results file may name any path, and only paths of this form are linked.
_FILE_OF_A_SWEEP = re.compile(r"(fits|datasets)/\w[\w.-]*\.h5")
_FILE_COLUMNS = ("dataset_file", "fit_file")
# These depend on the subsets alone, so they identify data that has no checksum.
_SCORES_OF_THE_DATA = ("true_train_ll", "true_test_ll", "popularity_mpr")


@dataclass(frozen=True, eq=False)
class _Fit:
    """A fit of one of the merged sweeps, and the folder that holds its files."""

    row: Row
    trace: Trace
    folder: Path


@dataclass
class _Names:
    """The names in one column. A name that meant something else in an earlier sweep is changed.

    Attributes
    ----------
    column : str
        The column that holds the names.
    position : callable
        Two rows with one name and the same `position(row)` must describe the same thing.
    is_alike : callable
        Whether two rows may share a name, at any positions.
    is_same : callable
        Whether two rows at the same position describe the same thing.
    """

    column: str
    position: Callable[[Row], Hashable]
    is_alike: Callable[[Row, Row], bool]
    is_same: Callable[[Row, Row], bool]
    # For each experiment and original name: the rows of each meaning, by its name and position.
    _meanings: dict[tuple[str, str], dict[str, dict[Hashable, Row]]] = field(default_factory=dict)

    def rename_clashes(self, rows: list[Row], source: Path) -> dict[tuple[str, str], str]:
        """Rename within one sweep's rows, and return the new names by experiment and old name."""
        groups, changes = defaultdict(list), {}
        for row in rows:
            groups[row["experiment"], row[self.column]].append(row)
        for (experiment, old_name), group in groups.items():
            meanings = self._meanings.setdefault((experiment, old_name), {})
            matches = (name for name, earlier in meanings.items() if self._agree(group, earlier))
            name = next(matches, f"{old_name} (from {source})" if meanings else old_name)
            for row in group:
                row[self.column] = name
                if row["status"] != "missing":
                    meanings.setdefault(name, {}).setdefault(self.position(row), row)
            if name != old_name:
                changes[experiment, old_name] = name
        return changes

    def _agree(self, group: list[Row], earlier: dict[Hashable, Row]) -> bool:
        if not self.is_alike(group[0], next(iter(earlier.values()))):
            return False
        return all(
            self.is_same(row, earlier[self.position(row)])
            for row in group
            if row["status"] != "missing" and self.position(row) in earlier
        )


def merge(sources: list[Path], folder: Path) -> list[str]:
    """Write the merged tables into `folder`, and link the fits and datasets that can be found.

    Parameters
    ----------
    sources : list of Path
        Results folders, or their results.h5 files.
    folder : Path
        The new results folder.

    Returns
    -------
    list of str
        Sentences that say what was renamed and how many rows were merged.
    """
    sweeps = [load_results(source) for source in sources]
    datasets = _Names("dataset", lambda row: row["seed"], _same_sizes, _same_data)
    labels = _Names("label", _contest, _same_options, _same_fit)
    fits: list[_Fit] = []
    baselines, notes = [], []
    for source, sweep in zip(sources, sweeps, strict=True):
        rows = columns.with_all_columns(sweep.runs).to_dict("records")
        _adopt_labels(rows, fits)
        new_datasets = datasets.rename_clashes(rows, source)
        new_labels = labels.rename_clashes(rows, source)
        _rename_searches(rows, set(new_labels.values()), source)
        for (experiment, old), new in (*new_datasets.items(), *new_labels.items()):
            notes.append(f"In {experiment}, {old!r} of {source} differs, so it is now {new!r}.")
        home = source if source.is_dir() else source.parent
        fits += [_Fit(row, trace, home) for row, trace in zip(rows, _traces(sweep), strict=True)]
        for row in sweep.baselines.to_dict("records"):
            name = new_datasets.get((row["experiment"], row["dataset"]), row["dataset"])
            baselines.append(row | {"dataset": name})

    kept = _without_repeats(fits)
    _link_files(kept, folder)
    config = {
        "compare_with_paper": any(sweep.config.get("compare_with_paper") for sweep in sweeps),
        "merged": {str(path): sweep.config for path, sweep in zip(sources, sweeps, strict=True)},
    }
    directions = {name: way for sweep in sweeps[::-1] for name, way in sweep.directions.items()}
    baseline_table = pd.DataFrame(baselines).reindex(columns=columns.BASELINES)
    baseline_table = baseline_table.drop_duplicates(["experiment", "dataset", "seed", "baseline"])
    rows, traces = [fit.row for fit in kept], [fit.trace for fit in kept]
    write_results(folder, tabulate(rows, traces, config, directions, baseline_table))
    return [*notes, f"Merged {len(kept):,} rows; {len(fits) - len(kept):,} more were repeats."]


def _traces(sweep: Results) -> list[Trace]:
    """Return the trace of each of a sweep's rows, which is empty for a missing fit."""
    table = sweep.traces.drop(columns=["run", "iteration"])
    arrays = {name: values.to_numpy() for name, values in table.items()}
    bounds = np.searchsorted(sweep.traces["run"], np.arange(len(sweep.runs) + 1))
    return [
        {name: values[first:end] for name, values in arrays.items()} if first < end else {}
        for first, end in pairwise(bounds)
    ]


def _contest(row: Row) -> Hashable:
    return tuple(row[key] for key in columns.CONTEST)


def _same_sizes(row: Row, other: Row) -> bool:
    return all(row[key] == other[key] for key in ("distribution", "n_items", "n_subsets"))


def _same_data(row: Row, other: Row) -> bool:
    """Return whether two fits had the same subsets, which their keys alone do not settle."""
    if row["data_checksum"] and other["data_checksum"]:
        return bool(row["data_checksum"] == other["data_checksum"])
    pairs = [(row[key], other[key]) for key in _SCORES_OF_THE_DATA]
    if scores := [pair for pair in pairs if not math.isnan(sum(pair))]:
        return _are_close(scores)
    return bool(row["dataset_file"] == other["dataset_file"])


def _same_options(row: Row, other: Row) -> bool:
    own, others = json.loads(row["params"]), json.loads(other["params"])
    shared = own.keys() & others.keys()  # A later release may add options.
    return row["solver"] == other["solver"] and all(own[key] == others[key] for key in shared)


def _same_fit(row: Row, other: Row) -> bool:
    scores = row["train_ll"], other["train_ll"]
    return row["fit_file"] == other["fit_file"] or math.isnan(sum(scores)) or _are_close([scores])


def _are_close(pairs: Iterable[tuple[float, float]]) -> bool:
    return all(math.isclose(*pair, rel_tol=1e-7) for pair in pairs)


def _adopt_labels(rows: list[Row], earlier: list[_Fit]) -> None:
    """Give a fit that an earlier sweep labelled differently its first label, so it counts once."""

    def identity(row: Row) -> tuple[str, str, str]:
        return row["experiment"], row["fit_file"], row["search"]

    first_labels = {identity(fit.row): fit.row["label"] for fit in reversed(earlier)}
    taken = {(row["experiment"], row["label"]) for row in rows}
    adopted = {}
    for row in rows:
        label = first_labels.get(identity(row))
        if label and (row["experiment"], label) not in taken:
            adopted[row["experiment"], row["label"]] = label
    for row in rows:
        row["label"] = adopted.get((row["experiment"], row["label"]), row["label"])


def _rename_searches(rows: list[Row], new_labels: set[str], source: Path) -> None:
    """Rename each search with a renamed candidate, lest it select among two different solvers."""
    renamed = {(row["experiment"], row["search"]) for row in rows if row["label"] in new_labels}
    for row in rows:
        if row["search"] and (row["experiment"], row["search"]) in renamed:
            row["search"] += f" (from {source})"
            if row["label"] not in new_labels:
                row["label"] += f" (from {source})"


def _without_repeats(fits: list[_Fit]) -> list[_Fit]:
    """Keep one copy of each fit: a finished one, with the most rivals on its own processor."""
    timed = {(_contest(fit.row), fit.row["cpu_model"], fit.row["label"]) for fit in fits}
    n_rivals = Counter((contest, processor) for contest, processor, _ in timed)

    def priority(fit: _Fit) -> tuple[bool, bool, int]:
        status, race = fit.row["status"], (_contest(fit.row), fit.row["cpu_model"])
        return status != "missing", status != "failed", n_rivals[race]

    repeats = defaultdict(list)
    for fit in fits:
        repeats[_contest(fit.row), fit.row["label"]].append(fit)
    kept = []
    for copies in repeats.values():
        best = max(copies, key=priority)
        # Another copy may have users' measures or varied settings that this one lacks.
        for fit in copies:
            for name, value in fit.row.items():
                if name not in columns.COLUMNS and pd.isna(best.row.get(name)):
                    best.row[name] = value
        kept.append(best)
    return kept


def _link_files(fits: list[_Fit], folder: Path) -> None:
    """Put the files of these fits into `folder`, and correct their rows where a name changes."""
    checksums: dict[str, str] = {}
    origins: dict[str, Path] = {}
    for fit in fits:
        row, checksum = fit.row, fit.row["data_checksum"]
        # One key can stand for other subsets on another machine. Both sets of files are kept.
        is_clash = (
            bool(checksum) and checksums.setdefault(row["dataset_file"], checksum) != checksum
        )
        for column in _FILE_COLUMNS:
            origin = fit.folder / row[column]
            if is_clash:
                row[column] = f"{row[column].removesuffix('.h5')}-{checksum[:8]}.h5"
            if _FILE_OF_A_SWEEP.fullmatch(row[column]) and origin.is_file():
                origins[row[column]] = origin
    for name, origin in origins.items():
        _link_or_copy(origin, folder / name)


def _link_or_copy(origin: Path, path: Path) -> None:
    """Files are replaced whole and never changed, so a hard link is as safe as a copy."""
    with atomic_write(path) as draft:
        try:
            os.link(origin, draft)
            draft.open("rb+").close()  # A colleague's file may be read-only, and is then copied.
        except OSError:
            draft.unlink(missing_ok=True)
            shutil.copyfile(origin, draft)
