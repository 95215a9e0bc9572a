"""The table of summary.csv: each measure's mean and standard deviation over seeds."""

import json

import numpy as np
import pandas as pd

from pipeline_pkg.results import columns
from pipeline_pkg.results.selection import collapse


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each setting and label, with each search as one row.

    A target that some seed never reached has an infinite mean. Times are averaged only within one
    model of processor: the column `cpu_model` names them, and a row with several has no times.
    """
    fits = _with_shared_params(collapse(columns.with_all_columns(runs)))
    status = fits["status"]
    counts = {
        "n_seeds": 1,
        "n_converged": status == "converged",
        "n_failed": status == "failed",
        "n_missing": status == "missing",
    }
    reached = {f"{name}_reached": np.isfinite(fits[name]) for name in columns.TARGETS}
    # A failed fit's short time is no achievement, although its unreached targets do count.
    costs = {name: fits[name].mask(status == "failed") for name in columns.COSTS}
    groups = fits.assign(**counts, **reached, **costs).groupby(columns.SUMMARY_KEYS, sort=False)

    table = {}
    for name in filter(columns.is_varied_setting, fits):
        # A search may select another value on each seed.
        table[name] = groups[name].first().where(groups[name].nunique(dropna=False) == 1)
    table |= dict(groups[list(counts)].sum().items())

    measured = groups[[*columns.MEASURES, *filter(columns.is_user_measure, fits)]]
    means, deviations = measured.mean(), measured.std()
    lowest, highest = measured.min(), measured.max()
    # pandas gives NaN for some means that include an infinity.
    means = means.mask(np.isinf(lowest), lowest).mask(np.isinf(highest), highest)
    processors = groups["cpu_model"].unique().map(lambda models: sorted(set(models) - {""}))
    has_several = processors.map(len) > 1
    means.loc[has_several, columns.TIMES] = np.nan
    deviations.loc[has_several, columns.TIMES] = np.nan
    for name in means:
        table[f"{name}_mean"], table[f"{name}_std"] = means[name], deviations[name]
        if name in columns.TARGETS:
            table[f"{name}_reached"] = groups[f"{name}_reached"].sum()
    table["cpu_model"] = processors.map("; ".join)
    return pd.DataFrame(table).reset_index()


def _with_shared_params(fits: pd.DataFrame) -> pd.DataFrame:
    """Give each search one `params`: the options that are the same in all that it selected."""
    params = fits["params"].copy()
    selected = fits[fits["selected"] == 1]
    for _, texts in selected.groupby(["experiment", "dataset", "init", "search"])["params"]:
        first, *others = map(json.loads, texts)
        shared = {
            name: value
            for name, value in first.items()
            if all(other.get(name) == value for other in others)
        }
        params.loc[texts.index] = json.dumps(shared)
    return fits.assign(params=params)
