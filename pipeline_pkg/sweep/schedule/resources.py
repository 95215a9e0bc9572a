"""What a job will need, estimated from N, n and the solver."""

import math

from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.measures.baselines import MAX_EASE_ITEMS
from pipeline_pkg.measures.prediction import MAX_BASKETS
from pipeline_pkg.models.symmetric.algebra import PAIRS_AT_ONCE
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.cost_model import worthwhile_workers
from pipeline_pkg.passes.shards import mixture_cost, shard_count, subset_cost
from pipeline_pkg.sweep.config.specs import FitSpec, Source
from pipeline_pkg.sweep.schedule.tasks import Estimate

_OPERATIONS_PER_SECOND = 2e10
_PASSES_TO_SAMPLE = 10  # drawing subsets costs about this many passes over them

_PASSES_AN_ITERATION = 3  # at most, with a line search
_PRODUCTS_A_PASS = 10  # the solver's own algebra, in products of kernels
_EASE_PRODUCTS, _EASE_ARRAYS = 5, 3  # of N×N, over all its ridges

_PROCESS_MB = 110
_DASK_MB = 100
_BYTES_AN_ENTRY, _BYTES_A_SUBSET = 32, 100  # the subsets are held in several arrangements
_ARRAYS_TO_DRAW = 8
_SCORING_MB = 100  # at most, for batches of pairs or of baskets

_SECONDS_A_PASS = 3e-4  # of Python around it, however small it is
_SECONDS_A_FILE = 0.015
_SECONDS_A_SUBSET, _SECONDS_A_DRAW_FROM_FACTORS = 5e-6, 3e-5
_SECONDS_TO_RANK, _SECONDS_TO_RANK_BY_MIXTURE = 1e-8, 5e-8  # one item for one test basket
_TIME_MARGIN = 4
# Nothing is known of the speed of a user's solver.
_LEAST_OWN_SECONDS, _OWN_MARGIN_SECONDS = 1, 60


def pass_cost(source: Source, uses_mixture_pass: bool = False) -> float:
    if uses_mixture_pass:
        return source.n_subsets * float(mixture_cost(source.mean_size))
    size = min(source.mean_size, source.n_items - source.mean_size)  # by complements past half
    return source.n_subsets * float(subset_cost(size))


def planned_workers(fit: FitSpec, cluster: Cluster) -> int:
    """As many as were asked for, unless the fit would gain nothing from so many."""
    if cluster.kind == "local":
        return min(fit.workers, _shards(fit))
    source = fit.dataset.source
    entries = source.n_items * (fit.needs.width or (source.n_items + 1) / 2)
    return worthwhile_workers(
        pass_cost(source, fit.needs.uses_mixture_pass), _shards(fit), entries, fit.workers
    )


def estimate_fit(fit: FitSpec, cluster: Cluster) -> Estimate:
    workers = planned_workers(fit, cluster)
    is_remote = workers > 1 and cluster.kind != "local"
    threads = 1 if is_remote else workers
    seconds, margin = _fit_seconds(fit, workers), cluster.wait_seconds * is_remote
    if fit.method.reference not in BUILT_IN:
        seconds, margin = max(seconds, _LEAST_OWN_SECONDS), margin + _OWN_MARGIN_SECONDS
    return Estimate(
        threads=threads,
        peak_mb=_fit_peak_mb(fit, threads) + _DASK_MB * (workers > 1),
        seconds=seconds,
        allowed_seconds=_TIME_MARGIN * seconds + margin,
        is_shareable=workers == 1,
    )


