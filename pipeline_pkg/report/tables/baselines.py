"""The best solver of a setting against its best baseline."""

from dataclasses import dataclass

import numpy as np

from pipeline_pkg.report.compare.settings import Experiments, Setting
from pipeline_pkg.report.compare.statistics import CONFIDENCE, Interval
from pipeline_pkg.report.compare.winners import HELD_OUT, Measure, leading_column, paired
from pipeline_pkg.report.tables.cells import Row, Table, estimate
from pipeline_pkg.report.tables.measures import PREDICTION_TITLES, place

SCORES = [HELD_OUT, *(Measure(name, title.lower()) for name, title in PREDICTION_TITLES.items())]


@dataclass(frozen=True)
class Match:
    measure: Measure
    solver: str
    baseline: str
    lead: Interval  # the solver's

    @property
    def baseline_leads(self) -> bool:
        return self.lead.mean < 0

    @property
    def outcome(self) -> str:
        if self.lead.low > 0 or self.lead.high < 0:
            return f"the {'baseline' if self.baseline_leads else 'solver'} wins"
        return "too close to call"


def matches(setting: Setting) -> list[Match]:
    """One for each score that a solver and a baseline both have."""
    found = []
    for measure in SCORES:
        if baselines := setting.baselines(measure.column):
            ours, theirs = measure.merits(setting), np.column_stack(list(baselines.values()))
            solver, baseline = leading_column(ours), leading_column(theirs)
            if solver is None and (ours == -np.inf).any():
                solver = int(np.argmax((ours == -np.inf).any(axis=0)))  # all lose alike
            if solver is not None and baseline is not None:
                lead = paired(ours[:, solver], theirs[:, baseline])
                found.append(
                    Match(measure, setting.labels[solver], list(baselines)[baseline], lead)
                )
    return found


def baselines_table(experiments: Experiments) -> Table:
    rows: list[Row] = [
        {
            "Experiment": name,
            **place(setting),
            "Score": match.measure.name,
            "Outcome": match.outcome,
            "Best solver": match.solver,
            "Best baseline": match.baseline,
            "Solver's lead": estimate(match.lead, "", match.measure.miss),
        }
        for name, settings in experiments.items()
        for setting in settings
        for match in matches(setting)
    ]
    note = (
        "Baselines are scored on the same held-out subsets and hidden items as the solvers. The "
        f"lead has its {CONFIDENCE:.0%} paired interval over seeds in brackets."
    )
    return Table("winners-baselines", "Solvers against the baselines", note, rows)
