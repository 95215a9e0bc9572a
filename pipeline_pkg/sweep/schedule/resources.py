"""The time, memory and disk space that a fit or a dataset needs, estimated from its sizes.

The estimates decide how work is packed into jobs and what each job requests from a cluster. They
need only be right within a small factor: a request adds a margin, and each retry doubles it.
An *operation* is one multiplication with its addition, so a product of N×N matrices takes N³.
"""

import math

from pipeline_pkg.core.arrays import BATCH_ENTRIES
from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.measures.baselines import MAX_EASE_ITEMS
from pipeline_pkg.measures.prediction import MAX_BASKETS
from pipeline_pkg.measures.recovery import MAX_PAIRS
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.cost_model import worthwhile_workers
from pipeline_pkg.passes.shards import mixture_cost, shard_count, subset_cost
from pipeline_pkg.sweep.config.specs import WORKERS_AS_THREADS, FitSpec, Source
from pipeline_pkg.sweep.schedule.tasks import Estimate

_OPERATIONS_PER_SECOND = 2e10
# BLAS on t threads is about t**0.8 times as fast as on one.
_BLAS_SCALING = 0.8
_MAX_DATASET_THREADS = 16

# Drawing subsets costs about as much as this many passes over them.
_PASSES_TO_SAMPLE = 10
# A line search makes at most about this many passes in an iteration.
_PASSES_PER_ITERATION = 3
_PASSES_TO_SCORE = 3
# Drawing or decomposing a kernel costs about this many matrix products.
_PRODUCTS_PER_DECOMPOSITION = 10
# The baseline EASE needs these N×N products and arrays, over all its penalties.
_EASE_PRODUCTS, _EASE_ARRAYS = 5, 3

_MB_PER_NUMBER = 8e-6
_PROCESS_MB = 130
_DASK_MB = 100
_PREDICTION_MB = 100
# The subsets are held in several arrangements at once.
_BYTES_PER_ENTRY, _BYTES_PER_SUBSET = 32, 100
# Drawing or decomposing a kernel holds this many arrays of its size.
_ARRAYS_TO_DECOMPOSE = 8
# The errors of marginals gather rows of the model in batches, each of at most `BATCH_ENTRIES`.
_MARGINAL_BUFFERS = 3
# A fit's file, log and journal entry take this much disk space beside the model.
_FIT_FILE_MB = 0.05

_PYTHON_SECONDS_PER_PASS = 3e-4
_SECONDS_PER_FILE = 0.015
_SECONDS_PER_SUBSET, _SECONDS_PER_DRAW_FROM_FACTOR = 5e-6, 3e-5
# These are the times to rank one item for one test basket.
_SECONDS_TO_RANK, _SECONDS_TO_RANK_BY_MIXTURE = 1e-8, 5e-8

_TIME_MARGIN = 4
# A fit takes longer than its time limit, because scoring and checkpoints are off its clock.
_TIME_LIMIT_MARGIN = 1.25
# Nothing is known about the speed of a user's solver.
_MIN_USER_SECONDS, _USER_MARGIN_SECONDS = 1, 60


def estimate_fit(fit: FitSpec, cluster: Cluster, *, is_local: bool = True) -> Estimate:
    """Return the cost of one fit.

    Parameters
    ----------
    fit : FitSpec
        The fit.
    cluster : Cluster
        Where its Dask workers run, if it has any.
    is_local : bool, default True
        Whether its job runs on this machine, where no scheduler limits the wall time.
    """
    workers = planned_workers(fit, cluster)
    remote_workers = workers if has_remote_workers(fit, cluster) else 0
    threads = fit.threads if remote_workers else max(fit.threads, workers)
    time_limit = fit.method.params["time_limit"] or 0
    overhead = _start_seconds(fit) + _scoring_seconds(fit) + _SECONDS_PER_FILE
    seconds = overhead + min(_solver_seconds(fit, workers), time_limit or math.inf)

    margin = cluster.wait_seconds if remote_workers else 0
    limit_seconds = 0.0
    if time_limit:
        limit_seconds = _TIME_LIMIT_MARGIN * time_limit + _TIME_MARGIN * overhead + margin
    if fit.method.reference not in BUILT_IN:
        # A user's solver may well run to its limit, so a batch must have time for each to do so.
        assumed_seconds = 0 if is_local else limit_seconds / _TIME_MARGIN
        seconds = max(seconds, assumed_seconds, _MIN_USER_SECONDS)
        margin += _USER_MARGIN_SECONDS
    return Estimate(
        threads=threads,
        peak_mb=_fit_peak_mb(fit, threads) + (_DASK_MB if workers > 1 else 0),
        seconds=seconds,
        allowed_seconds=_TIME_MARGIN * seconds + margin,
        is_shareable=workers <= fit.threads and not remote_workers,
        blas_threads=fit.threads,
        limit_seconds=limit_seconds,
        disk_mb=_FIT_FILE_MB + _MB_PER_NUMBER * fit.dataset.source.n_items * _width(fit),
        remote_workers=remote_workers,
    )


