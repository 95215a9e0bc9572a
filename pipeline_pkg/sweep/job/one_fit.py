"""One fit of a sweep, from its dataset to its scores. The batch around it does the files."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.fitting.loop import FitLoop
from pipeline_pkg.fitting.registry import find_solver, start_rank
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.trace import Checkpoint
from pipeline_pkg.inference import log_likelihood
from pipeline_pkg.measures.scores import measure
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.models.starts import named_start
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.placement import open_workers
from pipeline_pkg.passes import backend
from pipeline_pkg.readers.kernels import as_start, read_kernel
from pipeline_pkg.solvers.contract import DataShape
from pipeline_pkg.storage.checkpoints import read_checkpoint, write_checkpoint
from pipeline_pkg.storage.datasets import Dataset
from pipeline_pkg.storage.hdf5 import Attributes
from pipeline_pkg.sweep.config.checksums import check_unchanged, file_checksum
from pipeline_pkg.sweep.config.specs import FitSpec, StartFile


@dataclass(frozen=True)
class FitJob:
    spec: FitSpec
    checkpoint_file: Path
    checkpoint_seconds: float
    workers: int
    cluster: Cluster


def shared_start(spec: FitSpec, dataset: Dataset, rank: int) -> Model:
    """L₀: the same for every solver, and on a stream that the truth does not use."""
    if spec.start_file is not None:
        start = _start_in(spec.start_file)
        return as_start(start, dataset.train.labels, spec.start_file.path)
    source = spec.dataset.source
    rng = random_stream("start", spec.init, source.n_items, spec.dataset.seed)
    if spec.init == source.distribution:
        own = DISTRIBUTIONS[spec.init](**source.parameters["options"])
        return own.draw(source.n_items, rng, dataset.features)
    return named_start(spec.init, dataset.train, rng, dataset.features, rank)


@lru_cache(maxsize=1)
def _start_in(file: StartFile) -> Model:
    check_unchanged(file.path, file_checksum(file.path), file.checksum)
    return read_kernel(file.path)


class SweepFit:
    def __init__(self, job: FitJob, dataset: Dataset) -> None:
        self.job, method = job, job.spec.method
        backend.active()
        self.solver = find_solver(method.reference)
        if self.solver.checksum != method.checksum:
            raise InputError(
                f"the code of {self.solver.name} changed after the run was planned; run again"
            )
        self.options, self.stopping = self.solver.configure(method.params)
        # What one fit has worked out about the subsets must not come free to the next.
        self.dataset = replace(dataset, train=copy.copy(dataset.train))
        rank = start_rank(self.options, self.dataset.train)
        self.start = shared_start(job.spec, self.dataset, rank)
        self.facts: Attributes = {"workers": 1, "cluster": "local", "resumed_at": 0}

    def run(self, report: Callable[[float | None], None]) -> FitResult:
        """`report` hears the clock before each spell of the solver's work, and None after."""
        job, data = self.job, self.dataset.train
        saved = read_checkpoint(job.checkpoint_file)
        resume = Checkpoint(*saved) if saved else None
        if resume:
            self.facts["resumed_at"] = len(resume.trace["seconds"]) - 1
            print(f"resuming from iteration {self.facts['resumed_at']}", flush=True)
        due = time.monotonic() + job.checkpoint_seconds

        def observe(checkpoint: Checkpoint) -> None:
            nonlocal due
            if time.monotonic() >= due:
                report(None)
                write_checkpoint(job.checkpoint_file, checkpoint.state, checkpoint.trace)
                due = time.monotonic() + job.checkpoint_seconds
            report(checkpoint.trace["seconds"][-1])

        cluster = job.cluster if job.workers > 1 else None
        with open_workers(job.spec.needs.shard_count(data), job.workers, cluster) as workers:
            self.facts |= {"workers": workers.count, "cluster": (cluster or Cluster()).kind}
            features, seed = self.dataset.features, job.spec.dataset.seed
            settings = self.solver, self.options, self.stopping
            loop = FitLoop(*settings, data, features, seed, workers.run, self.dataset.test)
            report(0.0)
            try:
                n_features = 0 if features is None else len(features)
                self.solver.needs(DataShape.of(data, n_features), self.options)
                result = loop.run(self.start, resume, observe)
            except InputError as refusal:
                result = self._unscored_failure(str(refusal))
            report(None)
        return self._scored(result)

    def failure(self, reason: str) -> FitResult:
        """The row of a solver whose process crashed or hung."""
        return self._scored(self._unscored_failure(reason))

    def _unscored_failure(self, reason: str) -> FitResult:
        entry = {name: [0.0] for name in ("seconds", "cpu_seconds", "passes", "descent")}
        entry["log_likelihood"] = [log_likelihood(self.start, self.dataset.train)]
        return FitResult.of(self.start, self.dataset.train, "failed", reason, entry)

    def _scored(self, result: FitResult) -> FitResult:
        spec = self.job.spec
        scores = {} if result.status == "failed" else measure(result.learned, self.dataset)
        info = {
            "dataset": spec.dataset.source.name,
            "dataset_file": f"datasets/{spec.dataset.stem}.h5",
            "seed": spec.dataset.seed,
            "init": spec.init,
            "solver": spec.method.solver,
            "solver_sha256": spec.method.checksum,
            "params": spec.method.params_text,
            **self.facts,
            **self.dataset.scores,
            **scores,
        }
        return result.noting(**info)
