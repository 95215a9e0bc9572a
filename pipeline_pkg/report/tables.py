"""The tables of one experiment's measures."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from pipeline_pkg.jobs.columns import PREDICTION
from pipeline_pkg.report.cells import Row, Table, decimals, number, spread, target
from pipeline_pkg.report.probes import probes_of
from pipeline_pkg.report.settings import Setting

_SPREAD = "Mean ± standard deviation over seeds."
TARGETS = {
    "seconds_to_99": "Seconds to 99%",
    "seconds_to_gap_90": "Seconds to 90% of gap",
    "seconds_to_gap_99": "Seconds to 99% of gap",
    "passes_to_gap_90": "Passes to 90% of gap",
    "passes_to_gap_99": "Passes to 99% of gap",
}
TARGETS_NOTE = (
    "99% means within 1% of the best final training score on that seed; 0 s says that the start "
    "was already there. The gap runs from the start to that best score."
)


def place(setting: Setting) -> Row:
    return {"Dataset": setting.dataset, "Start": setting.init}


def measure_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Those that have rows: marginals need a known truth, and prediction needs real data."""
    kinds: list[tuple[str, str, str, Callable[[Setting], list[Row]]]] = [
        ("scores", "log-likelihood", f"In nats per subset; higher is better. {_SPREAD}", _scores),
        ("times", "time and passes over the data", f"{_SPREAD} {TARGETS_NOTE}", _times),
        (
            "marginals",
            "errors in marginals",
            f"Mean absolute error of P(i ∈ Y) and P(i, j ∈ Y) against the true kernel. {_SPREAD}",
            _marginals,
        ),
        (
            "prediction",
            "next-item prediction",
            "One item of each held-out basket is hidden and ranked. A percentile rank of 100 is "
            "perfect and 50 is chance; precision at k is the share ranked in the top k. The "
            f"baseline ranks items by popularity. {_SPREAD}",
            _prediction,
        ),
        (
            "steps",
            "the step bound beside the exact limit",
            "Over every iterate of every seed. Steps are tried at the bound, halfway from 1 to the "
            "limit, and 99% of the way.",
            _steps,
        ),
    ]
    tables = []
    for kind, title, note, rows_of in kinds:
        if rows := [place(setting) | row for setting in settings for row in rows_of(setting)]:
            tables.append(
                Table(f"{stem}--{kind}", f"{settings[0].experiment}: {title}", note, rows)
            )
    return tables


def _scores(setting: Setting) -> list[Row]:
    rows: list[Row] = []
    train, test, gap = map(setting.values, ("train_ll", "test_ll", "test_gap"))
    true_train, true_test = map(setting.per_seed, ("true_train_ll", "true_test_ll"))
    has_truth = not np.isnan(true_test).all()
    for column, label in enumerate(setting.labels):
        endings = Counter(setting.raw("status")[:, column])
        row: Row = {
            "Solver": label,
            "Fits": ", ".join(f"{count} {status}" for status, count in endings.items()),
            "Train": spread(train[:, column], decimals),
            "Held-out": spread(test[:, column], decimals),
        }
        if has_truth:
            row["Held-out gap to truth"] = spread(gap[:, column], decimals)
        rows.append(row)
    if has_truth:
        truth = {"Train": spread(true_train, decimals), "Held-out": spread(true_test, decimals)}
        rows.append({"Solver": "(true kernel)", **truth})
    return rows


def _times(setting: Setting) -> list[Row]:
    return [
        {
            "Solver": label,
            "Seconds": spread(setting.values("seconds")[:, column]),
            "Passes": spread(setting.values("passes")[:, column]),
            **{title: target(setting.values(name)[:, column]) for name, title in TARGETS.items()},
        }
        for column, label in enumerate(setting.labels)
    ]


def _marginals(setting: Setting) -> list[Row]:
    items, pairs = setting.values("item_marginal_error"), setting.values("pair_marginal_error")
    if np.isnan(items).all():
        return []
    return [
        {"Solver": label, "Items": spread(items[:, column]), "Pairs": spread(pairs[:, column])}
        for column, label in enumerate(setting.labels)
    ]


def _prediction(setting: Setting) -> list[Row]:
    if np.isnan(setting.values("popularity_mpr")).all():
        return []
    titles = {name: name.replace("_", " ").capitalize() for name in PREDICTION}
    titles["mpr"] = "Mean percentile rank"
    rows: list[Row] = [
        {
            "Solver": label,
            **{titles[name]: spread(setting.values(name)[:, column]) for name in titles},
        }
        for column, label in enumerate(setting.labels)
    ]
    baseline = {titles[name]: spread(setting.per_seed(f"popularity_{name}")) for name in titles}
    return [*rows, {"Solver": "(popularity baseline)", **baseline}]


def _steps(setting: Setting) -> list[Row]:
    return [
        {
            "Solver": label,
            "Iterates": number(len(probes.bounds)),
            "Median bound 1/(1−γ)": number(float(np.median(probes.bounds))),
            "Median exact limit": number(float(np.median(probes.limits))),
            "Smallest exact limit": number(float(probes.limits.min())),
            "Bounds above the limit": number(probes.violations),
            "Steps tried": number(probes.tried),
            "Steps that descend": number(probes.descents),
        }
        for column, label in enumerate(setting.labels)
        if len((probes := probes_of(setting.fits, setting.rows[:, column].tolist())).bounds)
    ]