def estimate_dataset(source: Source, max_threads: int) -> Estimate:
    """Return the cost of one dataset, which gets up to `max_threads` threads if it is large."""
    n_subsets = _all_subsets(source)
    truth_mb = _MB_PER_NUMBER * source.n_items * source.truth_rank
    peak_mb = _PROCESS_MB + _subsets_mb(source) + _ARRAYS_TO_DECOMPOSE * truth_mb
    operations: float = _PRODUCTS_PER_DECOMPOSITION * source.n_items * source.truth_rank**2
    if source.is_synthetic:
        operations += _PASSES_TO_SAMPLE * pass_cost(source) * n_subsets / source.n_subsets
        is_factor = source.truth_rank < source.n_items
        per_subset = _SECONDS_PER_DRAW_FROM_FACTOR if is_factor else _SECONDS_PER_SUBSET
        serial_seconds = n_subsets * per_subset
    else:  # The files are read, and the baselines predict hidden items.
        serial_seconds = _SECONDS_PER_SUBSET * n_subsets * (1 + source.mean_size)
        serial_seconds += _SECONDS_TO_RANK * _items_ranked(source)
        ease_items = source.n_items if source.n_items <= MAX_EASE_ITEMS else 0
        operations += _EASE_PRODUCTS * ease_items**3
        peak_mb += _PREDICTION_MB + 4 * _subsets_mb(source)
        peak_mb += _MB_PER_NUMBER * _EASE_ARRAYS * ease_items**2
    # Each thread must have at least a second of work.
    parallel_seconds = operations / _OPERATIONS_PER_SECOND
    threads = max(1, min(max_threads, _MAX_DATASET_THREADS, math.floor(parallel_seconds)))
    seconds = _blas_seconds(operations, threads) + serial_seconds + _SECONDS_PER_FILE
    return Estimate(
        threads=threads,
        peak_mb=peak_mb,
        seconds=seconds,
        allowed_seconds=_TIME_MARGIN * seconds,
        is_shareable=threads == 1,
        blas_threads=threads,
        disk_mb=truth_mb + 1e-6 * n_subsets * (8 + 4 * source.mean_size),
    )


def planned_workers(fit: FitSpec, cluster: Cluster) -> int:
    """Return the number of workers that share a pass: as asked, unless fewer are as fast."""
    if fit.workers == WORKERS_AS_THREADS:
        return min(fit.threads, _shards(fit))
    if cluster.kind == "local":
        return min(fit.workers, _shards(fit))
    source = fit.dataset.source
    entries_sent = source.n_items * (fit.needs.width or (source.n_items + 1) / 2)
    return worthwhile_workers(
        pass_cost(source, fit.needs.uses_mixture_pass), _shards(fit), entries_sent, fit.workers
    )


def has_remote_workers(fit: FitSpec, cluster: Cluster) -> bool:
    """Return whether the fit's passes run outside its own job."""
    return cluster.kind != "local" and fit.workers > 1 and planned_workers(fit, cluster) > 1


def pass_cost(source: Source, uses_mixture_pass: bool = False) -> float:
    """Return the operations in one pass over the training subsets."""
    if uses_mixture_pass:
        return source.n_subsets * float(mixture_cost(source.mean_size))
    # A subset that holds over half of the items is scored through its complement.
    size = min(source.mean_size, source.n_items - source.mean_size)
    return source.n_subsets * float(subset_cost(size))


