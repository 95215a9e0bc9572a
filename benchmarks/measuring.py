"""Timing, and the table that every benchmark prints."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pipeline_pkg import Kernel, Subsets, sample
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.models.kernel import as_kernel

_TURNS = 20


class Row(NamedTuple):
    what: str
    against: str
    figure: str
    target: str = ""
    verdict: str = ""


def ratio(what: str, against: str, value: float, least: float = 0, most: float = 0) -> Row:
    figure = f"{value:,.0f}×" if value >= 20 else f"{value:.2f}×"
    if not least and not most:
        return Row(what, against, figure)
    is_met = value >= least if least else value <= most
    target = f"≥ {least:g}×" if least else f"≤ {most:g}×"
    return Row(what, against, figure, target, "met" if is_met else "MISSED")


def not_run(what: str, reason: Exception) -> Row:
    return Row(what, "", "not run: " + " ".join(str(reason).split()))


def seconds(work: Callable[[], object]) -> float:
    begun = time.perf_counter()
    work()
    return time.perf_counter() - begun


def race(rivals: Mapping[str, Callable[[], object]], budget: float = 2.0) -> dict[str, float]:
    """Each rival's best time. They take turns, so that a slow spell of the machine hits all."""
    best, spent = dict.fromkeys(rivals, float("inf")), dict.fromkeys(rivals, 0.0)
    for turn in range(1, _TURNS + 1):
        for name, work in rivals.items():
            while spent[name] < budget * turn / _TURNS:
                taken = seconds(work)
                best[name], spent[name] = min(best[name], taken), spent[name] + taken
    return best


def kernel_of(distribution: str, n_items: int, seed: int = 0) -> Kernel:
    return as_kernel(DISTRIBUTIONS[distribution]().draw(n_items, np.random.default_rng(seed), None))


def synthetic(distribution: str, n_items: int, n_subsets: int = 5000) -> tuple[Kernel, Subsets]:
    truth = kernel_of(distribution, n_items)
    return truth, sample(truth, n_subsets, seed=0)
