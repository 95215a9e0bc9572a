"""The summary that ends a run in the terminal. It needs no plotting library."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import pandas as pd

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.settings import Experiments, Setting, experiments_of
from pipeline_pkg.report.diagnostics import distinct_fits
from pipeline_pkg.report.findings.comparison import Finding, in_brief
from pipeline_pkg.report.findings.overall import QUALITY, SPEED, overall_findings
from pipeline_pkg.report.findings.sizes import MOST_IN_HEADLINE, scaling_findings
from pipeline_pkg.report.paper.claims import verdicts_in_brief
from pipeline_pkg.report.tables import summary
from pipeline_pkg.report.text import BLANK, characters_within, display_width, printable, shortened
from pipeline_pkg.results.results_file import load_results

# With the lines that the run adds, the summary fits a terminal of 25 lines and 80 columns. Where
# fits are missing, the run adds more: it names them and says what to do.
_MOST_LINES, _MOST_LINES_WITH_MISSING_FITS = 21, 11
_WIDTH = 80
_MOST_LINES_OF_A_FAULT = 4
_LONGEST_NAME = 32
_HEADINGS = {
    "Solver": "Solver",
    "Mean rank": "Mean rank",
    summary.SCORE: "Held-out score",
    summary.TIME: "Time to target",
}
_TARGET = "  The target is about 90% of the way from the start's score to the best one."


def closing_summary(folder: Path) -> str:
    """Return the findings of the sweep in a results folder, and what failed, for one screen."""
    results = load_results(folder)
    is_complete = results.runs["status"].ne("missing").all()
    room = _MOST_LINES if is_complete else _MOST_LINES_WITH_MISSING_FITS
    faults = [*_absent_fits(distinct_fits(results.runs)), *_failed_measures(results.runs)]
    if faults:
        # A fault is never wrapped, so that its path or message can be copied and searched for.
        width = _WIDTH * min(_MOST_LINES_OF_A_FAULT, (room + 1) // 2 // len(faults))
        faults = ["", *(shortened(fault, characters_within(fault, width)) for fault in faults)]
    experiments = experiments_of(results, folder)
    verdicts = []
    if results.config.get("compare_with_paper") and is_complete:
        verdicts = [*_wrapped(verdicts_in_brief(experiments), indent=0), ""]
    findings = _fullest_version(experiments, room - _height([*verdicts, *faults]))
    return "\n".join([*verdicts, *findings, *faults])


def _height(lines: Iterable[str]) -> int:
    """Return the number of lines that the terminal needs, since it folds a long one."""
    return sum(max(1, math.ceil(display_width(line) / _WIDTH)) for line in lines)


def _fullest_version(experiments: Experiments, room: int) -> list[str]:
    """Return the fullest of several versions of the findings that fits in `room` lines."""
    findings = {name: _findings(experiments[name]) for name in list(experiments)[:room]}
    notable = {
        name: [finding for finding in each if finding.brief or finding.topic == QUALITY]
        for name, each in findings.items()
    }
    every_topic = {finding.topic for each in findings.values() for finding in each}
    versions = [
        _sentences(findings, explained=every_topic),
        _sentences(findings, explained=(QUALITY, SPEED)),
        _sentences(notable, explained=(QUALITY, SPEED)),
        _sentences(notable, explained=(QUALITY,)),
        _sentences(notable, explained=()),
    ]
    if len(experiments) == 1:
        # The table of all solvers tells more than the routine findings do.
        table = ["", *_table(*experiments.values()), _TARGET]
        versions = [[*lines, *table] for lines in versions[:3]] + versions
    for lines in versions:
        if _height(lines) <= room:
            return lines
    return _briefs(notable, len(experiments), room)


def _findings(settings: list[Setting]) -> list[Finding]:
    scaling = scaling_findings(settings)
    return overall_findings(settings) + (scaling if len(scaling) <= MOST_IN_HEADLINE else [])


def _sentences(findings: dict[str, list[Finding]], explained: Collection[str]) -> list[str]:
    """Return each experiment's answers, with the evidence for the topics that are `explained`."""
    lines = []
    for experiment, own in findings.items():
        lines += ["", shortened(experiment, _WIDTH)]
        indent = len("  : ") + max(len(finding.topic) for finding in own)
        for finding in own:
            evidence = finding.evidence if finding.topic in explained else ""
            beginning = f"  {finding.topic}:".ljust(indent)
            lines += _wrapped(f"{beginning}{finding.answer} {evidence}", indent)
    return lines[1:]


def _briefs(findings: dict[str, list[Finding]], n_experiments: int, room: int) -> list[str]:
    """Return a few words on as many experiments as there is room for."""
    lines: list[str] = []
    for place, (experiment, own) in enumerate(findings.items()):
        wrapped = _wrapped(f"{shortened(experiment, _LONGEST_NAME)}: {in_brief(own)}", indent=2)
        if _height([*lines, *wrapped]) >= room:
            return [*lines, f"The report has {counted(n_experiments - place, 'more experiment')}."]
        lines += wrapped
    return lines


def _wrapped(text: str, indent: int) -> list[str]:
    width = characters_within(text, _WIDTH)
    return textwrap.wrap(
        printable(text), width, subsequent_indent=" " * indent, break_on_hyphens=False
    )


def _table(settings: list[Setting]) -> list[str]:
    columns = [
        [_HEADINGS[heading], *(shortened(cell.text, _LONGEST_NAME) for cell in cells)]
        for heading, cells in summary.summary_table("", settings).columns.items()
        if heading in _HEADINGS
    ]
    widths = [max(map(display_width, column)) for column in columns]
    lines = []
    for row in zip(*columns, strict=True):
        if set(row[1:]) != {BLANK}:
            cells = zip(row, widths, strict=True)
            padded = (text + " " * (width - display_width(text)) for text, width in cells)
            lines.append(f"  {'  '.join(padded)}".rstrip())
    return lines


def _absent_fits(fits: pd.DataFrame) -> Iterator[str]:
    for status in ("failed", "missing"):
        absent = fits[fits["status"] == status]
        if absent.empty:
            continue
        # The same fault at another iteration, or in another job's log, is the same reason.
        reasons = Counter(
            (label if status == "failed" else "", re.sub(r"^iteration \d+: |; see .*", "", message))
            for label, message in zip(absent["label"], absent["message"], strict=True)
        )
        (label, reason), count = reasons.most_common(1)[0]
        affected = f"{counted(count, 'fit')}, of {label}" if label else counted(count, "fit")
        total = f"{len(absent):,} of {counted(len(fits), 'fit')} {status}"
        yield f"{total}. The commonest reason ({affected}): {reason}"


def _failed_measures(runs: pd.DataFrame) -> Iterator[str]:
    """Yield the commonest fault of a user's measure, which only the fit's message records."""
    faults = runs["message"].str.extract(r"; (measure .*? failed: .*)", expand=False).dropna()
    for fault, count in Counter(faults).most_common(1):
        yield f"On {counted(count, 'fit')}, {fault}"
