"""The tables of one experiment's results, with a row for each setting and solver."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pipeline_pkg.report import definitions
from pipeline_pkg.report.compare.settings import Setting, by_hardware, has_several_starts
from pipeline_pkg.report.compare.step_probes import step_probes
from pipeline_pkg.report.tables.cells import (
    Row,
    Table,
    mean_cell,
    number_cell,
    setting_cells,
    target_cell,
)
from pipeline_pkg.report.text import BLANK, printable
from pipeline_pkg.results.columns import (
    COLUMNS,
    HELD_OUT_TARGETS,
    PREDICTION,
    RECOVERY,
    TRAINING_TARGETS,
    Column,
)

_MEANS = "Each cell is the mean ± standard deviation over seeds."
_SCORE_FORMAT = COLUMNS["test_ll"].format


def measure_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Return the tables that have rows. `stem` begins the names of their files."""
    timed = by_hardware(settings)
    # Two headings of the marginals' table are released names of CSV columns.
    marginals = {"Items": COLUMNS["item_marginal_error"], "Pairs": COLUMNS["pair_marginal_error"]}
    own = {printable(column.name): column for column in settings[0].fits.user_measures}

    def table(kind: str, title: str, note: str, rows: Iterable[list[Row]]) -> Table:
        if any(setting.is_oracle for setting in settings):
            note = f"{note} {definitions.ORACLE}"
        flattened = [row for of_setting in rows for row in of_setting]
        return Table(f"{stem}--{kind}", f"{settings[0].experiment}: {title}", note, flattened)

    tables = [
        table(
            "scores",
            "log-likelihood",
            f"Scores are in nats per subset, and higher is better. {_MEANS} {definitions.STUCK}",
            map(_score_rows, settings),
        ),
        table(
            "times",
            "time and passes over the data",
            f"{_MEANS} {definitions.HELD_OUT_TARGET} {definitions.TRAINING_TARGETS}",
            map(_time_rows, timed),
        ),
        table(
            "starts",
            "the starts compared",
            "A start that is computed from the data takes time, so compare starts by their total "
            f"seconds. {_MEANS}",
            map(_start_rows, timed if has_several_starts(settings) else []),
        ),
        table(
            "searches",
            "options chosen on the validation part",
            f"{definitions.TUNED} {_MEANS}",
            map(_search_rows, timed),
        ),
        table(
            "recovery",
            "errors in the kernel",
            f"{definitions.INTERACTION_ERROR} The kernel error includes the diagonal, and the "
            f"triple error is the mean absolute error of P(i, j, k ∈ Y). {_MEANS}",
            (_mean_rows(setting, _by_title(RECOVERY)) for setting in settings),
        ),
        table(
            "marginals",
            "errors in marginals",
            "These are the mean absolute errors of P(i ∈ Y) and P(i, j ∈ Y) against the true "
            f"kernel. {_MEANS}",
            (_mean_rows(setting, marginals) for setting in settings),
        ),
        table(
            "prediction",
            "next-item prediction",
            "One item of each held-out basket is hidden and ranked. A percentile rank of 100 is "
            f"perfect and 50 is chance. Precision at k is the share ranked in the top k. {_MEANS}",
            map(_prediction_rows, settings),
        ),
        table(
            "measures", "your own measures", _MEANS, (_mean_rows(each, own) for each in settings)
        ),
        table(
            "steps",
            "the step bound beside the exact limit",
            "The figures cover every iterate of every seed. Steps are tried at the bound, halfway "
            "from 1 to the limit, and 99% of the way.",
            map(_step_rows, settings),
        ),
    ]
    return [each for each in tables if each.rows]


def _by_title(names: Sequence[str]) -> dict[str, Column]:
    return {COLUMNS[name].title: COLUMNS[name] for name in names}


def _solver_rows(setting: Setting) -> list[Row]:
    """Return the beginning of each label's row."""
    return [setting_cells(setting) | {"Solver": label} for label in setting.labels]


def _add_means(rows: list[Row], setting: Setting, columns: dict[str, Column]) -> None:
    """Add to each label's row the mean of each column, under the given heading."""
    for heading, column in columns.items():
        for row, values in zip(rows, setting.values(column.name).T, strict=True):
            row[heading] = mean_cell(values, column.format)


def _mean_rows(setting: Setting, columns: dict[str, Column]) -> list[Row]:
    """Return a row for each label, or no rows if no fit has any of the columns."""
    if all(np.isnan(setting.values(column.name)).all() for column in columns.values()):
        return []
    rows = _solver_rows(setting)
    _add_means(rows, setting, columns)
    return rows


def _add_stuck_counts(rows: list[Row], setting: Setting) -> None:
    for row, stuck in zip(rows, setting.values("stuck").T, strict=True):
        if not np.isnan(stuck).all():
            row["Stuck fits"] = number_cell(int(np.nansum(stuck)))


