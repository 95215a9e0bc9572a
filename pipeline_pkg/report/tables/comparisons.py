"""The tables that set solvers against each other and against the baselines, setting by setting."""

import math
from collections.abc import Sequence
from itertools import combinations

from pipeline_pkg.report import definitions
from pipeline_pkg.report.compare.measures import (
    HELD_OUT,
    MARGINAL_ERRORS,
    PREDICTION_SCORES,
    RECOVERY_ERRORS,
    RUN_TIME,
    TIME_TO_GAP,
    TIME_TO_TARGET,
    Measure,
    user_measures,
)
from pipeline_pkg.report.compare.settings import (
    ALL_STARTS,
    Experiments,
    Setting,
    across_starts,
    by_hardware,
    without_oracles,
)
from pipeline_pkg.report.compare.statistics import Interval
from pipeline_pkg.report.compare.winners import (
    baseline_comparisons,
    leading_column,
    paired_lead,
    standing,
)
from pipeline_pkg.report.output import file_stems
from pipeline_pkg.report.tables.cells import (
    Cell,
    Row,
    Table,
    interval_cell,
    number_cell,
    setting_cells,
)
from pipeline_pkg.report.text import BLANK

# With more solvers than this, only the pairs that include a leader are tabulated.
_MOST_FOR_ALL_PAIRS = 12
_TIES = (
    "The solver ahead on average has the fewest such losses, and then the best mean. The tied "
    "group holds it and the solvers whose difference from it is not significant."
)
_LEADS = (
    f"A lead is positive where the solver is the better, and has its {definitions.LEVEL} interval "
    "in brackets."
)
_SCORE_LEADS = f"{_LEADS} Held-out scores are in nats per subset. {definitions.SHARED_TEST_PART}"
_SPEED_UPS = (
    "A speed-up is the geometric mean of the rival's time divided by the solver's, with its "
    f"interval in brackets. {definitions.TIMING_NOISE}"
)
# The name of each main measure's file, and how to read its table.
_MAIN_TABLES = {
    HELD_OUT: ("score", _SCORE_LEADS),
    TIME_TO_TARGET: ("time", f"{definitions.HELD_OUT_TARGET} {_SPEED_UPS}"),
    TIME_TO_GAP: (
        "training-time",
        f"{definitions.TRAINING_GAP} Overfitting can win this race. {_SPEED_UPS}",
    ),
}


def winners_tables(experiments: Experiments) -> list[Table]:
    """Return the table of winners of every measure that can decide a comparison."""
    own = user_measures(next(iter(experiments.values())))
    optional = [*RECOVERY_ERRORS, *MARGINAL_ERRORS, *PREDICTION_SCORES, *own]
    stems = file_stems([measure.column for measure in optional])
    layouts = _MAIN_TABLES | {measure: (stems[measure.column], _LEADS) for measure in optional}
    tables = []
    for measure, (stem, reading) in layouts.items():
        rows = [
            {"Experiment": name} | setting_cells(setting) | _standing_cells(setting, measure)
            for name, settings in experiments.items()
            for setting in measure.comparable(without_oracles(settings))
        ]
        note = f"{definitions.WINNER} {_TIES} {reading}"
        tables.append(Table(f"winners-{stem}", f"Who wins on {measure.name}", note, rows))
    return [*tables, _winners_across_starts(experiments, [HELD_OUT, *RECOVERY_ERRORS, *own])]


def baselines_table(experiments: Experiments) -> Table:
    """Return the table of each setting's best solver against its best baseline."""
    rows: list[Row] = [
        {
            "Experiment": name,
            **setting_cells(setting),
            "Score": comparison.measure.name,
            "Outcome": _outcome(comparison.lead),
            "Best solver": comparison.solver,
            "Best baseline": comparison.baseline,
            "Solver's lead": _lead_cell(comparison.lead, comparison.measure),
        }
        for name, settings in experiments.items()
        for setting in without_oracles(settings)
        for comparison in baseline_comparisons(setting)
    ]
    note = (
        f"Baselines are scored on the same held-out subsets and hidden items as solvers. {_LEADS}"
    )
    return Table("winners-baselines", "Solvers against the baselines", note, rows)


