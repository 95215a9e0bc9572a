"""Solvers against each other: the answer in words, the winners, and the paired differences."""

import math
from collections import Counter
from itertools import combinations

from pipeline_pkg.report.cells import BLANK, Cell, Row, Table, count_of, estimate, figures, number
from pipeline_pkg.report.settings import Setting
from pipeline_pkg.report.statistics import CONFIDENCE, Interval
from pipeline_pkg.report.tables import place
from pipeline_pkg.report.winners import (
    DECIDING,
    HELD_OUT,
    RULE,
    RUN_TIME,
    Measure,
    lead_of,
    leading_column,
    standing,
)

_MOST_FOR_ALL_PAIRS = 12
_MOST_NAMED = 3
_LEADS = "A lead is in nats per subset, with its interval in brackets."
_SPEED_UPS = (
    "The gap runs from the shared start to the best final training score on that seed. A speed-up "
    "is the geometric mean of the rival's time over the solver's, with its interval in brackets: ∞ "
    "if on some seed only the solver got there, and 0 if only the rival did."
)


def answer(settings: list[Setting], measure: Measure) -> str:
    """One experiment's outcome on one measure."""
    standings = [standing(setting, measure) for setting in settings]
    if not any(each.leader for each in standings):
        return "No winner: no fit has a result to compare."
    if len(settings[0].labels) == 1:
        return "One solver, so no contest."
    leads: dict[str, list[Interval]] = {}
    for each in standings:
        if each.winner and each.lead:
            leads.setdefault(each.winner, []).append(each.lead)
    sentences = [
        f"{label} wins {len(won)} of {count_of(len(settings), 'setting')}, {_margin(won, measure)}."
        for label, won in sorted(leads.items(), key=lambda item: -len(item[1]))
    ]
    if undecided := [each for each in standings if not each.winner]:
        ahead = Counter(each.leader for each in undecided if each.leader).most_common(_MOST_NAMED)
        reason = " (one seed supports none)" if len(settings[0].rows) == 1 else ""
        where = f"{len(undecided)} of {count_of(len(settings), 'setting')}"
        sentence = f"No winner in {where}{reason}"
        if ahead:
            sentence += "; ahead, but not surely: "
            sentence += ", ".join(f"{label} in {count}" for label, count in ahead)
        sentences.append(sentence + ".")
    return " ".join(sentences)


def _margin(leads: list[Interval], measure: Measure) -> str:
    means = [(lead.exp() if measure.is_time else lead).mean for lead in leads]
    finite = sorted(mean for mean in means if mean < math.inf)
    outright = "where no rival " + (
        "always gets there" if measure.is_time else "always has a score"
    )
    if not finite:
        return outright
    span = " to ".join(dict.fromkeys(map(figures, (finite[0], finite[-1]))))
    margin = f"{span}× as fast" if measure.is_time else f"by {span} nats"
    return margin if len(finite) == len(means) else f"{margin} or {outright}"


def winners_table(experiments: dict[str, list[Setting]], measure: Measure) -> Table:
    rows: list[Row] = []
    for name, settings in experiments.items():
        for setting in settings:
            found = standing(setting, measure)
            rows.append(
                {
                    "Experiment": name,
                    **place(setting),
                    "Seeds": number(len(setting.rows)),
                    "Winner": found.winner or "none",
                    "Ahead on average": found.leader or BLANK,
                    "Speed-up" if measure.is_time else "Lead": (
                        _lead(found.lead, measure) if found.lead else BLANK
                    ),
                    "Closest rival": found.rival or BLANK,
                }
            )
    kind, reading = ("time", _SPEED_UPS) if measure.is_time else ("score", _LEADS)
    note = f"{RULE} The closest rival is the one that the leader is least surely ahead of."
    return Table(f"winners-{kind}", f"Who wins on {measure.name}", f"{note} {reading}", rows)


def _lead(lead: Interval, measure: Measure) -> Cell:
    cell = estimate(lead.exp(), "×") if measure.is_time else estimate(lead)
    if lead.low == lead.high and math.isinf(lead.low):
        who = "rival" if lead.low > 0 else "solver"
        text = f"{who} never {'gets there' if measure.is_time else 'has a score'}"
        return Cell(text, cell.numbers)
    return cell


def paired_tables(stem: str, settings: list[Setting]) -> list[Table]:
    """Every pair of solvers; of a great many, the pairs that include a leader."""
    rows: list[Row] = []
    for setting in settings:
        merits = {measure: measure.merits(setting) for measure in (*DECIDING, RUN_TIME)}
        leaders = {leading_column(merits[measure]) for measure in DECIDING}
        for first, second in combinations(range(len(setting.labels)), 2):
            if len(setting.labels) > _MOST_FOR_ALL_PAIRS and not leaders & {first, second}:
                continue
            leads = {measure: lead_of(table, first, second) for measure, table in merits.items()}
            row = place(setting) | {"Solver": setting.labels[first]}
            row |= {"Rival": setting.labels[second], "Seeds": number(leads[HELD_OUT].seeds)}
            for measure, lead in leads.items():
                heading = f"{'Speed-up' if measure.is_time else 'Lead'} in {measure.name}"
                row[heading] = _lead(lead, measure)
            rows.append(row)
    title = f"{settings[0].experiment}: paired differences"
    note = f"Paired by seed, with {CONFIDENCE:.0%} t intervals. {_LEADS} {_SPEED_UPS}"
    return [Table(f"{stem}--paired", title, note, rows)] if rows else []
