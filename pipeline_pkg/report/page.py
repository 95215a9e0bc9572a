"""report.html: one file, with its pictures, style and script inside."""

import base64
import hashlib
import math
from collections import Counter
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
import yaml

from pipeline_pkg.report import health
from pipeline_pkg.report.answers import clauses
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import CONFIDENCE
from pipeline_pkg.report.ranking import ranking
from pipeline_pkg.report.tables.cells import Cell, Table, count_of
from pipeline_pkg.report.tables.measures import HELD_OUT_TARGET
from pipeline_pkg.results.results_file import Results

# Of one table, and of the page, which must stay quick to open. A table's files have all its rows.
_MOST_ROWS, _LEAST_ROWS, _ROWS_IN_ALL = 500, 10, 5_000


@dataclass(frozen=True)
class Image:
    name: str
    caption: str
    png: bytes
    wide: float  # inches
    high: float


@dataclass(frozen=True)
class Section:
    title: str
    pictures: list[Image] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    is_experiment: bool = False


def render_page(
    results: Results,
    experiments: Experiments,
    verdicts: list[Table],
    sections: list[Section],
    absent: Table,
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"base64": _base64, "sort_key": _sort_key, "count_of": count_of}
    script = _asset("page.js")
    return environment.from_string(_asset("page.html.j2")).render(
        statuses=Counter(health.distinct_fits(results.runs)["status"]),
        target=HELD_OUT_TARGET,
        confidence=f"{CONFIDENCE:.0%}",
        answers={
            name: (clauses(settings), ranking(settings)) for name, settings in experiments.items()
        },
        verdicts=verdicts,
        sections=[section for section in sections if section.pictures or section.tables],
        absent=absent,
        warnings=health.timing_warnings(results.runs),
        config=yaml.safe_dump(
            results.config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        provenance=health.provenance_facts(results.runs, dict(results.provenance)),
        most_rows=_most_rows([absent, *(table for each in sections for table in each.tables)]),
        style=_asset("page.css"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _most_rows(tables: list[Table]) -> int:
    caps = range(_MOST_ROWS, _LEAST_ROWS, -10)
    fitting = (c for c in caps if sum(min(len(each.rows), c) for each in tables) <= _ROWS_IN_ALL)
    return next(fitting, _LEAST_ROWS)


def _asset(name: str) -> str:
    return files("pipeline_pkg.report").joinpath(name).read_text(encoding="utf-8")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _sort_key(cell: Cell) -> str:
    """As JavaScript's Number reads it."""
    value = float(next(iter(cell.numbers.values()), math.nan))
    return repr(value).replace("inf", "Infinity").replace("nan", "NaN")
