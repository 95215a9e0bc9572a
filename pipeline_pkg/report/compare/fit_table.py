"""A sweep's fits as arrays, which keep the report's thousands of small look-ups quick.

The report compares *entries*. An entry is usually a solver's label, but a grid of options under
`select: validation` is one entry, which stands for the options that were chosen on each seed.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted
from pipeline_pkg.results.columns import CONTEST, TARGETS, is_user_measure, with_all_columns
from pipeline_pkg.results.results_file import Results
from pipeline_pkg.results.selection import collapse
from pipeline_pkg.storage.fits import read_test_log_probabilities


class Hardware(NamedTuple):
    """What fits must have in common for their times to be compared."""

    processor: str
    threads: int


class FitTable:
    """The runs, traces and baselines of a sweep, indexed by a fit's row in runs.csv.

    Parameters
    ----------
    results : Results
        The results of any release.
    folder : Path, optional
        The results folder. Its fit files supply the paired standard errors over test subsets.

    Attributes
    ----------
    columns : dict of ndarray
        Every column of runs.csv, and `entry`, `hardware`, `delay`, `pass_seconds_per_iteration`
        and `algebra_seconds_per_iteration`. The costs of a selected fit are those of its whole
        search, with its own time in `selected_seconds` and the number of fits in `search_size`.
    no_run : int
        One extra, empty row, which stands wherever an entry has no fit on a seed.
    compared : DataFrame
        The runs that take part in comparisons, which excludes the options that a search rejected.
    hardware : list of Hardware
        What the numbers in the column `hardware` stand for.
    user_measures : list of Column
        The columns that users' measures made.
    baselines : dict
        The rows of baselines.csv, by experiment and dataset, then by baseline, then by seed.
    """

    def __init__(self, results: Results, folder: Path | None = None) -> None:
        self._folder = folder
        runs = with_all_columns(results.runs)
        runs = runs.assign(**_derived_columns(runs))
        runs["hardware"], kinds = pd.MultiIndex.from_frame(
            runs[["cpu_model", "threads"]]
        ).factorize()
        self.hardware = [Hardware(processor, int(threads)) for processor, threads in kinds]
        runs = _with_search_costs(runs).assign(entry=_entry_names(runs))
        self.compared = runs[runs["entry"].notna()]

        self.no_run = len(runs)
        padded = runs.reindex(range(len(runs) + 1))
        padded.loc[self.no_run, "status"] = "missing"
        self.columns = {name: values.to_numpy() for name, values in padded.items()}

        self.user_measures = [results.column(name) for name in runs if is_user_measure(name)]
        self._traces = {name: each.to_numpy(dtype=float) for name, each in results.traces.items()}
        self._trace_offsets = np.searchsorted(results.traces["run"], np.arange(len(runs) + 2))
        self.baselines: dict[tuple[str, str], dict[str, dict[int, dict[str, Any]]]] = {}
        for row in results.baselines.to_dict("records"):
            of_dataset = self.baselines.setdefault((row["experiment"], row["dataset"]), {})
            of_dataset.setdefault(row["baseline"], {})[row["seed"]] = row

    def has_trace(self, name: str) -> bool:
        """Return whether any fit recorded this column in its trace."""
        return name in self._traces

    def trace(self, row: int, name: str) -> Floats:
        """Return a column of one fit's trace, which is all NaN if the fit did not record it."""
        first, end = self._trace_offsets[row], self._trace_offsets[row + 1]
        if name not in self._traces:
            return np.full(end - first, np.nan)
        return np.asarray(self._traces[name][first:end])

    def test_log_probabilities(self, row: int) -> Floats | None:
        """Return a fit's log-probability of each test subset, if its file is here and has them."""
        if self._folder is None or not np.isfinite(self.columns["test_ll"][row]):
            return None
        try:
            return read_test_log_probabilities(self._folder / self.columns["fit_file"][row])
        except InputError:
            # A results.h5 that was copied or merged without its fit files still gets a report.
            return None


def _derived_columns(runs: pd.DataFrame) -> dict[str, pd.Series]:
    iterations = runs["iterations"].where(runs["iterations"] > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        delay = np.log(runs["seconds"] / runs["cpu_seconds"])
    # A job that waits for workers elsewhere uses no CPU time, however idle its machine is.
    is_delay_known = (
        np.isfinite(delay) & (runs["cluster"] == "local") & (runs["status"] != "failed")
    )
    return {
        "delay": delay.clip(lower=0).where(is_delay_known),
        "pass_seconds_per_iteration": runs["pass_seconds"] / iterations,
        "algebra_seconds_per_iteration": (runs["seconds"] - runs["pass_seconds"]) / iterations,
    }


def _with_search_costs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs with the cost of each whole search charged to the fit that it selected."""
    is_selected = runs["selected"] == 1
    if not is_selected.any():
        return runs
    searches = runs.groupby([*CONTEST, "search"])
    passes = searches["passes"].transform("sum", min_count=1)
    totals = {"seconds": runs["search_seconds"], "passes": passes}
    columns = {
        "search_size": searches["seed"].transform("size"),
        "selected_seconds": runs["seconds"],
    }
    for unit, total in totals.items():
        columns[unit] = runs[unit].mask(is_selected, total)
        # Nobody knows which options to use until the whole search has ended.
        for target in TARGETS:
            if target.startswith(unit):
                columns[target] = runs[target].mask(is_selected & np.isfinite(runs[target]), total)
    return runs.assign(**columns)


def _entry_names(runs: pd.DataFrame) -> pd.Series:
    """Return the name under which each compared fit appears in every table, figure and sentence."""
    compared = collapse(runs)
    names = compared["label"]
    # A merge can bring together the same fits on different numbers of threads.
    is_repeated = compared.duplicated(["experiment", "dataset", "init", "seed", "label"])
    needs_threads = is_repeated.groupby([compared["experiment"], names]).transform("any")
    threads = compared["threads"].map(lambda count: f" ({counted(count, 'thread')})")
    names = names.mask(needs_threads, names + threads)
    is_marked = compared.groupby(["experiment", "label"])["self_reported"].transform("any")
    return names.mask(is_marked, names + " (self-reported)")
