"""The table that sums up an experiment: a row for each solver and baseline, across all datasets."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.measures import HELD_OUT, speed_measure
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.settings import (
    Setting,
    labels_of,
    on_main_hardware,
    without_oracles,
)
from pipeline_pkg.report.compare.statistics import difference
from pipeline_pkg.report.tables.cells import Cell, Row, Table, number_cell
from pipeline_pkg.report.text import duration, p_value
from pipeline_pkg.results.columns import COLUMNS

SCORE = "Mean held-out log-likelihood"
TIME = "Median time to target"
_NOTE = (
    "Solvers are ranked by held-out log-likelihood on each dataset, seed and start, and a failed "
    "or unfinished fit ranks last. Differences are from the first row, in nats per subset. The "
    "p-values are those of Wilcoxon's signed-rank test against the first row, before and after "
    "Holm's adjustment for multiple comparisons. In the median time, a fit that never reaches the "
    "target counts as infinitely slow."
)


def summary_table(stem: str, settings: list[Setting], with_tests: bool = True) -> Table:
    """Return the summary of one experiment, the best solver first. Oracles are left out."""
    title = f"{settings[0].experiment}: summary across datasets"
    settings = without_oracles(settings)
    if not settings:
        return Table(f"{stem}--summary", title, _NOTE, [])
    ranking = Ranking(settings, HELD_OUT)
    labels = list(dict.fromkeys([*ranking.mean_ranks.index, *labels_of(settings)]))
    scores = _pooled(settings, HELD_OUT.merits, baseline_score="test_ll")
    precisions = _pooled(settings, lambda each: each.values("precision_at_5"), "precision_at_5")
    rows: dict[str, Row] = {name: {"Solver": name} for name in [*labels, *scores, *precisions]}

    for label, rank in ranking.mean_ranks.items():
        rows[label]["Mean rank"] = number_cell(rank, ".2f")
    for name, values in scores.items():
        rows[name][SCORE] = _mean_score_cell(values.dropna().to_numpy())
        behind = difference(values.to_numpy(), scores[labels[0]].to_numpy())
        if name != labels[0] and np.isfinite(behind).any() and not np.isinf(behind).any():
            rows[name]["Difference"] = number_cell(float(np.nanmean(behind)))
    if with_tests:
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


def _pooled(
    settings: Sequence[Setting], values_of: Callable[[Setting], Floats], baseline_score: str = ""
) -> pd.DataFrame:
    """Return a row for each seed of each setting, and a column for each label and baseline."""
    rows = []
    for setting in settings:
        baselines = setting.baselines(baseline_score)
        names = [*setting.labels, *(f"({name} baseline)" for name in baselines)]
        table = np.column_stack([values_of(setting), *baselines.values()])
        rows += [dict(zip(names, row, strict=True)) for row in table.tolist()]
    return pd.DataFrame(rows)


def _mean_score_cell(scores: Floats) -> Cell:
    if lost := int(np.isinf(scores).sum()):
        return Cell(f"no score in {lost:,} of {len(scores):,}", {"": -np.inf})
    return number_cell(float(scores.mean()) if len(scores) else np.nan, COLUMNS["test_ll"].format)


def _add_times(rows: dict[str, Row], settings: list[Setting]) -> None:
    column = speed_measure(settings).column
    pooled = _pooled(
        on_main_hardware(settings),
        lambda each: np.where(each.unfinished, np.inf, each.values(column)),
    )
    for label, values in pooled.items():
        times = values.dropna().to_numpy()
        if len(times):
            median, reached = float(np.median(times)), int(np.isfinite(times).sum())
            rows[label][TIME] = Cell(
                duration(median) if median < np.inf else "not reached", {"": median}
            )
            counts: dict[str, float] = {"fits": reached, "of": len(times)}
            rows[label]["Reached target"] = Cell(f"{reached:,} of {len(times):,}", counts)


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
