"""The table that sums up an experiment: a row for each solver and baseline, across all datasets."""

from collections import Counter

import numpy as np
import pandas as pd

from pipeline_pkg.report.compare.measures import HELD_OUT, speed_measure
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.settings import (
    Setting,
    labels_of,
    on_main_hardware,
    pooled,
    without_oracles,
)
from pipeline_pkg.report.compare.statistics import difference
from pipeline_pkg.report.tables.cells import Cell, Row, Table, number_cell
from pipeline_pkg.report.text import duration, formatted, p_value
from pipeline_pkg.results.columns import COLUMNS

SCORE = "Mean held-out score"
TIME = "Median time to target"
_NOTE = (
    "Solvers are ranked by held-out log-likelihood on each dataset, seed and start, and a failed "
    "or unfinished fit ranks last. Differences are from the first row, in nats per subset. Each "
    "p-value is that of a paired test against the first row, before and after Holm's adjustment "
    "for multiple comparisons. The test is the sign test, or the t-test for a single setting or "
    "fewer than six samples. In the median time to the target, a fit that never reaches it counts "
    "as infinitely slow."
)


def summary_table(stem: str, settings: list[Setting]) -> Table:
    """Return the summary of one experiment, the best solver first. Oracles are left out."""
    title = f"{settings[0].experiment}: summary across datasets"
    settings = without_oracles(settings)
    if not settings:
        return Table(f"{stem}--summary", title, _NOTE, [])
    ranking = Ranking(settings, HELD_OUT)
    labels = list(dict.fromkeys([*ranking.mean_ranks.index, *labels_of(settings)]))
    scores = pooled(settings, HELD_OUT.merits, baseline_score="test_ll")
    precisions = pooled(settings, lambda each: each.values("precision_at_5"), "precision_at_5")
    rows: dict[str, Row] = {name: {"Solver": name} for name in [*labels, *scores, *precisions]}

    for label, rank in ranking.mean_ranks.items():
        rows[label]["Mean rank"] = number_cell(rank, ".2f")
    for name, values in scores.items():
        rows[name][SCORE] = _mean_score_cell(values)
        behind = difference(values.to_numpy(), scores[labels[0]].to_numpy())
        if name != labels[0] and np.isfinite(behind).any() and not np.isinf(behind).any():
            rows[name]["Mean difference"] = number_cell(float(np.nanmean(behind)))
    for label, plain, adjusted in ranking.p_values().itertuples():
        rows[label]["p"] = Cell(p_value(plain), {"": plain})
        rows[label]["Adjusted p"] = Cell(p_value(adjusted), {"": adjusted})
    for name, values in precisions.items():
        if values.notna().any():
            column = COLUMNS["precision_at_5"]
            rows[name][column.title] = number_cell(values.mean(), column.format)
    _add_times(rows, settings)
    _add_counts(rows, settings)
    return Table(f"{stem}--summary", title, _NOTE, list(rows.values()))


def _mean_score_cell(scores: pd.Series) -> Cell:
    """Return the mean score, and say if it covers only some problems, which may be easier ones."""
    if lost := int(np.isinf(scores).sum()):
        return Cell(f"no score in {lost:,} of {scores.count():,}", {"": -np.inf})
    text = formatted(scores.mean(), COLUMNS["test_ll"].format)
    if 0 < scores.count() < len(scores):
        text += f" (on {scores.count():,} of {len(scores):,})"
    return Cell(text, {"": scores.mean()})


def _add_times(rows: dict[str, Row], settings: list[Setting]) -> None:
    column, timed = speed_measure(settings).column, on_main_hardware(settings)
    to_target = pooled(timed, lambda each: np.where(each.unfinished, np.inf, each.values(column)))
    for label, times in to_target.dropna(axis="columns", how="all").items():
        median, reached = times.median(), int(np.isfinite(times).sum())
        text = duration(median) if median < np.inf else "not reached"
        rows[label][TIME] = Cell(text, {"": median})
        counts: dict[str, float] = {"fits": reached, "of": times.count()}
        rows[label]["Reached target"] = Cell(f"{reached:,} of {times.count():,}", counts)
    run_times = pooled(timed, lambda each: each.values("seconds"))
    for label, median in run_times.median().dropna().items():
        rows[label]["Median run time"] = Cell(duration(median), {"": median})


def _add_counts(rows: dict[str, Row], settings: list[Setting]) -> None:
    absent: Counter[str] = Counter()
    stuck: Counter[str] = Counter()
    for setting in settings:
        without_result = (setting.failed | setting.unfinished).sum(axis=0)
        for label, count, flags in zip(
            setting.labels, without_result, setting.values("stuck").T, strict=True
        ):
            absent[label] += int(count)
            if not np.isnan(flags).all():
                stuck[label] += int(np.nansum(flags))
    for heading, counts in (("Failed or unfinished", absent), ("Stuck", stuck)):
        if counts.total():
            for label, count in counts.items():
                rows[label][heading] = number_cell(count)
