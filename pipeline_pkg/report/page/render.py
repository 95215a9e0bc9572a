"""Filling the page's template, within limits that keep the page of any sweep quick to open."""

import base64
import hashlib
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
import pandas as pd
import yaml

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report import definitions, diagnostics
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.figures.style import SolverStyle
from pipeline_pkg.report.findings.comparison import Finding, in_brief
from pipeline_pkg.report.page.convergence import SMALLEST_GAP, bokeh_script, plot_data
from pipeline_pkg.report.tables.cells import Cell, Table
from pipeline_pkg.results.columns import with_all_columns
from pipeline_pkg.results.results_file import Results

# The files under tables/ and figures/ have whatever these limits leave off the page.
MOST_EXPERIMENTS = 40
_MOST_ROWS, _FEWEST_ROWS, _MOST_ROWS_IN_ALL = 500, 10, 5_000
_MOST_IMAGE_BYTES = 3_000_000

_STATUSES = {"max_iter": "stopped at the iteration limit", "timeout": "stopped at the time limit"}


@dataclass(frozen=True)
class Image:
    """A figure as the page shows it. Its width and height are in inches."""

    name: str
    caption: str
    png: bytes
    width: float
    height: float


@dataclass
class Section:
    """A titled part of the page."""

    title: str
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    images: list[Image] = field(default_factory=list)


@dataclass
class Contents:
    """What the page shows, from top to bottom.

    Attributes
    ----------
    failures : Table
        The fits without a result. They are counted at the top and listed at the bottom.
    warnings : list of str
        Anything else that the reader should act on.
    verdicts : list of Table
        The verdicts on the paper's claims, if the config asks for them.
    answers : list of Section
        Each experiment's main findings.
    summaries : list of Section
        Each experiment's summary across datasets.
    details : list of Section
        All the other tables and figures, which follow the interactive plot.
    """

    failures: Table
    warnings: list[str] = field(default_factory=list)
    verdicts: list[Table] = field(default_factory=list)
    answers: list[Section] = field(default_factory=list)
    summaries: list[Section] = field(default_factory=list)
    details: list[Section] = field(default_factory=list)


def render_page(
    results: Results, experiments: Experiments, styles: dict[str, SolverStyle], contents: Contents
) -> str:
    """Return the HTML of the page."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "base64": _base64,
        "sort_key": _sort_key,
        "counted": counted,
        "in_brief": in_brief,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    runs = with_all_columns(results.runs)
    fits = diagnostics.distinct_fits(runs)
    sections = [*contents.summaries, *contents.details]
    scripts = [_asset("tables.js"), bokeh_script(), _asset("convergence.js")]
    return environment.from_string(_asset("page.html.j2")).render(
        contents=contents,
        experiment_count=len(experiments),
        statuses=Counter(fits["status"].replace(_STATUSES)),
        stuck=int(fits["stuck"].sum()),
        timing_warnings=diagnostics.timing_warnings(runs),
        definitions=_definitions(runs),
        plot=plot_data(experiments, styles),
        smallest_gap=f"{SMALLEST_GAP:f}",
        constant_cells=_constant_cells,
        most_rows=_most_rows([contents.failures, *(t for each in sections for t in each.tables)]),
        embedded=_embedded_images(image for section in sections for image in section.images),
        config=yaml.safe_dump(
            results.config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        provenance=diagnostics.provenance(runs, dict(results.provenance)),
        style=_asset("page.css"),
        # The content security policy lets only these scripts run.
        scripts={_base64(hashlib.sha256(each.encode()).digest()): each for each in scripts},
    )


def _definitions(runs: pd.DataFrame) -> list[str]:
    """Return the definitions of the terms that this page uses."""
    is_needed = {
        definitions.SCORE: True,
        definitions.HELD_OUT_TARGET: True,
        definitions.SETTING: True,
        definitions.SIGNIFICANT: True,
        definitions.STUCK: runs["stuck"].eq(1).any(),
        definitions.ORACLE: runs["init"].eq("truth").any(),
        definitions.TUNED: runs["search"].ne("").any(),
        definitions.SELF_REPORTED: runs["self_reported"].any(),
    }
    return [definition for definition, needed in is_needed.items() if needed]


def _constant_cells(table: Table) -> dict[str, str]:
    """Return the columns that name the same setting in every row. The page states them once."""
    return {
        heading: cells[0].text
        for heading, cells in table.columns.items()
        if heading in ("Experiment", "Dataset", "Start") and len({cell.text for cell in cells}) == 1
    }


def _most_rows(tables: list[Table]) -> int:
    for limit in range(_MOST_ROWS, _FEWEST_ROWS, -10):
        if sum(min(len(table.rows), limit) for table in tables) <= _MOST_ROWS_IN_ALL:
            return limit
    return _FEWEST_ROWS


def _embedded_images(images: Iterable[Image]) -> set[str]:
    """Return the names of the first images, as many as the page has room for."""
    names, total = set(), 0
    for image in images:
        total += len(image.png)
        if total <= _MOST_IMAGE_BYTES:
            names.add(image.name)
    return names


def _asset(name: str) -> str:
    return files("pipeline_pkg.report.page").joinpath(name).read_text(encoding="utf-8")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _sort_key(cell: Cell) -> str:
    """Return a cell's first number, spelled as JavaScript's `Number` reads it."""
    value = float(next(iter(cell.numbers.values()), math.nan))
    return f"{value:.9g}".replace("inf", "Infinity").replace("nan", "NaN")
