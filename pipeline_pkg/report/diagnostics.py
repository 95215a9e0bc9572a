"""What a reader should know before trusting a sweep: absent fits, unfair timings, provenance."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.settings import start_name
from pipeline_pkg.report.compare.winners import TIMING_DRIFT
from pipeline_pkg.report.tables.cells import Row, Table, number_cell
from pipeline_pkg.report.text import joined
from pipeline_pkg.results.columns import COLUMNS, CONTEST

_MOST_TALLIED = 6
_WITHOUT_RESULT = ["failed", "missing"]
_PROVENANCE = ("versions", "interpreter", "backend", "cpu_model", "blas", "host", "cluster")
# Fits in our own process that race each other should agree in these columns.
_CONDITIONS = {
    "backend": "backends of the pass",
    "blas": "BLAS libraries",
    "workers": "numbers of workers",
}


def distinct_fits(runs: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each fit. A fit that several experiments share has a row in each."""
    return runs.drop_duplicates("fit_file")


def failures_table(runs: pd.DataFrame) -> Table:
    """Return the table of the fits that failed or are missing."""
    absent = runs[runs["status"].isin(_WITHOUT_RESULT)]
    experiments = absent.groupby("fit_file")["experiment"].agg(", ".join)
    rows: list[Row] = [
        {
            "Experiments": experiments[fit.fit_file],
            "Dataset": fit.dataset,
            "Start": start_name(fit.init),
            "Seed": number_cell(fit.seed, "d"),
            "Solver": fit.label,
            "Status": fit.status,
            "Reason": fit.message,
        }
        for fit in distinct_fits(absent).itertuples()
    ]
    note = (
        "A failed fit loses its seed in every comparison. A missing fit ranks last in the summary "
        "across datasets, and is left out of confidence intervals."
    )
    return Table("failures", "Failed and missing fits", note, rows)


def timing_warnings(runs: pd.DataFrame) -> list[str]:
    """Return the reasons, if any, for which the sweep's seconds do not compare algorithms alone."""
    timed = runs[~runs["status"].isin(_WITHOUT_RESULT)]
    return [
        *_contention(timed),
        *_mixed_conditions(timed),
        *_slow_blas(timed),
        *_mixed_forms(timed),
    ]


def provenance(runs: pd.DataFrame, of_results: dict[str, object]) -> dict[str, str]:
    """Return where and with what the fits were made, by title."""
    made = distinct_fits(runs[runs["status"] != "missing"])
    facts = {}
    for name in _PROVENANCE:
        if len(known := made.loc[made[name] != "", name]):
            facts[COLUMNS[name].title] = _tally(known)
    if len(made):
        facts["Contended fits"] = f"{made['contended'].sum():,} of {len(made):,}"
        facts["Fits made"] = f"{made['created'].min()} to {made['created'].max()}"
    facts["Results gathered"] = "{created} on {host}, with {versions}".format_map(of_results)
    return facts


def _contention(timed: pd.DataFrame) -> Iterator[str]:
    """Warn only of a delay that is larger than the timing noise which every interval allows for.

    Even on an idle machine a few fits share their core with Snakemake itself for a moment.
    """
    delay = (timed["seconds"] - timed["cpu_seconds"]).where(timed["contended"], 0)
    totals = timed.assign(delay=delay).groupby("experiment")[["delay", "seconds"]].sum()
    if (totals["delay"] > TIMING_DRIFT * totals["seconds"]).any():
        fits = distinct_fits(timed)
        yield (
            f"{fits['contended'].sum():,} of {counted(len(fits), 'fit')} ran on contended cores. "
            "Their CPU time fell well short of their wall time, so their seconds are too high; "
            "their passes are not affected. The column “contended” of runs.csv marks them."
        )


def _mixed_conditions(timed: pd.DataFrame) -> Iterator[str]:
    fits = distinct_fits(timed)
    if fits["cpu_model"].nunique() > 1:
        yield (
            f"Timings come from different processors: {_tally(fits['cpu_model'])}. Times are "
            "compared only within one processor."
        )
    in_process = timed[timed["interpreter"] == ""].astype({"workers": "Int64"})
    for column, what in _CONDITIONS.items():
        is_mixed = in_process.groupby(["experiment", "threads"])[column].transform("nunique") > 1
        if is_mixed.any():
            tally = _tally(distinct_fits(in_process[is_mixed])[column])
            yield f"Timings come from different {what}: {tally}."


def _slow_blas(timed: pd.DataFrame) -> Iterator[str]:
    is_slow = timed["blas"].str.contains("reference", case=False)
    has_faster_rival = (~is_slow).groupby([timed[key] for key in CONTEST]).transform("any")
    slowed = timed.loc[is_slow & has_faster_rival, "label"].unique()
    if len(slowed):
        yield (
            f"The race is unfair to {joined(slowed)}, which ran on the unoptimised reference BLAS "
            "against solvers with an optimised one. Install an optimised BLAS for that interpreter "
            "(on Debian, “apt install libopenblas0”) and fit again."
        )


def _mixed_forms(timed: pd.DataFrame) -> Iterator[str]:
    is_published = timed["params"].str.contains('"form": "published"', regex=False)
    is_mixed = is_published.groupby(timed["experiment"], sort=False).nunique() > 1
    if is_mixed.any():
        yield (
            f"In {joined(is_mixed.index[is_mixed])}, only some solvers have “form: published”. "
            "Those run on NumPy and the others on the shared pass, so times compare code as well "
            "as algorithms. For an equal footing, give that form to both em and picard."
        )


def _tally(values: pd.Series) -> str:
    counts = Counter(values).most_common()
    parts = [f"{value} ({counted(count, 'fit')})" for value, count in counts[:_MOST_TALLIED]]
    if len(counts) > _MOST_TALLIED:
        parts.append(f"and {len(counts) - _MOST_TALLIED} more")
    return "; ".join(parts)
