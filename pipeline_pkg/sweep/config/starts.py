"""An experiment's `init`: checking a start when the run is planned, and making it in a job."""

import json
from functools import cache, lru_cache
from pathlib import Path

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.models.starts import STARTS, check_start, named_start
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.readers.kernels import as_start, is_kernel_file, read_kernel
from pipeline_pkg.storage.datasets import Dataset
from pipeline_pkg.sweep.config.specs import (
    ORACLE_START,
    Source,
    StartFile,
    check_unchanged,
    file_checksum,
    model_checksum,
)

_TRUTH_IS_NO_START = "its truth is not a symmetric kernel, and a start must be one; choose another"


def make_start(init: str, start_file: StartFile | None, dataset: Dataset, rank: int) -> Model:
    """Return the starting kernel L₀ that all the solvers on a sweep's dataset share.

    Parameters
    ----------
    init, start_file
        As in `FitSpec`.
    dataset : Dataset
        Its facts give the seed. A random start has a stream that the truth does not use.
    rank : int
        The solver's rank, which only the start `low_rank` uses.
    """
    train, facts = dataset.train, dataset.facts
    if start_file is not None:
        return as_start(_read_start_file(start_file), train.labels, start_file.path)
    if init == ORACLE_START:
        if not isinstance(dataset.truth, Kernel):
            raise InputError(f"{facts['dataset']}: {_TRUTH_IS_NO_START}")
        return dataset.truth.fresh_copy()
    rng = random_stream("start", init, train.n_items, int(facts["seed"]))
    if init == facts["distribution"]:
        distribution = DISTRIBUTIONS[init](**json.loads(facts["parameters"])["options"])
        return distribution.draw(train.n_items, rng, dataset.features)
    return named_start(init, train, rng, dataset.features, rank)


@lru_cache(maxsize=1)
def _read_start_file(file: StartFile) -> Model:
    check_unchanged(file.path, file_checksum(file.path), file.checksum)
    return read_kernel(file.path)


def check_start_name(init: str, default: str) -> None:
    """Raise an `InputError` unless `init` is a known start, the data's `default`, or a file."""
    if init not in (*STARTS, ORACLE_START, default) and not is_kernel_file(init):
        choices = [*STARTS, ORACLE_START, "or a kernel's file (.h5, .npy, .csv)"]
        raise unknown_name("init", init, choices)


def check_named_start(init: str, source: Source, truth_may_be_start: bool) -> None:
    """Raise an `InputError` that says why a start does not suit the data, if it does not."""
    if init in STARTS:
        check_start(init, source.n_items)
    if init == "features" and not source.n_features:
        raise InputError(
            "it has no features; add `features: FILE` to real data, or use the distribution "
            "`features`"
        )
    if init == ORACLE_START and not source.has_truth:
        raise InputError(
            "it has no true kernel to start from; use a distribution, or add `truth: FILE` beside "
            "`file`"
        )
    if init == ORACLE_START and not truth_may_be_start:
        raise InputError(_TRUTH_IS_NO_START)


class StartFiles:
    """The starts that a plan takes from files. Each file is read once."""

    def __init__(self) -> None:
        self._checksum, self._read = cache(file_checksum), cache(read_kernel)

    def checked(self, path: str, source: Source, labels: list[str]) -> tuple[str, StartFile]:
        """Return the start's name in the tables and its file, if it suits data with these items."""
        checksum, model = self._checksum(path), self._read(path)
        kernel = as_start(model, labels or [str(item) for item in range(source.n_items)], path)
        if kernel.rank < source.largest and not source.is_synthetic:
            raise InputError(
                f"{path} has rank {kernel.rank}, so a subset of {source.largest} items would have "
                "probability zero; add a little to its diagonal, or set max_size"
            )
        file = StartFile(path, checksum, model_checksum(model), kernel.array.shape[1])
        return Path(path).name, file
