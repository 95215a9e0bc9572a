"""What the benchmarks share: timers, the rows of their table, and synthetic data."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pipeline_pkg import Kernel, Subsets, sample
from pipeline_pkg.models.distributions import DISTRIBUTIONS, LowRank
from pipeline_pkg.models.symmetric.kernel import as_kernel

# The number of turns into which a race divides each rival's time.
_TURNS = 20


class Row(NamedTuple):
    """One row of the table: what was measured, against what, and whether it met its target."""

    what: str
    against: str
    figure: str
    target: str = ""
    verdict: str = ""


class Usage(NamedTuple):
    """The wall time and the peak memory of some work."""

    seconds: float
    megabytes: float


def ratio(what: str, against: str, value: float, least: float = 0, most: float = 0) -> Row:
    """Return the row of a ratio, whose target is to be at `least` or at `most` some value."""
    figure = f"{value:,.0f}×" if value >= 20 else f"{value:.2f}×"
    if not least and not most:
        return Row(what, against, figure)
    if least:
        return Row(what, against, figure, f"≥ {least:g}×", verdict(value >= least))
    return Row(what, against, figure, f"≤ {most:g}×", verdict(value <= most))


def verdict(is_met: bool) -> str:
    """Return the last cell of a row that has a target."""
    return "met" if is_met else "MISSED"


def not_run(what: str, reason: Exception | str) -> Row:
    """Return the row of a benchmark that cannot run here."""
    return Row(what, "", "not run: " + " ".join(str(reason).split()))


def seconds(work: Callable[[], object]) -> float:
    """Return the wall time of one call."""
    begun = time.perf_counter()
    work()
    return time.perf_counter() - begun


def race(rivals: Mapping[str, Callable[[], object]], budget: float = 2.0) -> dict[str, float]:
    """Return each rival's best time, from about `budget` seconds of calls to each.

    The rivals take turns, so that a slow spell of the machine affects them all.
    """
    best, spent = dict.fromkeys(rivals, float("inf")), dict.fromkeys(rivals, 0.0)
    for turn in range(1, _TURNS + 1):
        for name, work in rivals.items():
            while spent[name] < budget * turn / _TURNS:
                taken = seconds(work)
                best[name], spent[name] = min(best[name], taken), spent[name] + taken
    return best


def peak_bytes(work: Callable[[], object]) -> int:
    """Return the most bytes that Python and NumPy hold at once of those allocated in one call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def usage(work: Callable[[], object]) -> Usage:
    """Return the best time of some work, and its peak memory from a separate, traced call."""
    megabytes = peak_bytes(work) / 2**20
    return Usage(race({"work": work}, budget=1)["work"], megabytes)


def growth(what: str, pair: Iterable[Usage], needs: str = "10×", holds: str = "") -> Iterator[Row]:
    """Yield the growth in time and in memory from a small problem to a large one.

    `needs` is the growth in time that the mathematics requires. `holds` is that in memory, if it
    differs.
    """
    (short, small), (long, large) = pair
    yield Row(what, f"time: {short:.3g} → {long:.3g} s", f"{long / short:.1f}×", needs)
    yield Row("", f"memory: {small:.3g} → {large:.3g} MB", f"{large / small:.1f}×", holds or needs)


def sparse_baskets(n_items: int, n_subsets: int) -> Subsets:
    """Return baskets of about 8 long-tailed items. Half of each is from one of 50 aisles."""
    rng = np.random.default_rng(0)
    owners = np.repeat(np.arange(n_subsets), rng.geometric(1 / 8, n_subsets))
    chances = 1 / (np.arange(n_items) + 20)
    items = rng.choice(n_items, len(owners), p=chances / chances.sum())
    in_aisle = (items - items % 50 + rng.integers(50, size=n_subsets)[owners]) % n_items
    cells = np.unique(owners * n_items + np.where(rng.random(len(items)) < 0.5, in_aisle, items))
    offsets = np.searchsorted(cells, np.arange(n_subsets + 1) * n_items)
    return Subsets(cells % n_items, offsets, n_items)


def short_subsets(n_items: int, n_subsets: int, mean_size: float) -> Subsets:
    """Return subsets drawn from a low-rank kernel, which is quick at any number of items."""
    distribution = LowRank(mean_size, rank=round(4 * mean_size))
    return sample(distribution.draw(n_items, np.random.default_rng(0), None), n_subsets, seed=0)


def kernel_of(distribution: str, n_items: int, seed: int = 0) -> Kernel:
    """Return a draw from a built-in distribution with its default options."""
    return as_kernel(DISTRIBUTIONS[distribution]().draw(n_items, np.random.default_rng(seed), None))


def synthetic(distribution: str, n_items: int, n_subsets: int = 5000) -> tuple[Kernel, Subsets]:
    """Return a true kernel, and subsets drawn from it."""
    truth = kernel_of(distribution, n_items)
    return truth, sample(truth, n_subsets, seed=0)
