"""What a job will need, estimated from N, n and the solver."""

import math

from pipeline_pkg.experiments.specs import FitSpec, Source
from pipeline_pkg.passes.placement import Cluster
from pipeline_pkg.passes.shards import shard_count, subset_cost

_OPERATIONS_PER_SECOND = 2e10
_LEAST_DISTRIBUTED_COST = 3e9  # of a pass: below it, a scheduler's round trips outweigh the gain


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


def fit_threads(fit: FitSpec, cluster: Cluster) -> int:
    return planned_workers(fit, cluster) if cluster.kind == "local" else 1


def generate_threads(source: Source, workers: int) -> int:
    seconds = 10 * pass_cost(source) / _OPERATIONS_PER_SECOND if source.is_synthetic else 0
    return max(1, min(workers, 16, math.floor(seconds)))
