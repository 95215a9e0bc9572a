"""The tables of one experiment's measures."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from pipeline_pkg.report.compare.probes import probes_of
from pipeline_pkg.report.compare.settings import Setting, by_processor
from pipeline_pkg.report.tables.cells import Row, Table, decimals, number, printable, spread, target
from pipeline_pkg.results.columns import PREDICTION

_SPREAD = "Mean ± standard deviation over seeds."
TARGETS = {
    "seconds_to_99": "Seconds to 99%",
    "seconds_to_gap_90": "Seconds to 90% of gap",
    "seconds_to_gap_99": "Seconds to 99% of gap",
    "passes_to_gap_90": "Passes to 90% of gap",
    "passes_to_gap_99": "Passes to 99% of gap",
}
_HELD_OUT_TARGETS = {
    "seconds_to_test_gap_90": "Seconds to held-out target",
    "passes_to_test_gap_90": "Passes to held-out target",
}
PREDICTION_TITLES = {name: name.replace("_", " ").capitalize() for name in PREDICTION} | {
    "mpr": "Mean percentile rank"
}
HELD_OUT_TARGET = (
    "The held-out target lies 90% of the way from the start's held-out score to the best final one "
    "on that seed, and at least halfway from the baseline's to it. A fit that passes it and ends "
    "below it has not reached it."
)
TRAINING_GAP = "The gap runs from the shared start to the best final training score on that seed."
TARGETS_NOTE = (
    f"{TRAINING_GAP} 99% means within 1% of that best; 0 s says that the start was already there."
)


def place(setting: Setting) -> Row:
    processor = {"Processor": setting.processor} if setting.processor else {}
    return {"Dataset": setting.dataset, "Start": setting.init, **processor}


def measure_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Those that have rows: marginals need a known truth, and prediction needs real data."""
    kinds: list[tuple[str, str, str, Callable[[Setting], list[Row]]]] = [
        ("scores", "log-likelihood", f"In nats per subset; higher is better. {_SPREAD}", _scores),
        (
            "times",
            "time and passes over the data",
            f"{_SPREAD} {HELD_OUT_TARGET} {TARGETS_NOTE}",
            _times,
        ),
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
            "perfect and 50 is chance; precision at k is the share ranked in the top k. "
            f"{_SPREAD}",
            _prediction,
        ),
        ("measures", "own measures", _SPREAD, _own_measures),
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
        parts = by_processor(settings) if rows_of is _times else settings
        if rows := [place(setting) | row for setting in parts for row in rows_of(setting)]:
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
        endings = Counter(
            setting.raw("status")[setting.rows[:, column] != setting.fits.absent, column]
        )
        row: Row = {
            "Solver": label,
            "Fits": ", ".join(f"{count} {status}" for status, count in endings.items()),
            "Train": spread(train[:, column], decimals),
            "Held-out": spread(test[:, column], decimals),
        }
        if has_truth:
            row["Held-out gap to truth"] = spread(gap[:, column], decimals)
        rows.append(row)
    for name, scores in setting.baselines("test_ll").items():
        rows.append({"Solver": f"({name} baseline)", "Held-out": spread(scores, decimals)})
        if has_truth:
            rows[-1]["Held-out gap to truth"] = spread(true_test - scores, decimals)
    if has_truth:
        truth = {"Train": spread(true_train, decimals), "Held-out": spread(true_test, decimals)}
        rows.append({"Solver": "(true kernel)", **truth})
    return rows


def _times(setting: Setting) -> list[Row]:
    titles = _HELD_OUT_TARGETS | TARGETS
    seconds, passes, *costs = map(setting.values, ("seconds", "passes", *titles))
    return [
        {
            "Solver": label,
            "Seconds": spread(seconds[:, column]),
            "Passes": spread(passes[:, column]),
            **{
                title: target(cost[:, column])
                for title, cost in zip(titles.values(), costs, strict=True)
            },
        }
        for column, label in enumerate(setting.labels)
    ]


def _means(setting: Setting, titles: dict[str, str]) -> list[Row]:
    """A row a solver, or none if no fit has any of these measures."""
    columns = {title: setting.values(name) for name, title in titles.items()}
    if all(np.isnan(values).all() for values in columns.values()):
        return []
    return [
        {"Solver": label, **{title: spread(each[:, column]) for title, each in columns.items()}}
        for column, label in enumerate(setting.labels)
    ]


def _marginals(setting: Setting) -> list[Row]:
    return _means(setting, {"item_marginal_error": "Items", "pair_marginal_error": "Pairs"})


def _own_measures(setting: Setting) -> list[Row]:
    return _means(setting, {name: printable(name) for name in setting.fits.own_measures})


def _prediction(setting: Setting) -> list[Row]:
    baselines: dict[str, Row] = {}
    for score, title in PREDICTION_TITLES.items():
        for name, values in setting.baselines(score).items():
            baselines.setdefault(name, {"Solver": f"({name} baseline)"})[title] = spread(values)
    return [*_means(setting, PREDICTION_TITLES), *baselines.values()]


def _steps(setting: Setting) -> list[Row]:
    if not setting.fits.has_trace("step_bound"):
        return []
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
