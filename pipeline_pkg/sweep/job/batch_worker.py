"""What a batch's warm process does for each member: make its file."""

import gc
import math
from contextlib import chdir, suppress
from functools import cache, lru_cache
from itertools import combinations
from pathlib import Path

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.fit import fit
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.storage.atomic import reporting_full_disk
from pipeline_pkg.storage.datasets import Dataset, read_dataset
from pipeline_pkg.storage.provenance import provenance
from pipeline_pkg.sweep.config.specs import DatasetSpec, dataset_from, fit_from
from pipeline_pkg.sweep.job import memory, records
from pipeline_pkg.sweep.job.one_fit import FitJob, SweepFit
from pipeline_pkg.sweep.job.supervision import Report
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.tasks import Member


def make(
    rule: str,
    layout: ResultsFolder,
    batch: str,
    threads: int,
    member: Member,
    failure: str | None,
    report: Report,
) -> None:
    with reporting_full_disk(layout.folder), limit_blas_threads():
        if rule == "generate":
            _generate(dataset_from(member.work["spec"]), layout, member, threads)
        else:
            _fit(layout, batch, threads, member, failure, report)


def _generate(spec: DatasetSpec, layout: ResultsFolder, member: Member, threads: int) -> None:
    from pipeline_pkg.sweep.job.generate import (
        generate,  # with the readers, which most fits never need
    )

    path = layout.product("generate", spec.stem)
    generate(spec, path, Path(member.work["registry_dir"]), threads)


def _fit(
    layout: ResultsFolder,
    batch: str,
    threads: int,
    member: Member,
    failure: str | None,
    report: Report,
) -> None:
    work, cluster = member.work, Cluster(**member.work["cluster"])
    job = FitJob(
        spec=fit_from(work["spec"]),
        checkpoint_file=layout.checkpoint(member.stem).absolute(),
        checkpoint_seconds=work["checkpoint_seconds"],
        workers=min(work["workers"], threads) if cluster.kind == "local" else work["workers"],
        cluster=cluster,
    )
    if job.spec.stem != member.stem:
        raise InputError("dppbench's code changed after the run was planned; run again")
    if not (dataset_file := layout.product("generate", job.spec.dataset.stem)).exists():
        _generate(job.spec.dataset, layout, member, threads)
    gc.collect()  # or the last fit's garbage would be collected on this one's clock
    memory.forget_peak()
    with chdir("."):  # a user's solver may leave the folder
        one = SweepFit(job, _dataset(dataset_file))
        _warm_up(one.solver.name if one.solver.is_built_in else "picard")
        # A built-in solver is trusted to end the step in which its time runs out.
        limit = math.inf if one.solver.is_built_in else one.stopping.time_limit or math.inf

        def report_clock(clock: float | None) -> None:
            report(None if clock is None else max(limit - clock, 0))

        result = one.failure(failure) if failure else one.run(report_clock)
    result = result.noting(peak_memory_mb=memory.peak_mb(), **provenance())
    result.save(layout.product("fit", member.stem))
    job.checkpoint_file.unlink(missing_ok=True)
    record = result.info, result.trace
    records.enter(layout, batch, f"fits/{member.stem}.h5", record, member.seconds)
    print(f"  {result.status}: {result.message}", flush=True)


@lru_cache(maxsize=1)
def _dataset(path: Path) -> Dataset:
    return read_dataset(path)


@cache
def _warm_up(solver: str) -> None:
    """First calls are slow, and the first fit of a batch must not pay for them."""
    subsets = [subset for size in range(5) for subset in combinations(range(5), size)]
    with suppress(InputError):
        fit(Subsets.from_lists(subsets), solver, max_iter=2, features=np.eye(5))
    gc.collect()
    gc.freeze()  # collections then skip all that was imported
