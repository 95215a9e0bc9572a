"""Solvers against each other, in tables: the winners, and the paired differences."""

from itertools import combinations

from pipeline_pkg.report.compare.settings import Experiments, Setting
from pipeline_pkg.report.compare.statistics import CONFIDENCE, Interval
from pipeline_pkg.report.compare.winners import (
    HELD_OUT,
    NOISE,
    RULE,
    RUN_TIME,
    TIME_TO_GAP,
    TIME_TO_TARGET,
    Measure,
    lead_of,
    leading_column,
    standing,
)
from pipeline_pkg.report.tables.cells import BLANK, Cell, Row, Table, estimate, number
from pipeline_pkg.report.tables.measures import HELD_OUT_TARGET, TRAINING_GAP, place

_MOST_FOR_ALL_PAIRS = 12
_TIES = (
    "The solver ahead has the fewest such losses, then the best mean. The tied group is that "
    "solver, and all that it is not surely ahead of."
)
_LEADS = "A lead is in nats per subset, with its interval in brackets."
_SPEED_UPS = (
    "A speed-up is the geometric mean of the rival's time over the solver's, with its interval in "
    f"brackets. {NOISE}"
)
_WINNERS = {
    HELD_OUT: ("score", _LEADS),
    TIME_TO_TARGET: ("time", f"{HELD_OUT_TARGET} {_SPEED_UPS}"),
    TIME_TO_GAP: ("training-time", f"{TRAINING_GAP} Overfitting can win this race. {_SPEED_UPS}"),
}


def winners_tables(experiments: Experiments) -> list[Table]:
    return [winners_table(experiments, measure) for measure in _WINNERS]


def winners_table(experiments: Experiments, measure: Measure) -> Table:
    rows: list[Row] = []
    for name, settings in experiments.items():
        for setting in measure.contests(settings):
            found = standing(setting, measure)
            rows.append(
                {
                    "Experiment": name,
                    **place(setting),
                    "Seeds": number(len(setting.rows)),
                    "Winner": found.winner or ("tie" if found.tied else "none"),
                    "Ahead on average": found.leader or BLANK,
                    "Speed-up" if measure.is_time else "Lead": (
                        _lead(found.lead, measure) if found.lead else BLANK
                    ),
                    "Closest rival": found.rival or BLANK,
                    "Tied group": "; ".join(found.tied) or BLANK,
                }
            )
    kind, reading = _WINNERS[measure]
    note = f"{RULE} {_TIES} {reading}"
    return Table(f"winners-{kind}", f"Who wins on {measure.name}", note, rows)


def _lead(lead: Interval, measure: Measure) -> Cell:
    if measure.is_time:
        return estimate(lead.exp(), "×", measure.miss)
    return estimate(lead, "", measure.miss)


def paired_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Every pair of solvers; of a great many, the pairs that include a leader."""
    rows: list[Row] = []
    for setting in settings:
        pairs = _pairs(setting, [HELD_OUT], place(setting))
        for part in RUN_TIME.contests([setting]):
            timed = _pairs(part, [TIME_TO_TARGET, TIME_TO_GAP, RUN_TIME], place(part))
            for labels, row in timed.items():
                key = (*labels, part.processor) if part.processor else labels
                pairs[key] = pairs.get(key, {}) | row
        rows += pairs.values()
    title = f"{settings[0].experiment}: paired differences"
    note = f"Paired by seed, with {CONFIDENCE:.0%} intervals. {_LEADS} {_SPEED_UPS}"
    return [Table(f"{stem}--paired", title, note, rows)] if rows else []


def _pairs(setting: Setting, measures: list[Measure], where: Row) -> dict[tuple[str, ...], Row]:
    labels, merits = setting.labels, {measure: measure.merits(setting) for measure in measures}
    leaders = set(range(len(labels)))
    if len(labels) > _MOST_FOR_ALL_PAIRS:
        leaders &= {leading_column(each.merits(setting)) for each in (HELD_OUT, TIME_TO_TARGET)}
    rows: dict[tuple[str, ...], Row] = {}
    for first, second in combinations(range(len(labels)), 2):
        if not leaders & {first, second}:
            continue
        leads = {each: lead_of(setting, each, merits[each], first, second) for each in measures}
        row = where | {"Solver": labels[first], "Rival": labels[second]}
        row["Seeds"] = number(max(lead.seeds for lead in leads.values()))
        for measure, lead in leads.items():
            heading = f"{'Speed-up' if measure.is_time else 'Lead'} in {measure.name}"
            row[heading] = _lead(lead, measure)
        rows[labels[first], labels[second]] = row
    return rows
