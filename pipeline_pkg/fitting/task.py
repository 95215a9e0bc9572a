"""The description of one fit, as `fit` and the sweeps hand it to `run_fit`."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.solver import Solver, start_rank
from pipeline_pkg.fitting.stopping import Stopping
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import DATA_STARTS
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.solvers.contract import DataShape

# It is called with each iteration and its log-likelihood. A true answer stops the fit.
Callback = Callable[[int, float], bool | None]


@dataclass(frozen=True)
class Start:
    """A starting model, and the seconds that it took to compute it from the data."""

    model: Model
    seconds: float = 0.0


@dataclass(frozen=True, kw_only=True)
class FitTask:
    """Everything that determines a fit.

    Attributes
    ----------
    solver : Solver
        The solver, from `find_solver`.
    params : mapping
        Its options and the stopping options, by name. Those left out take their defaults.
    train : Subsets
        The training subsets.
    init : str
        The name of the start.
    make_start : callable
        ``make_start(rank)`` returns the starting model, where `rank` is the rank that a
        ``low_rank`` start should have. To reuse an earlier start with its time, it returns a
        `Start`.
    seed : int
        The seed of the solver's random numbers.
    features : ndarray, optional
        The items' features, d×N.
    validation : Subsets, optional
        The subsets on which a solver may choose something, in place of splitting `train`.
    test : Subsets, optional
        The subsets on which the trace is scored. The solver never sees them.
    threads : int
        The number of threads for BLAS, and for the passes unless `workers` is given.
    workers, cluster, client
        Where the passes run, as for `fit`.
    """

    solver: Solver
    params: Mapping[str, object]
    train: Subsets
    init: str
    make_start: Callable[[int], Model | Start]
    seed: int = 0
    features: Floats | None = None
    validation: Subsets | None = None
    test: Subsets | None = None
    threads: int = 1
    workers: int | None = None
    cluster: Cluster | None = None
    client: Any = None

    @property
    def options(self) -> Any:
        """The solver's own options."""
        return self._configuration[0]

    @property
    def stopping(self) -> Stopping:
        """The rule by which the fit ends."""
        return self._configuration[1]

    @property
    def shape(self) -> DataShape:
        """The shape of the training data."""
        return DataShape.of(self.train, 0 if self.features is None else len(self.features))

    def build_start(self) -> Start:
        """Return the start. Its time counts only if it is computed from the data."""
        rank = start_rank(self.options, self.train)
        with limit_blas_threads(self.threads):
            begun = time.perf_counter()
            start = self.make_start(rank)
            seconds = time.perf_counter() - begun
        if isinstance(start, Start):
            return start
        return Start(start, seconds if self.init in DATA_STARTS else 0.0)

    @cached_property
    def _configuration(self) -> tuple[Any, Stopping]:
        return self.solver.configure(self.params)


@dataclass(frozen=True)
class Supervision:
    """What a sweep adds to a fit: checkpoints, and reports to the process that supervises it.

    Attributes
    ----------
    checkpoint_file : Path
        The fit resumes from this file if it exists, and saves its progress there.
    checkpoint_seconds : float
        The time between two checkpoints.
    report_time_left : callable
        It is called with the seconds, perhaps infinite, after which the solver counts as hung, and
        with None when none of the solver's code is running.
    data_checksum : str
        The checksum of the dataset. A checkpoint that was made on other data is ignored.
    """

    checkpoint_file: Path
    checkpoint_seconds: float
    report_time_left: Callable[[float | None], None]
    data_checksum: str = ""
