"""What a reader should know before trusting a sweep: absent fits, unfair timings, provenance."""

from collections import Counter

import pandas as pd

from pipeline_pkg.report.tables.cells import Row, Table, count_of, number

_MOST_NAMED = 6
_CONDITIONS = {
    "cpu_model": "processors",
    "backend": "backends of the pass",
    "blas": "BLAS libraries",
    "workers": "numbers of workers",
}
_PROVENANCE = {
    "versions": "Versions",
    "backend": "Backend",
    "cpu_model": "Processor",
    "blas": "BLAS",
    "host": "Host",
    "cluster": "Cluster",
}


def distinct_fits(runs: pd.DataFrame) -> pd.DataFrame:
    """A fit that experiments share has a row in each, and counts once."""
    return runs.drop_duplicates("fit_file")


def absent_fits(runs: pd.DataFrame) -> Table:
    absent = runs[runs["status"].isin(["failed", "missing"])]
    experiments = absent.groupby("fit_file")["experiment"].agg(", ".join)
    rows: list[Row] = [
        {
            "Experiments": experiments[fit.fit_file],
            "Dataset": fit.dataset,
            "Start": fit.init,
            "Seed": number(fit.seed, str),
            "Solver": fit.label,
            "Status": fit.status,
            "Reason": fit.message,
        }
        for fit in distinct_fits(absent).itertuples()
    ]
    note = "A failed fit loses its seed in every comparison. A missing fit is left out of them."
    return Table("failures", "Failed and missing fits", note, rows)


def timing_warnings(runs: pd.DataFrame) -> list[str]:
    timed = distinct_fits(runs[~runs["status"].isin(["failed", "missing"])])
    warnings = []
    if contended := int(timed["contended"].sum()):
        warnings.append(
            f"{contended:,} of {count_of(len(timed), 'fit')} ran on contended cores: their CPU "
            "time fell well short of their wall time, so their seconds are too high. Passes are "
            "not affected. The column `contended` of runs.csv marks them."
        )
    for column, what in _CONDITIONS.items():
        values = timed[column].astype(int) if column == "workers" else timed[column]
        if values.nunique() > 1:
            warnings.append(f"Timings come from different {what}: {_tally(values)}.")
            if column == "cpu_model":
                warnings[-1] += " Times are raced only within one processor."
    forms = timed["params"].str.contains('"form": "published"', regex=False)
    mixed = forms.groupby(timed["experiment"], sort=False).nunique() > 1
    if mixed.any():
        warnings.append(
            f"In {', '.join(mixed.index[mixed])}, only some solvers have `form: published`. Those "
            "run on NumPy and the others on the shared pass, so times compare code as well as "
            "algorithms. For an equal footing, give that form to both `em` and `picard`."
        )
    return warnings


def provenance_facts(runs: pd.DataFrame, gathered: dict[str, object]) -> dict[str, str]:
    made = distinct_fits(runs[runs["status"] != "missing"])
    facts = {}
    if len(made):
        facts = {title: _tally(made[column]) for column, title in _PROVENANCE.items()}
        facts["Fits made"] = f"{made['created'].min()} to {made['created'].max()}"
    facts["Results gathered"] = "{created} on {host}, with {versions}".format_map(gathered)
    return facts


def _tally(values: pd.Series) -> str:
    counts = Counter(values).most_common()
    named = [f"{value} ({count_of(count, 'fit')})" for value, count in counts[:_MOST_NAMED]]
    return "; ".join(named) + f"; and {len(counts) - len(named)} more" * (len(counts) > len(named))
