"""The cost of an iteration where N×N algebra dominates, in products of two such matrices."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import Row, kernel_of, not_run, ratio, seconds, short_subsets
from pipeline_pkg import Kernel, Subsets, fit
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.machine import usable_cores

_TURNS = 3
# Each solver's iterations, and the most DGEMMs that one may cost. Those with no target run once.
_SOLVERS = {
    "picard": (5, 2.8),
    "em": (4, 8.8),
    "mm": (3, 8.8),
    "k_ascent": (2, 0),
    "lbfgs": (6, 0),
    "balanced": (5, 0),
}


def run(n_items: int = 2000) -> Iterator[Row]:
    """Yield the rows of this part."""
    data, start = short_subsets(n_items, 4000, mean_size=10), kernel_of("wishart", n_items)
    dgemm = partial(np.matmul, start.matrix, start.matrix.copy())
    has_two_cores = usable_cores() >= 2
    dgemm_times, two_threads = [], []
    one_thread: dict[str, list[Floats]] = {solver: [] for solver in _SOLVERS}
    for turn in range(_TURNS):
        for solver, (_, target) in _SOLVERS.items():
            if target or turn == 0:
                dgemm_times.append(seconds(dgemm))
                one_thread[solver].append(_iteration_times(data, start, solver, threads=1))
        if has_two_cores:
            two_threads.append(_iteration_times(data, start, "picard", threads=2))

    unit = min(dgemm_times)
    for solver, (_, target) in _SOLVERS.items():
        taken = _mean_of_best(one_thread[solver])
        what = f"an iteration of {solver}, N={n_items:,} ({taken:.3g} s)"
        yield ratio(what, f"a DGEMM ({unit:.3g} s)", taken / unit, most=target)
    what = "an iteration of picard with threads=2"
    if has_two_cores:
        speed_up = _mean_of_best(one_thread["picard"]) / _mean_of_best(two_threads)
        yield ratio(what, "one thread", speed_up, least=1.6)
    else:
        yield not_run(what, "this machine has one core")


def _iteration_times(data: Subsets, start: Kernel, solver: str, threads: int) -> Floats:
    """Return the seconds of each iteration but the first, which includes the solver's set-up."""
    result = fit(data, solver, init=start, max_iter=_SOLVERS[solver][0], tol=0, threads=threads)
    return np.diff(result.trace["seconds"])[1:]


def _mean_of_best(turns: list[Floats]) -> float:
    """Return the mean over the iterations of each one's best time. Turns repeat the same work."""
    return float(np.min(turns, axis=0).mean())
