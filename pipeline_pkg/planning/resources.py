"""What a job will need, estimated from N, n and the solver."""

import math
from typing import NamedTuple

from pipeline_pkg.dpp.factors import PAIRS_AT_ONCE
from pipeline_pkg.models.starts import DENSE_STARTS
from pipeline_pkg.passes.shards import shard_count, subset_cost
from pipeline_pkg.planning.specs import FitSpec, Source
from pipeline_pkg.workers.cluster import Cluster

_OPERATIONS_PER_SECOND = 2e10
_LEAST_DISTRIBUTED_COST = 3e9  # of a pass: below it, a scheduler's round trips outweigh the gain
_PASSES_TO_SAMPLE = 10  # drawing subsets costs about this many passes over them

_PASSES_AN_ITERATION = 3  # at most, with a line search
_PRODUCTS_A_PASS = 10  # the solver's own algebra, in products of kernels

_PROCESS_MB = 110
_DASK_MB = 100
_BYTES_AN_ENTRY, _BYTES_A_SUBSET = 32, 100  # the subsets are held in several arrangements
_ARRAYS_TO_DRAW = 8
_SCORING_MB = 100  # at most, for batches of pairs or of baskets

_LAUNCHER_MB = 500  # on a cluster, two Snakemake processes share each job's memory
_LAUNCHER_SECONDS = 60
_TIME_MARGIN = 4


class SizeClass(NamedTuple):
    name: str
    most_seconds: float
    members: int  # of one cluster job


# Submitting and starting a cluster job takes about ten seconds, so shorter work shares one.
SIZE_CLASSES = (SizeClass("tiny", 3, 20), SizeClass("small", 30, 5))


class Estimate(NamedTuple):
    """What one process is likely to use, and so what to ask of a cluster."""

    threads: int
    peak_mb: float
    seconds: float
    is_shareable: bool

    def memory_mb(self, attempt: int) -> int:
        return math.ceil(1.25 * self.peak_mb + _LAUNCHER_MB) << (attempt - 1)

    def minutes(self, attempt: int) -> int:
        first = math.ceil((_TIME_MARGIN * self.seconds + _LAUNCHER_SECONDS) / 60)
        return first << (attempt - 1)

    @property
    def size_class(self) -> str | None:
        fitting = (each.name for each in SIZE_CLASSES if self.seconds <= each.most_seconds)
        return next(fitting, None) if self.is_shareable else None


def pass_cost(source: Source) -> float:
    size = min(source.mean_size, source.n_items - source.mean_size)  # by complements past half
    return source.n_subsets * float(subset_cost(size))


def planned_workers(fit: FitSpec, cluster: Cluster) -> int:
    """As many as were asked for, unless the fit is too small to gain from them."""
    source = fit.dataset.source
    cost = pass_cost(source)
    if cluster.kind != "local" and cost < _LEAST_DISTRIBUTED_COST:
        return 1
    return min(fit.workers, shard_count(cost, source.n_items))


def estimate_fit(fit: FitSpec, cluster: Cluster) -> Estimate:
    workers = planned_workers(fit, cluster)
    is_remote = workers > 1 and cluster.kind != "local"
    threads = 1 if is_remote else workers
    return Estimate(
        threads=threads,
        peak_mb=_fit_peak_mb(fit, threads) + _DASK_MB * (workers > 1),
        seconds=_fit_seconds(fit, workers) + cluster.wait_seconds / _TIME_MARGIN * is_remote,
        is_shareable=workers == 1,
    )


def estimate_dataset(source: Source, workers: int) -> Estimate:
    n_subsets = source.n_subsets + source.n_test
    scoring = pass_cost(source) * n_subsets / source.n_subsets / _OPERATIONS_PER_SECOND
    seconds = _PASSES_TO_SAMPLE * scoring if source.is_synthetic else 0
    threads = max(1, min(workers, 16, math.floor(seconds)))
    truth = source.n_items * source.truth_rank
    algebra = _PRODUCTS_A_PASS * truth * source.truth_rank / _OPERATIONS_PER_SECOND
    handling = 5e-6 * n_subsets * (1 if source.is_synthetic else 1 + source.mean_size)
    reading_mb = 0 if source.is_synthetic else _SCORING_MB + 4 * _subsets_mb(source)
    return Estimate(
        threads=threads,
        peak_mb=_PROCESS_MB + _subsets_mb(source) + reading_mb + 8e-6 * _ARRAYS_TO_DRAW * truth,
        seconds=seconds / threads + algebra + handling,
        is_shareable=threads == 1,
    )


def _fit_seconds(fit: FitSpec, workers: int) -> float:
    source, params, width = fit.dataset.source, fit.method.params, _width(fit)
    longest = _PASSES_AN_ITERATION * (params["max_iter"] + 1)
    stops_early = params["tol"] > 0 or fit.needs.ends_by_itself
    passes = min(longest, fit.needs.passes) if stops_early else longest
    on_subsets = pass_cost(source)
    if fit.needs.width:  # each L_Y is first formed from rows of the factor
        on_subsets += 4 * source.n_subsets * source.mean_size**2 * width
    a_pass = on_subsets / workers + _PRODUCTS_A_PASS * source.n_items * width**2
    solving = min(passes * a_pass / _OPERATIONS_PER_SECOND, params["time_limit"] or math.inf)
    start = _PRODUCTS_A_PASS * source.n_items**3 * (fit.init in DENSE_STARTS)
    return float(solving + (start + 3 * a_pass * workers) / _OPERATIONS_PER_SECOND)


def _fit_peak_mb(fit: FitSpec, threads: int) -> float:
    source, width = fit.dataset.source, _width(fit)
    partial_sums = threads * math.log2(2 * shard_count(pass_cost(source), source.n_items))
    columns = (fit.needs.arrays + partial_sums) * width
    start = source.n_items if fit.init in DENSE_STARTS else 0
    columns += _ARRAYS_TO_DRAW * max(source.truth_rank, start) * bool(fit.needs.width)
    pairs_mb = 8e-6 * 2 * PAIRS_AT_ONCE * max(width, source.truth_rank)
    scoring_mb = pairs_mb if source.is_synthetic else _SCORING_MB
    return _PROCESS_MB + _subsets_mb(source) + scoring_mb + 8e-6 * source.n_items * columns


def _width(fit: FitSpec) -> int:
    """The columns of the array that the solver works on."""
    return fit.needs.width or fit.dataset.source.n_items


def _subsets_mb(source: Source) -> float:
    each = _BYTES_A_SUBSET + _BYTES_AN_ENTRY * source.mean_size
    return 1e-6 * each * (source.n_subsets + source.n_test)
