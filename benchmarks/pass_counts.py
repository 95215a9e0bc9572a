"""The passes and seconds that `balanced` needs to reach a score, against EM and `lbfgs`.

All three start from the same kernel. The best score of a dataset is the best final training score
among them. There is a row for each dataset, so that losses show as well as wins.
"""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import Row, kernel_of, not_run, ratio, synthetic
from benchmarks.public_data import registry
from pipeline_pkg import InputError, Kernel, Subsets, fit
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.storage.registries import CATEGORIES

_SYNTHETIC = [
    ("wishart", 50),
    ("basic", 50),
    ("wishart", 150),
    ("clustered", 100),
    ("topics", 100),
    ("clustered", 400),
]
_MAX_ITER = 150
_TURNS = 2

# A dataset's name, its subsets and its start.
_Case = tuple[str, Subsets, Kernel]


class _Ratios(NamedTuple):
    """A rival's cost divided by that of `balanced`, for each of the three comparisons."""

    passes_against_em: float
    passes_against_lbfgs: float
    seconds_against_lbfgs: float


def run() -> Iterator[Row]:
    """Yield the rows of this part."""
    cases = []
    try:
        cases += _registries()
    except InputError as error:
        yield not_run("balanced, the registries", error)
    results = []
    for name, data, start in cases + _synthetic():
        ratios = _compare(data, start)
        results.append(ratios)
        against = "em's passes; lbfgs's passes; lbfgs's seconds"
        yield Row(f"balanced, {name}", against, "; ".join(f"{each:.2f}×" for each in ratios))
    mean = _Ratios(*map(geometric_mean, zip(*results, strict=True)))
    over = f"geometric mean over {len(results)} datasets"
    what = f"balanced, {over}: passes to em's final score"
    yield ratio(what, "em", mean.passes_against_em, least=6)
    what = "passes to 90% of the gap from independent items to the best score"
    yield ratio(what, "lbfgs", mean.passes_against_lbfgs, least=1.7)
    yield ratio("seconds to that score", "lbfgs", mean.seconds_against_lbfgs, least=1)


def _registries() -> list[_Case]:
    datasets = {category: registry(category) for category in CATEGORIES}
    return [(name, data, kernel_of("wishart", data.n_items, 1)) for name, data in datasets.items()]


def _synthetic() -> list[_Case]:
    cases = []
    for distribution, n_items in _SYNTHETIC:
        # As in a sweep, the start is another draw, unless that would be block-diagonal.
        start = kernel_of("wishart" if distribution == "clustered" else distribution, n_items, 1)
        cases.append((f"{distribution} N={n_items}", synthetic(distribution, n_items)[1], start))
    return cases


def _compare(data: Subsets, start: Kernel) -> _Ratios:
    em = fit(data, "em", init=start).trace
    lbfgs = fit(data, "lbfgs", init=start, max_iter=_MAX_ITER).trace
    balanced = fit(data, "balanced", init=start, max_iter=_MAX_ITER).trace
    floor = fit(data, "independent").trace["log_likelihood"][-1]
    best = max(trace["log_likelihood"][-1] for trace in (em, lbfgs, balanced))
    level = floor + 0.9 * (best - floor)

    def seconds_to_level(solver: str, trace: dict[str, Floats]) -> float:
        iterations = _first_entry(trace, level)
        turns = (fit(data, solver, init=start, max_iter=iterations) for _ in range(_TURNS))
        return float(min(turn.trace["seconds"][-1] for turn in turns))

    return _Ratios(
        em["passes"][-1] / _passes_to(balanced, em["log_likelihood"][-1]),
        _passes_to(lbfgs, level) / _passes_to(balanced, level),
        seconds_to_level("lbfgs", lbfgs) / seconds_to_level("balanced", balanced),
    )


def _passes_to(trace: dict[str, Floats], level: float) -> float:
    return float(trace["passes"][_first_entry(trace, level)])


def _first_entry(trace: dict[str, Floats], level: float) -> int:
    """Return the first iteration that reaches a score. A fit that never does is charged in full."""
    reached = np.flatnonzero(trace["log_likelihood"] >= level)
    return int(reached[0]) if len(reached) else len(trace["passes"]) - 1
