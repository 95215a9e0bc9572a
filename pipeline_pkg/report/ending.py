"""The last lines of a run, in plain text: each experiment's ranking, and what failed."""

import re
import textwrap
from collections import Counter
from pathlib import Path

import pandas as pd

from pipeline_pkg.report.answers import answer
from pipeline_pkg.report.compare.settings import experiments_of
from pipeline_pkg.report.health import distinct_fits
from pipeline_pkg.report.ranking import Ranking, ranking
from pipeline_pkg.report.tables.cells import count_of, printable, shortened
from pipeline_pkg.results.results_file import load_results

_WIDTH = 100
_MOST_EXPERIMENTS = 20


def ending(folder: Path) -> str:
    results = load_results(folder)
    experiments, blocks = experiments_of(results), []
    for name, settings in list(experiments.items())[:_MOST_EXPERIMENTS]:
        sentence = textwrap.wrap(printable(f"{name}: {answer(settings)}"), _WIDTH)
        blocks.append("\n".join([*sentence, *_lines(ranking(settings))]))
    if len(experiments) > _MOST_EXPERIMENTS:
        blocks.append(f"The report has {len(experiments) - _MOST_EXPERIMENTS:,} more experiments.")
    return "\n\n".join(
        [*blocks, *_absences(distinct_fits(results.runs)), *_unmeasured(results.runs)]
    )


def _lines(ranked: Ranking) -> list[str]:
    rows = [["", *ranked.headings]] + [
        [shortened(name, 40) + " (baseline)" * is_baseline, *(bar.text for bar in bars)]
        for (name, is_baseline), bars in ranked.bars.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
    return lines + [f"  and {count_of(ranked.left_out, 'more solver')}"] * bool(ranked.left_out)


def _unmeasured(runs: pd.DataFrame) -> list[str]:
    """Where a user's measure failed, the fit did not, and only its message tells."""
    faults = runs["message"].str.extract(r"; (measure .*? failed: .*)", expand=False).dropna()
    return [
        shortened(printable(f"On {count_of(count, 'fit')}, {fault}"), 400)
        for fault, count in Counter(faults).most_common(1)
    ]


def _absences(fits: pd.DataFrame) -> list[str]:
    lines = []
    for status in ("failed", "missing"):
        absent = fits[fits["status"] == status]
        if len(absent):
            # The same fault at another iteration, or in another job's log, is the same reason.
            reasons = Counter(
                (label if status == "failed" else "", re.sub(r"^iteration \d+: |; see .*", "", why))
                for label, why in zip(absent["label"], absent["message"], strict=True)
            )
            (label, reason), count = reasons.most_common(1)[0]
            who = f", of {label}" * bool(label)
            line = (
                f"{len(absent):,} of {count_of(len(fits), 'fit')} {status}. The commonest reason "
            )
            lines.append(shortened(f"{line}({count_of(count, 'fit')}{who}): {reason}", 400))
    return lines