def paired_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Return the tables of the paired differences between the solvers of one experiment."""
    main: list[Row] = []
    others: list[Row] = []
    for setting in settings:
        pairs = _pairs(setting)
        rows = _paired_rows(setting, pairs, [HELD_OUT])
        for part in by_hardware([setting]):
            timed = _paired_rows(part, pairs, [TIME_TO_TARGET, TIME_TO_GAP, RUN_TIME])
            for pair, row in timed.items():
                # Times that hold for one kind of hardware only get rows of their own.
                key = pair if part is setting else (*pair, part.conditions)
                rows[key] = rows.get(key, {}) | row
        for first, second in pairs:
            error = setting.test_errors[setting.labels.index(first), setting.labels.index(second)]
            if not math.isnan(error):
                rows[first, second]["Standard error over test subsets"] = number_cell(error)
        main += rows.values()

        rows = {}
        for measure in (*RECOVERY_ERRORS, *user_measures(settings)):
            for part in measure.comparable([setting]):
                for pair, row in _paired_rows(part, pairs, [measure]).items():
                    rows[pair] = rows.get(pair, {}) | row
        others += rows.values()

    title = f"{settings[0].experiment}: paired differences"
    note = (
        f"Fits are paired by seed. {_SCORE_LEADS} The standard error over test subsets is that of "
        f"one seed's lead in held-out score. {_SPEED_UPS}"
    )
    tables = [
        Table(f"{stem}--paired", title, note, main),
        Table(f"{stem}--paired-measures", f"{title} in other measures", _LEADS, others),
    ]
    return [table for table in tables if table.rows]


def _winners_across_starts(experiments: Experiments, measures: Sequence[Measure]) -> Table:
    rows: list[Row] = [
        {"Experiment": name, "Dataset": setting.dataset, "Measure": measure.name}
        | _standing_cells(part, measure)
        for name, settings in experiments.items()
        for setting in across_starts(settings)
        if setting.init == ALL_STARTS
        for measure in measures
        for part in measure.comparable([setting])
    ]
    note = f"Each solver competes once from each start. {definitions.WINNER} {_TIES} {_LEADS}"
    return Table("winners-starts", "Which solver and start win together", note, rows)


def _standing_cells(setting: Setting, measure: Measure) -> Row:
    outcome = standing(setting, measure)
    lead = _lead_cell(outcome.lead, measure) if outcome.lead else BLANK
    return {
        "Seeds": number_cell(len(setting.seeds)),
        "Winner": outcome.winner or ("tie" if outcome.tied else "none"),
        "Ahead on average": outcome.leader or BLANK,
        "Speed-up" if measure.is_time else "Lead": lead,
        "Closest rival": outcome.runner_up or BLANK,
        "Tied group": "; ".join([str(outcome.leader), *outcome.tied]) if outcome.tied else BLANK,
    }


def _outcome(lead: Interval) -> str:
    if lead.low > 0:
        return "the solver wins"
    return "the baseline wins" if lead.high < 0 else "too close to call"


def _lead_cell(lead: Interval, measure: Measure) -> Cell:
    if measure.is_time:
        return interval_cell(lead.exp(), "×", measure.loss)
    return interval_cell(lead, "", measure.loss)


def _pairs(setting: Setting) -> list[tuple[str, str]]:
    """Return the pairs of labels to tabulate."""
    pairs = list(combinations(setting.labels, 2))
    if len(setting.labels) <= _MOST_FOR_ALL_PAIRS:
        return pairs
    columns = (leading_column(measure.merits(setting)) for measure in (HELD_OUT, TIME_TO_TARGET))
    leaders = {setting.labels[column] for column in columns if column is not None}
    return [pair for pair in pairs if leaders.intersection(pair)]


def _paired_rows(
    setting: Setting, pairs: list[tuple[str, str]], measures: list[Measure]
) -> dict[tuple[str, ...], Row]:
    """Return a row for each of the pairs that the setting has."""
    columns = {label: column for column, label in enumerate(setting.labels)}
    merits = {measure: measure.merits(setting) for measure in measures}
    rows: dict[tuple[str, ...], Row] = {}
    for first, second in pairs:
        if first not in columns or second not in columns:
            continue
        leads = {
            measure: paired_lead(setting, measure, merits[measure], columns[first], columns[second])
            for measure in measures
        }
        row = setting_cells(setting) | {"Solver": first, "Rival": second}
        row["Seeds"] = number_cell(max(lead.count for lead in leads.values()))
        for measure, lead in leads.items():
            heading = f"{'Speed-up' if measure.is_time else 'Lead'} in {measure.name}"
            row[heading] = _lead_cell(lead, measure)
        rows[first, second] = row
    return rows