def _solver_seconds(fit: FitSpec, workers: int) -> float:
    """Return the solver's own time, if no time limit stops it."""
    params = fit.method.params
    passes = _PASSES_PER_ITERATION * (params["max_iter"] + 1)
    if params["tol"] > 0 or fit.needs.ends_by_itself:
        passes = min(passes, fit.needs.passes)
    return float(passes * (_pass_seconds(fit, workers) + _PYTHON_SECONDS_PER_PASS))


def _pass_seconds(fit: FitSpec, workers: int) -> float:
    """Return the time of one pass and of the solver's algebra that goes with it."""
    source, width = fit.dataset.source, _width(fit)
    on_subsets = fit.needs.pass_slowdown * pass_cost(source, fit.needs.uses_mixture_pass)
    products = fit.needs.products
    if fit.needs.uses_mixture_pass:  # Each component has a normaliser, and the width counts them.
        products += width / 2
    elif fit.needs.width:  # Each L_Y is first formed from the factor.
        on_subsets += 4 * source.n_subsets * source.mean_size**2 * width
    algebra_seconds = _blas_seconds(products * source.n_items * width**2, fit.threads)
    return on_subsets / workers / _OPERATIONS_PER_SECOND + algebra_seconds


def _start_seconds(fit: FitSpec) -> float:
    source = fit.dataset.source
    if fit.init == "signed_moments":  # It counts the triples of items, and then aligns signs.
        counting = 5e-11 * source.n_subsets * source.mean_size * source.n_items**2
        return 1.5 + 1e-6 * source.n_items**3 + counting
    operations = _PRODUCTS_PER_DECOMPOSITION * source.n_items * fit.start_width**2
    return _blas_seconds(operations, fit.threads)


def _scoring_seconds(fit: FitSpec) -> float:
    to_rank = _SECONDS_TO_RANK_BY_MIXTURE if fit.needs.uses_mixture_pass else _SECONDS_TO_RANK
    return _PASSES_TO_SCORE * _pass_seconds(fit, 1) + to_rank * _items_ranked(fit.dataset.source)


def _blas_seconds(operations: float, threads: int) -> float:
    return operations / _OPERATIONS_PER_SECOND / float(threads**_BLAS_SCALING)


def _fit_peak_mb(fit: FitSpec, threads: int) -> float:
    """Return the memory of the data, plus the most that starting, solving or scoring needs."""
    source, width = fit.dataset.source, _width(fit)
    mb_per_column = _MB_PER_NUMBER * source.n_items
    data_mb = _subsets_mb(source) + mb_per_column * (source.truth_rank + fit.start_width)

    starting_mb = mb_per_column * _ARRAYS_TO_DECOMPOSE * fit.start_width
    if fit.init == "signed_moments":
        starting_mb += 12e-6 * source.n_items**3
    # The shards' sums are added in a binary tree, of which each thread holds one path.
    partial_sums = min(_shards(fit), threads * math.log2(2 * _shards(fit)))
    solving_mb = mb_per_column * (fit.needs.arrays + partial_sums) * width
    scoring_mb = mb_per_column * _ARRAYS_TO_DECOMPOSE * max(width, source.truth_rank)
    if source.is_synthetic:
        rows = 3 * min(math.comb(source.n_items, 3), MAX_PAIRS)
        entries = rows * max(width, source.truth_rank)
        buffers_mb = _MB_PER_NUMBER * _MARGINAL_BUFFERS * min(entries, BATCH_ENTRIES)
    else:
        buffers_mb = _PREDICTION_MB
    return _PROCESS_MB + data_mb + buffers_mb + max(starting_mb, solving_mb, scoring_mb)


def _items_ranked(source: Source) -> int:
    """Return the number of items that are ranked to predict the hidden items of real baskets."""
    return 0 if source.is_synthetic else source.n_items * min(source.n_test, MAX_BASKETS)


def _shards(fit: FitSpec) -> int:
    source, uses_mixture_pass = fit.dataset.source, fit.needs.uses_mixture_pass
    return shard_count(pass_cost(source, uses_mixture_pass), source.n_items, uses_mixture_pass)


def _width(fit: FitSpec) -> int:
    """Return the number of columns of the array that the solver works on."""
    return fit.needs.width or fit.dataset.source.n_items


def _all_subsets(source: Source) -> int:
    return source.n_subsets + source.n_validation + source.n_test


def _subsets_mb(source: Source) -> float:
    return 1e-6 * _all_subsets(source) * (_BYTES_PER_SUBSET + _BYTES_PER_ENTRY * source.mean_size)
