"""The public function `fit`, which turns a user's arguments into a task for `run_fit`."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.core.machine import usable_cores
from pipeline_pkg.core.options import require
from pipeline_pkg.core.random_streams import Seed, as_seed, random_stream
from pipeline_pkg.core.subsets import Baskets, Subsets, as_subsets
from pipeline_pkg.core.wording import counted
from pipeline_pkg.fitting.registry import find_solver, own_start
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.run import run_fit
from pipeline_pkg.fitting.solver import Solver
from pipeline_pkg.fitting.task import Callback, FitTask
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.starts import named_start
from pipeline_pkg.models.symmetric.kernel import Kernel, as_model
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.readers.kernels import as_start, is_kernel_file, read_kernel
from pipeline_pkg.solvers.contract import DataShape

Init = str | Path | Model | FitResult | ArrayLike

logger = logging.getLogger("pipeline_pkg")


class _Default:
    """The value of an argument that was left out, where None may mean something to a solver."""

    def __repr__(self) -> str:
        return "<default>"


_DEFAULT: Any = _Default()


def fit(
    data: Baskets,
    solver: str | Path = "auto",
    *,
    init: Init | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    seed: Seed = 0,
    features: ArrayLike | None = None,
    validation: Baskets | float | None = _DEFAULT,
    threads: int | None = _DEFAULT,
    workers: int | None = None,
    cluster: Cluster | None = None,
    client: Any = None,
    runner: str | Path | None = _DEFAULT,
    callback: Callback | None = None,
    **options: object,
) -> FitResult:
    """Learn a model from observed subsets.

    Parameters
    ----------
    data : Subsets, or anything that `Subsets.from_baskets` takes
        The training subsets, for example as lists of labels, a DataFrame or a 0/1 matrix.
    solver : str or Path, default "auto"
        The name of a built-in or installed solver, or a ``.py``, ``.m`` or ``.jl`` file.
    init : str, Path, Model, FitResult or array_like, optional
        The start: a name such as "moments" or "signed_moments", a kernel, or a kernel's file.
    max_iter : int, optional
        The greatest number of iterations. Each solver has its own default.
    tol : float, optional
        The fit stops when an iteration gains no more than this share of the log-likelihood. With
        0 it runs to `max_iter`. Each solver has its own default.
    time_limit : float, optional
        The greatest number of seconds of the solver's own work.
    seed : int, numpy.random.Generator or None, default 0
        The seed of the start and of the solver's random numbers.
    features : array_like of shape (d, N), optional
        The features of the items, for solvers such as "picard_features".
    validation : subsets or float, optional
        Subsets on which a solver chooses its settings, and never trains. They may be in any form
        that `data` may be in, and their score is ``info["validation_ll"]``. A number is the share
        of `data` that such a solver sets aside instead.
    threads : int, default 1
        The number of cores for the linear algebra, and for the passes over the data unless
        `workers` is given. It is lowered to the number that the machine has.
    workers : int, optional
        The number of workers that share each pass. By default they are threads of this process.
    cluster : Cluster, optional
        A cluster on which to start the workers.
    client : distributed.Client, optional
        A Dask client whose workers are used.
    runner : str or Path, optional
        The interpreter that runs a solver's file, such as "matlab" or another environment's Python.
    callback : callable, optional
        ``callback(iteration, log_likelihood)`` is called for the start and after each iteration. A
        true answer ends the fit with the best model so far.
    **options
        The solver's own options, such as Picard's ``step``. If its `Options` has a field called
        ``threads`` or ``runner``, the argument of that name sets the field, and nothing else.

    Returns
    -------
    FitResult
        The model with its trace. If the solver raised an error, ``status`` is "failed" and
        ``message`` gives the reason.

    Raises
    ------
    InputError
        If an argument is invalid, the solver cannot take such data, or memory would not suffice.
    ClusterError
        If the workers cannot be reached or kept.

    Examples
    --------
    >>> baskets = [["milk", "tea"], ["milk"], ["jam", "tea"], ["jam"]] * 5
    >>> result = fit(baskets, "picard", step=1.3, validation=[["tea", "jam"], ["milk"]])
    >>> result.status
    'converged'
    >>> round(result.info["train_ll"], 1), round(result.info["validation_ll"], 1)
    (-1.5, -1.4)
    """
    require(callback is None or callable(callback), "callback", callback, "a function")
    train = as_subsets(data)
    found = find_solver(solver, None if runner is _DEFAULT else runner)
    params = options | {"max_iter": max_iter, "tol": tol, "time_limit": time_limit}
    # An argument that the solver declares as an option of its own goes to the solver alone.
    if runner is not _DEFAULT and found.has_option("runner"):
        params["runner"] = runner
    if threads is not _DEFAULT and found.has_option("threads"):
        params["threads"], threads = threads, _DEFAULT
    if validation is not _DEFAULT and _is_solvers_option(found, validation):
        params["validation"], validation = validation, _DEFAULT
    task = build_task(
        found,
        params,
        train,
        init=init,
        seed=seed,
        features=features,
        validation=None if validation is _DEFAULT else validation,
        threads=None if threads is _DEFAULT else threads,
        workers=workers,
        cluster=cluster,
        client=client,
    )
    return run_fit(task, callback=callback)


def build_task(
    solver: Solver,
    params: Mapping[str, object],
    train: Subsets,
    *,
    init: Init | None = None,
    seed: Seed = 0,
    features: ArrayLike | None = None,
    validation: Baskets | None = None,
    threads: int | None = None,
    workers: int | None = None,
    cluster: Cluster | None = None,
    client: Any = None,
) -> FitTask:
    """Check the arguments of a single fit, which are those of `fit`, and return its task.

    `params` holds the solver's options and the stopping options.
    """
    options, _ = solver.configure(params)
    feature_array = None if features is None else _checked_features(features, train.n_items)
    shape = DataShape.of(train, 0 if feature_array is None else len(feature_array))
    needs = solver.needs(shape, options)
    whole_seed = as_seed(seed)
    init = own_start(shape, needs) if init is None else init
    start_name, make_start = _start_maker(init, train, feature_array, whole_seed)
    if warning := one_size_warning(train):
        logger.warning("%s", warning)
    return FitTask(
        solver=solver,
        params=params,
        train=train,
        init=start_name,
        make_start=make_start,
        seed=whole_seed,
        features=feature_array,
        validation=None if validation is None else _validation_part(validation, train),
        threads=_usable_threads(threads),
        workers=workers,
        cluster=cluster,
        client=client,
    )


def one_size_warning(data: Subsets) -> str | None:
    """Return a warning if there are several subsets and all have the same size, and else None."""
    sizes = data.sizes
    if len(data) < 2 or sizes[0] == 0 or (sizes != sizes[0]).any():
        return None
    return (
        f"all {len(data):,} subsets have the same size, {counted(int(sizes[0]), 'item')}. A DPP "
        "cannot be held to one size, so it spends probability on other sizes, and its "
        "log-likelihood will look poor. Its rankings can still be useful, and sampling with a "
        "`size` draws subsets of that size alone"
    )


def _is_solvers_option(solver: Solver, validation: object) -> bool:
    """Return whether the argument `validation` is an option of the solver, and not subsets."""
    return isinstance(validation, Number) or solver.accepts("validation", validation)


def _validation_part(validation: Baskets, train: Subsets) -> Subsets:
    """Return the validation subsets, with their items numbered as the training items are."""
    if isinstance(validation, Subsets) and not (validation.has_labels and train.has_labels):
        # Lists of item numbers need not mention the last items of the catalogue.
        may_be_smaller = not validation.has_labels and validation.n_items < train.n_items
        if validation.n_items != train.n_items and not may_be_smaller:
            raise InputError(
                f"validation has {validation.n_items:,} items and the data has {train.n_items:,}; "
                "number the items of both alike, or give both labels"
            )
        return Subsets(validation.items, validation.offsets, train.n_items)
    try:
        return Subsets.from_baskets(validation, labels=train.labels)
    except InputError as error:
        message = f"validation: {error}"
        if "drop_unknown" in message:  # It is an argument of the reader, and not of `fit`.
            message += " to Subsets.from_baskets(validation, labels=data.labels)"
        raise InputError(message) from None


def _usable_threads(threads: int | None) -> int:
    asked = 1 if threads is None else check_count("threads", threads, 1)
    if asked > 1 and asked > (cores := usable_cores()):
        logger.warning("threads is %d, but only %s can be used", asked, counted(cores, "core"))
        return cores
    return asked


def _start_maker(
    init: Init, train: Subsets, features: Floats | None, seed: int
) -> tuple[str, Callable[[int], Model]]:
    """Return the name of the start, and a function from a rank to the start itself."""
    if isinstance(init, Path) or (isinstance(init, str) and is_kernel_file(init)):
        path = init
        return Path(path).name, lambda rank: as_start(read_kernel(path), train.labels, path)
    if not isinstance(init, str):
        given = init
        return "given", lambda rank: _in_order_of_data(as_model(given), train)
    if init == "truth":
        raise InputError(
            "the start 'truth' exists only in a sweep, which knows the true kernel of its data; "
            "here, give the true kernel itself, or its file, as the start"
        )
    return init, partial(named_start, init, train, random_stream("start", init, seed), features)


def _in_order_of_data(start: Model, data: Subsets) -> Model:
    """Return the start with its items in the data's order, which an earlier fit's may not be."""
    labels = list(start.labels or ())
    needs_reordering = data.has_labels and labels != data.labels and set(data.labels) <= set(labels)
    if needs_reordering and isinstance(start, Kernel):
        return as_start(start, data.labels, "init")
    return start


def _checked_features(features: ArrayLike, n_items: int) -> Floats:
    with suppress(ValueError):  # NumPy refuses rows of different lengths.
        array = np.asarray(features)
        is_table = array.dtype.kind in "fiub" and array.ndim == 2 and array.size > 0
        if is_table and array.shape[1] == n_items and np.isfinite(array).all():
            return array.astype(np.float64)
    raise InputError(
        f"features must be a d×{n_items} array of finite numbers, with a column for each item"
    )