def estimate_dataset(source: Source, workers: int) -> Estimate:
    n_subsets = source.n_subsets + source.n_test
    scoring = pass_cost(source) * n_subsets / source.n_subsets / _OPERATIONS_PER_SECOND
    seconds = _PASSES_TO_SAMPLE * scoring if source.is_synthetic else 0
    threads = max(1, min(workers, 16, math.floor(seconds)))
    truth = source.n_items * source.truth_rank
    algebra = _PRODUCTS_A_PASS * truth * source.truth_rank
    peak_mb = _PROCESS_MB + _subsets_mb(source) + 8e-6 * _ARRAYS_TO_DRAW * truth
    if source.is_synthetic:
        is_factored = source.truth_rank < source.n_items
        handling = n_subsets * (_SECONDS_A_DRAW_FROM_FACTORS if is_factored else _SECONDS_A_SUBSET)
    else:  # it is read, and the baselines predict from it
        handling = _SECONDS_A_SUBSET * n_subsets * (1 + source.mean_size)
        handling += _SECONDS_TO_RANK * _items_ranked(source)
        eased = source.n_items if source.n_items <= MAX_EASE_ITEMS else 0
        algebra += _EASE_PRODUCTS * eased**3
        peak_mb += _SCORING_MB + 4 * _subsets_mb(source) + 8e-6 * _EASE_ARRAYS * eased**2
    seconds = seconds / threads + algebra / _OPERATIONS_PER_SECOND + handling + _SECONDS_A_FILE
    return Estimate(
        threads=threads,
        peak_mb=peak_mb,
        seconds=seconds,
        allowed_seconds=_TIME_MARGIN * seconds,
        is_shareable=threads == 1,
    )


def _fit_seconds(fit: FitSpec, workers: int) -> float:
    source, params, width = fit.dataset.source, fit.method.params, _width(fit)
    longest = _PASSES_AN_ITERATION * (params["max_iter"] + 1)
    stops_early = params["tol"] > 0 or fit.needs.ends_by_itself
    passes = min(longest, fit.needs.passes) if stops_early else longest
    on_subsets = pass_cost(source, fit.needs.uses_mixture_pass)
    products: float = _PRODUCTS_A_PASS
    if fit.needs.uses_mixture_pass:  # each component has a normaliser, and the width counts them
        products += width / 2
    elif fit.needs.width:  # each L_Y is first formed from the factor
        on_subsets += 4 * source.n_subsets * source.mean_size**2 * width
    a_pass = on_subsets / workers + products * source.n_items * width**2
    unlimited = passes * (a_pass / _OPERATIONS_PER_SECOND + _SECONDS_A_PASS)
    solving = min(unlimited, params["time_limit"] or math.inf)
    start = _PRODUCTS_A_PASS * source.n_items * fit.start_width**2
    to_rank = _SECONDS_TO_RANK_BY_MIXTURE if fit.needs.uses_mixture_pass else _SECONDS_TO_RANK
    scoring = 3 * a_pass * workers / _OPERATIONS_PER_SECOND + to_rank * _items_ranked(source)
    return float(start / _OPERATIONS_PER_SECOND + solving + scoring + _SECONDS_A_FILE)


def _items_ranked(source: Source) -> int:
    """To predict hidden items, which no `time_limit` or `max_iter` shortens."""
    return 0 if source.is_synthetic else source.n_items * min(source.n_test, MAX_BASKETS)


def _fit_peak_mb(fit: FitSpec, threads: int) -> float:
    source, width = fit.dataset.source, _width(fit)
    partial_sums = threads * math.log2(2 * _shards(fit))
    columns = (fit.needs.arrays + partial_sums) * width
    columns += _ARRAYS_TO_DRAW * max(source.truth_rank, fit.start_width) * bool(fit.needs.width)
    pairs_mb = 8e-6 * 2 * PAIRS_AT_ONCE * max(width, source.truth_rank)
    scoring_mb = pairs_mb if source.is_synthetic else _SCORING_MB
    return _PROCESS_MB + _subsets_mb(source) + scoring_mb + 8e-6 * source.n_items * columns


def _shards(fit: FitSpec) -> int:
    source, uses_mixture_pass = fit.dataset.source, fit.needs.uses_mixture_pass
    return shard_count(pass_cost(source, uses_mixture_pass), source.n_items, uses_mixture_pass)


def _width(fit: FitSpec) -> int:
    """The columns of the array that the solver works on."""
    return fit.needs.width or fit.dataset.source.n_items


def _subsets_mb(source: Source) -> float:
    each = _BYTES_A_SUBSET + _BYTES_AN_ENTRY * source.mean_size
    return 1e-6 * each * (source.n_subsets + source.n_test)
