"""The summary that ends a run in the terminal. It needs no plotting library."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.settings import Experiments, Setting, experiments_of
from pipeline_pkg.report.diagnostics import distinct_fits
from pipeline_pkg.report.findings.overall import (
    BASELINES,
    QUALITY,
    SPEED,
    Finding,
    overall_findings,
)
from pipeline_pkg.report.findings.sizes import MOST_IN_HEADLINE, scaling_findings
from pipeline_pkg.report.tables import summary
from pipeline_pkg.report.text import BLANK, printable, shortened
from pipeline_pkg.results.results_file import load_results

MOST_LINES = 20
_WIDTH = 100
_LONGEST_NAME = 40
_LONGEST_FAULT = 280


def closing_summary(folder: Path) -> str:
    """Return the findings of the sweep in a results folder, and what failed, in `MOST_LINES`."""
    results = load_results(folder)
    faults = [*_absent_fits(distinct_fits(results.runs)), *_failed_measures(results.runs)]
    # A fault is never wrapped, so that its path or message can be copied and searched for.
    fault_lines = ["", *faults] if faults else []
    room = MOST_LINES - sum(1 + len(line) // _WIDTH for line in fault_lines)
    return "\n".join([*_fullest_version(experiments_of(results, folder), room), *fault_lines])


def _fullest_version(experiments: Experiments, room: int) -> list[str]:
    """Return the fullest of several versions of the findings that fits in `room` lines."""
    findings = {name: _findings(experiments[name]) for name in list(experiments)[:room]}
    every_topic = {finding.topic for each in findings.values() for finding in each}
    main = {QUALITY, SPEED}
    # Each version shows some topics, and gives the evidence for some of those.
    layouts = [
        (every_topic, every_topic),
        (every_topic, main),
        ({*main, BASELINES}, main),
        (every_topic, set()),
    ]
    versions = [
        [_sentences(name, each, shown, explained) for name, each in findings.items()]
        for shown, explained in layouts
    ]
    if len(experiments) == 1:
        versions.insert(0, [*versions[0], _table(*experiments.values())])
    for blocks in versions:
        lines = [line for block in blocks if block for line in ("", *block)][1:]
        if len(lines) <= room:
            return lines

    lines = []
    for place, (name, each) in enumerate(findings.items()):
        briefs = [finding.brief for finding in each if finding.brief and finding.topic in main]
        text = f"{shortened(name, _LONGEST_NAME)}: {'; '.join(briefs) or printable(each[0].answer)}"
        wrapped = textwrap.wrap(text, _WIDTH, subsequent_indent="  ")
        if len(lines) + len(wrapped) >= room:
            return [
                *lines,
                f"The report has {counted(len(experiments) - place, 'more experiment')}.",
            ]
        lines += wrapped
    return lines


def _findings(settings: list[Setting]) -> list[Finding]:
    scaling = scaling_findings(settings)
    return overall_findings(settings) + (scaling if len(scaling) <= MOST_IN_HEADLINE else [])


def _sentences(
    experiment: str, findings: list[Finding], shown: set[str], explained: set[str]
) -> list[str]:
    """Return one experiment's findings on the topics `shown`, with evidence for the `explained`."""
    findings = [finding for finding in findings if finding.topic in shown]
    lines = [shortened(experiment, _WIDTH)]
    indent = 4 + max(len(finding.topic) for finding in findings)
    for finding in findings:
        evidence = finding.evidence if finding.topic in explained else ""
        lines += textwrap.wrap(
            printable(f"{finding.answer} {evidence}"),
            _WIDTH,
            initial_indent=f"  {finding.topic}:".ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
    return lines


def _table(settings: list[Setting]) -> list[str]:
    table = summary.summary_table("", settings, with_tests=False)
    columns = [
        [heading, *(shortened(cell.text, _LONGEST_NAME) for cell in cells)]
        for heading, cells in table.columns.items()
        if heading in ("Solver", summary.SCORE, summary.TIME)
    ]
    widths = [max(map(len, column)) for column in columns]
    rows = [row for row in zip(*columns, strict=True) if set(row[1:]) != {BLANK}]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]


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
        yield shortened(f"{total}. The commonest reason ({affected}): {reason}", _LONGEST_FAULT)


def _failed_measures(runs: pd.DataFrame) -> Iterator[str]:
    """Yield the commonest fault of a user's measure, which only the fit's message records."""
    faults = runs["message"].str.extract(r"; (measure .*? failed: .*)", expand=False).dropna()
    for fault, count in Counter(faults).most_common(1):
        yield shortened(f"On {counted(count, 'fit')}, {fault}", _LONGEST_FAULT)
