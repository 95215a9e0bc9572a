"""The tables of the standard suites, with the published figures beside ours."""

import math

from pipeline_pkg.report.compare import published
from pipeline_pkg.report.compare.measures import HELD_OUT
from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.tables.cells import Cell, Row, Table, mean_cell, number_cell, setting_cells

# Our scores are shown to as many decimals as the published ones.
_FORMAT = ".3f"
_QUOTED = f"{published.METHOD} (quoted, not run here)"


def suite_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Return the scores on each set of a suite, and the wins and losses against the published."""
    experiment, settings = settings[0].experiment, published.suite_settings(settings)
    record_rows: list[Row] = [
        {
            "Solver": label,
            "Wins": number_cell(record["win"]),
            "Ties": number_cell(record["tie"]),
            "Losses": number_cell(record["loss"]),
        }
        for label, record in published.records(settings).items()
    ]
    comparison = (
        f"A win or a loss is a mean at least {published.TIE} nats above or below the quoted "
        f"figure; it is not a test of significance. {published.SOURCE}"
    )
    note = "These are mean log-likelihoods of the fixed test parts, in nats per subset. " + (
        comparison if record_rows else "No published figure is quoted for these datasets."
    )
    tables = [
        Table(
            f"{stem}--suite",
            f"{experiment}: test scores on the suite",
            note,
            list(map(_row, settings)),
        ),
        Table(
            f"{stem}--suite-record",
            f"{experiment}: wins and losses against {_QUOTED}",
            comparison,
            record_rows,
        ),
    ]
    return [table for table in tables if table.rows]


def _row(setting: Setting) -> Row:
    row, outcomes = setting_cells(setting), published.outcomes(setting)
    if not math.isnan(quoted := published.published_score(setting)):
        row[_QUOTED] = number_cell(quoted, _FORMAT)
    for label, scores in zip(setting.labels, HELD_OUT.merits(setting).T, strict=True):
        cell = mean_cell(scores, _FORMAT)
        # A user's label must not replace one of the table's own columns.
        heading = f"{label} (solver)" if label in row else label
        row[heading] = Cell(f"{cell.text} ({outcomes[label]})", cell.numbers) if outcomes else cell
    for name, scores in setting.baselines("test_ll").items():
        row[f"({name} baseline)"] = mean_cell(scores, _FORMAT)
    return row
