"""`fit`: check the arguments, start the workers, run the loop."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.options import as_dict
from pipeline_pkg.core.random_streams import Seed, as_seed, random_stream
from pipeline_pkg.core.subsets import Baskets, Subsets, as_subsets
from pipeline_pkg.fitting.loop import FitLoop
from pipeline_pkg.fitting.registry import find_solver, own_start, start_rank
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.trace import Checkpoint
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import named_start
from pipeline_pkg.models.symmetric.kernel import Kernel, as_model
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.passes import backend
from pipeline_pkg.readers.kernels import as_start, is_kernel_file, read_kernel
from pipeline_pkg.solvers.contract import DataShape


def fit(
    data: Baskets,
    solver: str | Path = "auto",
    *,
    init: str | Path | Model | ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    seed: Seed = 0,
    features: ArrayLike | None = None,
    workers: int | None = None,
    cluster: Cluster | None = None,
    client: Any = None,
    callback: Callable[[int, float], bool | None] | None = None,
    **options: object,
) -> FitResult:
    """Learn a model from `Subsets`, or from anything that `Subsets.from_baskets` takes.

    solver: a built-in or installed name, or the path of a .py file. `options` are its own, such
        as Picard's `step`; docs/solvers.md lists them, with the defaults of `max_iter` and `tol`.
    init: a kernel, a kernel's file, or a name from docs/configuration.md, such as "moments".
    tol: stop when the relative gain is this small; 0 runs to `max_iter`.
    time_limit: seconds on the solver's clock.
    features: a d×N array, for "picard_features".
    workers, cluster, client: shard each pass over Dask, on this machine's threads by default.
    callback: called with the iteration and its log-likelihood; a true answer ends the fit with
        the best kernel so far.
    """
    data = as_subsets(data)
    found = find_solver(solver)
    stops = {"max_iter": max_iter, "tol": tol, "time_limit": time_limit}
    own, stopping = found.configure(options | stops)
    known = None if features is None else _checked_features(features, data.n_items)
    shape = DataShape.of(data, 0 if known is None else len(known))
    needs = found.needs(shape, own)
    whole_seed = as_seed(seed)
    backend.active()

    def observe(checkpoint: Checkpoint) -> bool | None:
        values = checkpoint.trace["log_likelihood"]
        return callback(len(values) - 1, values[-1]) if callback else None

    with limit_blas_threads():
        init = own_start(shape, needs) if init is None else init
        if isinstance(init, Path) or (isinstance(init, str) and is_kernel_file(init)):
            start: Model = as_start(read_kernel(init), data.labels, init)
            init = Path(init).name
        elif isinstance(init, str):
            rng = random_stream("start", init, whole_seed)
            start = named_start(init, data, rng, known, start_rank(own, data))
        else:
            start = _in_order(as_model(init), data)
        if start.n_items != data.n_items:
            raise InputError(f"init has {start.n_items} items and the data has {data.n_items}")
        with open_workers(needs.shard_count(data), workers, cluster, client) as started:
            loop = FitLoop(found, own, stopping, data, known, whole_seed, started.run)
            result = loop.run(start, observer=observe)
    params = json.dumps(as_dict(own) | as_dict(stopping), default=repr)
    named = init if isinstance(init, str) else "given"
    storable = whole_seed if whole_seed < 2**63 else str(whole_seed)
    return result.noting(solver=found.name, params=params, init=named, seed=storable)


def _in_order(start: Model, data: Subsets) -> Model:
    """An earlier fit may have numbered the same items otherwise."""
    has_them = data.has_labels and set(data.labels) <= set(start.labels or ())
    return as_start(start, data.labels, "init") if has_them and isinstance(start, Kernel) else start


def _checked_features(features: ArrayLike, n_items: int) -> Floats:
    array = np.asarray(features)
    is_table = array.dtype.kind in "fiub" and array.ndim == 2 and array.size > 0
    if not is_table or array.shape[1] != n_items or not np.isfinite(array).all():
        raise InputError(
            f"features must be a d×{n_items} array of finite numbers, a column an item"
        )
    return array.astype(np.float64)
