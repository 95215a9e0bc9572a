"""One module a layout of a table. Each says, from the first rows, how sure it is of them."""

from typing import Protocol

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.layouts import count_first, long, matrix, packed, rows
from pipeline_pkg.readers.layouts.plan import Plan
from pipeline_pkg.readers.layouts.sample import Sample
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.source import Reading
from pipeline_pkg.readers.table import Table, filled


class Layout(Protocol):
    MEANING: str  # completes "each line could be ..."

    def sureness(self, sample: Sample) -> Sure: ...

    def plan(self, sample: Sample) -> Plan: ...

    def read(self, sample: Sample, plan: Plan) -> Reading: ...


# From the most particular to the most general: the first that is likely is taken.
LAYOUTS: dict[str, Layout] = {
    "counted": count_first,
    "matrix": matrix,
    "packed": packed,
    "long": long,
    "rows": rows,
}


def read_table(table: Table, options: ReadOptions, notes: list[str]) -> Reading:
    sample = Sample(table, options, notes)
    layout = LAYOUTS[options.chosen_layout or _likeliest(sample)]
    plan = layout.plan(sample)
    if plan.start > sample.head[-1][0]:
        table.refuse_flaws()
        raise InputError(
            f"{table.place(plan.start - 1)}: there is a header but no subsets below it"
        )
    table.refuse_flaws(plan.start if plan.header else 0, plan.uses)
    above = [row for row in sample.head if row[0] < plan.start]
    # Where the header is used, its reading shows in the result.
    for line, cells in above[: -1 if plan.header and plan.is_header_used else None]:
        notes.append(f"skipped {table.unit} {line} as a title or header: {listed(filled(cells))}")
    entries, how = layout.read(sample, plan)
    return entries, f"{how}, {table.form}"


def _likeliest(sample: Sample) -> str:
    possible = []
    for name, layout in LAYOUTS.items():
        if (sure := layout.sureness(sample)) >= Sure.LIKELY:
            return name
        possible += [name] * (sure == Sure.POSSIBLE)
    if len(possible) == 1:
        return possible[0]
    meanings = ", or ".join(LAYOUTS[name].MEANING for name in possible)
    cure = "pass " + " or ".join(f"layout={name!r}" for name in possible) + " accordingly"
    problem = f"each {sample.table.unit} could be {meanings}"
    raise ask(sample.table.place(sample.head[0][0]), problem, "layout", cure)
