"""An experiment's solvers and baselines in order, pooled over its settings and seeds."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Setting, on_main_processor
from pipeline_pkg.report.compare.statistics import shortfalls
from pipeline_pkg.report.compare.winners import HELD_OUT, TIME_TO_TARGET, Measure, deciding_race
from pipeline_pkg.report.tables.cells import BLANK, count_of, decimals, figures

_MOST_SOLVERS = 10
_PRECISION = Measure("precision_at_5", "precision at 5")
Entrant = tuple[str, bool]  # a name, and whether it is a baseline's


@dataclass(frozen=True)
class Bar:
    text: str
    share: float = 0.0  # of the longest in its column


@dataclass(frozen=True)
class Ranking:
    """Best first. `bars` has a row an entrant, and a column a heading."""

    headings: list[str]
    bars: dict[Entrant, list[Bar]]
    left_out: int  # solvers


def ranking(settings: list[Setting]) -> Ranking:
    noun = "seed" if len(settings) == 1 else "fit"
    race, timed = deciding_race(settings), defaultdict(list)
    for setting in on_main_processor(settings):
        for label, seconds in zip(setting.labels, setting.values(race.column).T, strict=True):
            timed[label, False].append(seconds)
    scores = _score_bars(settings, noun)
    target = "held-out target" if race is TIME_TO_TARGET else "90% of training gap"
    columns = {"Held-out score": scores, f"Time to {target}": _time_bars(_joined(timed), noun)}
    if precisions := _pooled(settings, _PRECISION):
        means = {key: each[each > -np.inf] for key, each in precisions.items()}
        values = {key: float(each.mean()) for key, each in means.items() if len(each)}
        columns["Precision at 5"] = _scaled({k: (decimals(v), v) for k, v in values.items()})

    labels = [(label, False) for setting in settings for label in setting.labels]
    entrants = list(dict.fromkeys([*scores, *labels, *precisions]))
    left_out = set([key for key in entrants if not key[1]][_MOST_SOLVERS:])
    bars = {
        key: [column.get(key, Bar(BLANK)) for column in columns.values()]
        for key in entrants
        if key not in left_out
    }
    return Ranking(list(columns), bars, len(left_out))


def _pooled(
    settings: list[Setting], measure: Measure, behind: bool = False
) -> dict[Entrant, Floats]:
    """Every known score, or else how far each is behind the best on its seed."""
    parts = defaultdict(list)
    for setting in settings:
        baselines = setting.baselines(measure.column)
        keys = [(label, False) for label in setting.labels] + [(name, True) for name in baselines]
        table = np.column_stack([measure.merits(setting), *baselines.values()])
        if (table > -np.inf).any() or measure is HELD_OUT:
            for key, values in zip(keys, (shortfalls(table) if behind else table).T, strict=True):
                parts[key].append(values)
    return _joined(parts)


def _joined(parts: dict[Entrant, list[Floats]]) -> dict[Entrant, Floats]:
    whole = {key: np.concatenate(each) for key, each in parts.items()}
    return {key: known for key, each in whole.items() if len(known := each[~np.isnan(each)])}


def _score_bars(settings: list[Setting], noun: str) -> dict[Entrant, Bar]:
    """In order. Distances are taken seed by seed, so a missing fit flatters nobody."""
    behind = _pooled(settings, HELD_OUT, behind=True)
    lost = {key: int(np.isinf(each).sum()) for key, each in behind.items()}
    means = {key: float(each.mean()) for key, each in behind.items()}
    least, texts = min(means.values(), default=0), {}
    for key in sorted(behind, key=lambda key: (lost[key] / len(behind[key]), means[key])):
        if lost[key]:
            texts[key] = f"no score in {lost[key]} of {count_of(len(behind[key]), noun)}", math.nan
        elif texts:
            texts[key] = f"{figures(means[key] - least)} behind", means[key] - least
        else:
            texts[key] = f"best: {decimals(_pooled(settings, HELD_OUT)[key].mean())}", 0
    return _scaled(texts)


def _time_bars(times: dict[Entrant, Floats], noun: str) -> dict[Entrant, Bar]:
    texts = {}
    for key, seconds in times.items():
        median, misses = float(np.median(seconds)), int(np.isinf(seconds).sum())
        count = f"{misses} of {count_of(len(seconds), noun)}"
        if math.isinf(median):
            texts[key] = f"did not reach it in {count}", math.nan
        else:
            texts[key] = _duration(median) + f"; missed in {count}" * bool(misses), median
    return _scaled(texts)


def _duration(seconds: float) -> str:
    return f"{figures(1000 * seconds)} ms" if seconds < 0.1 else f"{figures(seconds)} s"


def _scaled(cells: dict[Entrant, tuple[str, float]]) -> dict[Entrant, Bar]:
    longest = max((value for _, value in cells.values() if value > 0), default=1)
    return {
        key: Bar(text, value / longest if value > 0 else 0) for key, (text, value) in cells.items()
    }
