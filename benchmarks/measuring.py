"""Timing, and the table that every benchmark prints."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pipeline_pkg import Kernel, Subsets, sample
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.models.symmetric.kernel import as_kernel

_TURNS = 20


class Row(NamedTuple):
    what: str
    against: str
    figure: str
    target: str = ""
    verdict: str = ""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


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


def usage(work: Callable[[], object]) -> Usage:
    """The peak of what Python and NumPy allocate, and then the best time without that tracing."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Usage(race({"work": work}, budget=1)["work"], peak / 2**20)


def growth(what: str, pair: Iterable[Usage], needs: str = "10×", holds: str = "") -> Iterator[Row]:
    """Two rows. `needs` and `holds` are the growth in time and memory that the mathematics asks."""
    (short, small), (long, large) = pair
    yield Row(what, f"time: {short:.3g} → {long:.3g} s", f"{long / short:.1f}×", needs)
    yield Row("", f"memory: {small:.3g} → {large:.3g} MB", f"{large / small:.1f}×", holds or needs)


def sparse_baskets(n_items: int, n_subsets: int) -> Subsets:
    """Baskets of about 8 items, with a long tail. Half of each comes from one of 50 aisles."""
    rng = np.random.default_rng(0)
    owners = np.repeat(np.arange(n_subsets), rng.geometric(1 / 8, n_subsets))
    chances = 1 / (np.arange(n_items) + 20)
    items = rng.choice(n_items, len(owners), p=chances / chances.sum())
    in_aisle = (items - items % 50 + rng.integers(50, size=n_subsets)[owners]) % n_items
    cells = np.unique(owners * n_items + np.where(rng.random(len(items)) < 0.5, in_aisle, items))
    offsets = np.searchsorted(cells, np.arange(n_subsets + 1) * n_items)
    return Subsets(cells % n_items, offsets, n_items)


def kernel_of(distribution: str, n_items: int, seed: int = 0) -> Kernel:
    return as_kernel(DISTRIBUTIONS[distribution]().draw(n_items, np.random.default_rng(seed), None))


def synthetic(distribution: str, n_items: int, n_subsets: int = 5000) -> tuple[Kernel, Subsets]:
    truth = kernel_of(distribution, n_items)
    return truth, sample(truth, n_subsets, seed=0)