def _score_rows(setting: Setting) -> list[Row]:
    true_train, true_test = setting.per_seed("true_train_ll"), setting.per_seed("true_test_ll")
    has_truth = not np.isnan(true_test).all()
    # These headings are released names of CSV columns.
    columns = {"Train": COLUMNS["train_ll"], "Held-out": COLUMNS["test_ll"]}
    if has_truth:
        columns["Held-out gap to truth"] = COLUMNS["test_gap"]

    rows = _solver_rows(setting)
    for row, statuses, planned in zip(
        rows, setting.column("status").T, setting.planned.T, strict=True
    ):
        counts = Counter(statuses[planned])
        row["Fits"] = ", ".join(f"{count} {status}" for status, count in counts.items())
    _add_means(rows, setting, columns)
    _add_stuck_counts(rows, setting)

    for name, scores in setting.baselines("test_ll").items():
        row = setting_cells(setting) | {"Solver": f"({name} baseline)"}
        row["Held-out"] = mean_cell(scores, _SCORE_FORMAT)
        if has_truth:
            row["Held-out gap to truth"] = mean_cell(true_test - scores, _SCORE_FORMAT)
        rows.append(row)
    if has_truth:
        row = setting_cells(setting) | {"Solver": "(true kernel)"}
        row["Train"] = mean_cell(true_train, _SCORE_FORMAT)
        row["Held-out"] = mean_cell(true_test, _SCORE_FORMAT)
        rows.append(row)
    return rows


def _time_rows(setting: Setting) -> list[Row]:
    rows = _solver_rows(setting)
    _add_means(rows, setting, _by_title(["seconds", "passes"]))
    for title, column in _by_title([*HELD_OUT_TARGETS, *TRAINING_TARGETS]).items():
        for row, costs in zip(rows, setting.values(column.name).T, strict=True):
            row[title] = target_cell(costs)
    for row, names, planned in zip(
        rows, setting.column("interpreter").T, setting.planned.T, strict=True
    ):
        if interpreters := sorted(set(names[planned]) - {""}):
            row[COLUMNS["interpreter"].title] = "; ".join(interpreters)
    return rows


def _start_rows(setting: Setting) -> list[Row]:
    rows = _solver_rows(setting)
    _add_means(rows, setting, _by_title(["start_seconds", "seconds"]))
    for row, totals in zip(rows, setting.seconds_with_start().T, strict=True):
        row["Total seconds"] = mean_cell(totals)
    _add_means(rows, setting, _by_title(["test_ll"]))
    if not np.isnan(setting.values("interaction_error")).all():
        _add_means(rows, setting, _by_title(["interaction_error"]))
    _add_stuck_counts(rows, setting)
    return rows


def _search_rows(setting: Setting) -> list[Row]:
    rows: list[Row] = []
    for column, search in enumerate(setting.per_label("search")):
        if not search:
            continue
        choices = Counter(setting.column("label")[setting.finished[:, column], column])
        chosen = [
            f"{label} on {count} of {len(setting.seeds)}" for label, count in choices.most_common()
        ]
        row = setting_cells(setting) | {"Solver": setting.labels[column]}
        row["Chosen, by seed"] = "; ".join(chosen) or BLANK
        row["Options tried"] = number_cell(setting.per_label("search_size")[column])
        for title, score in _by_title(["validation_ll", "test_ll"]).items():
            row[title] = mean_cell(setting.values(score.name)[:, column], score.format)
        row["Seconds of the chosen fit"] = mean_cell(setting.values("selected_seconds")[:, column])
        row[COLUMNS["search_seconds"].title] = mean_cell(
            setting.values("search_seconds")[:, column]
        )
        rows.append(row)
    return rows


def _prediction_rows(setting: Setting) -> list[Row]:
    baselines: dict[str, Row] = {}
    for title, column in _by_title(PREDICTION).items():
        for name, values in setting.baselines(column.name).items():
            beginning = setting_cells(setting) | {"Solver": f"({name} baseline)"}
            baselines.setdefault(name, beginning)[title] = mean_cell(values, column.format)
    return [*_mean_rows(setting, _by_title(PREDICTION)), *baselines.values()]


def _step_rows(setting: Setting) -> list[Row]:
    if not setting.fits.has_trace("step_bound"):
        return []
    rows = []
    for row, fits in zip(_solver_rows(setting), setting.rows.T, strict=True):
        probes = step_probes(setting.fits, fits.tolist())
        if len(probes.bounds):
            row["Iterates"] = number_cell(len(probes.bounds))
            row["Median bound 1/(1−γ)"] = number_cell(float(np.median(probes.bounds)))
            row["Median exact limit"] = number_cell(float(np.median(probes.limits)))
            row["Smallest exact limit"] = number_cell(float(probes.limits.min()))
            row["Bounds above the limit"] = number_cell(probes.violations)
            row["Steps tried"] = number_cell(probes.tried)
            row["Steps that descend"] = number_cell(probes.descents)
            rows.append(row)
    return rows
