"""What a batch's worker process does for each member: make one dataset or one fit, and save it."""

import ctypes
import faulthandler
import gc
import re
import socket
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import chdir, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.plugins import describe_error
from pipeline_pkg.fitting.registry import BUILT_IN, find_solver
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.run import FitTask, Start, Supervision, failed_fit, run_fit, warm_up
from pipeline_pkg.measures.scores import held_out_log_probabilities, measure
from pipeline_pkg.models.base import Model
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.storage.atomic import reporting_full_disk
from pipeline_pkg.storage.datasets import Dataset, read_data_checksum, read_dataset, write_dataset
from pipeline_pkg.storage.provenance import provenance
from pipeline_pkg.sweep.config.specs import (
    DatasetSpec,
    FitSpec,
    dataset_from,
    fit_from,
    package_stamp,
)
from pipeline_pkg.sweep.config.starts import make_start
from pipeline_pkg.sweep.job import records
from pipeline_pkg.sweep.job.entry_point import redirect_output
from pipeline_pkg.sweep.job.inputs import input_facts
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.tasks import Member

_FINAL_SCORES = ("train_ll", "validation_ll")
_LOGGED_FACTS = ("iterations", "passes", "seconds", "start_ll", "train_ll", "test_ll")


def make_file(
    results: ResultsFolder,
    journal_name: str,
    threads: int,
    member: Member,
    failure: str | None,
    report_time_left: Callable[[float | None], None],
) -> str:
    """Make and save one member of a batch, with all output going to its own log.

    Parameters
    ----------
    results : ResultsFolder
        The results folder, by its absolute path.
    journal_name : str
        The journal of this batch.
    threads : int
        The number of cores that the job was granted.
    member : Member
        The dataset or fit.
    failure : str or None
        How the solver of this fit ended the last worker, if it did. The fit then has failed.
    report_time_left : callable
        It tells the supervisor how long the solver may still run, or None while none is running.

    Returns
    -------
    str
        The status of a fit, or "made" for a dataset.
    """
    with reporting_full_disk(results.folder), chdir(Path.cwd()):
        _start_log(results, member.name)
        if member.name.startswith("fits/"):
            return _make_fit(results, journal_name, threads, member, failure, report_time_left)
        _make_dataset(results, journal_name, threads, member)
        return "made"


def _make_fit(
    results: ResultsFolder,
    journal_name: str,
    threads: int,
    member: Member,
    failure: str | None,
    report_time_left: Callable[[float | None], None],
) -> str:
    spec, dataset_name = fit_from(member.arguments["spec"]), member.arguments["dataset"]
    _check_key(member, spec)
    print(f"{spec.method.solver} {spec.method.params_text}, from the start {spec.init}")
    dataset_file = results.folder / dataset_name
    gc.collect()  # Otherwise the last fit's garbage would be collected on this one's clock.
    _reset_peak_memory()
    dataset = _read_dataset(dataset_file)
    task = _fit_task(spec, dataset_file, member, threads)
    supervision = Supervision(
        checkpoint_file=results.checkpoint(member.name),
        checkpoint_seconds=member.arguments["checkpoint_seconds"],
        report_time_left=report_time_left,
        data_checksum=dataset.scores["data_checksum"],
    )
    result = failed_fit(task, failure) if failure else _run_and_score(task, dataset, supervision)
    result = _with_facts(result, spec, dataset)
    result = result.noting(**input_facts(spec, member.name, dataset_name))

    result.save(results.folder / member.name)
    supervision.checkpoint_file.unlink(missing_ok=True)
    records.record_fit(results, journal_name, member.name, (result.info, result.trace))
    facts = (f"{key} {result.info[key]:.6g}" for key in _LOGGED_FACTS if key in result.info)
    print(f"{result.status}: {result.message}\n{', '.join(facts)}")
    return result.status


def _check_key(member: Member, spec: DatasetSpec | FitSpec) -> None:
    """Refuse to make a file with other code than its key stands for."""
    if _has_package_changed(member) and spec.stem != Path(member.name).stem:
        raise InputError("dppbench's code changed after the run was planned; run again")


def _has_package_changed(member: Member) -> bool:
    return bool(package_stamp() != member.arguments["package_stamp"])


def _start_log(results: ResultsFolder, name: str) -> None:
    redirect_output(results.log(name))
    # A crash must lose nothing that was printed before it, and should say where it happened.
    sys.__stdout__.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    faulthandler.enable(sys.__stderr__)  # type: ignore[arg-type]
    print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} on {socket.gethostname()}: {name}")


def _make_dataset(results: ResultsFolder, journal_name: str, threads: int, member: Member) -> None:
    # This loads all the readers, which a batch of fits seldom needs.
    from pipeline_pkg.sweep.config.datasets import make_dataset

    spec, path = dataset_from(member.arguments["spec"]), results.folder / member.name
    _check_key(member, spec)
    dataset = make_dataset(spec, threads)
    write_dataset(path, dataset)
    records.record_dataset(results, journal_name, member.name, read_data_checksum(path))
    print(f"made, with {len(dataset.train):,} training subsets")


@lru_cache(maxsize=1)
def _read_dataset(path: Path) -> Dataset:
    """Return a dataset, which the fits that follow in the batch are likely to share."""
    return read_dataset(path)


@lru_cache(maxsize=1)
def _signed_moments(dataset_file: Path) -> Start:
    """Return the one start that takes seconds to make, which all of a dataset's solvers share."""
    dataset, started = _read_dataset(dataset_file), time.perf_counter()
    model = make_start("signed_moments", None, dataset, rank=0)
    return Start(model, time.perf_counter() - started)


def _fit_task(spec: FitSpec, dataset_file: Path, member: Member, threads: int) -> FitTask:
    solver = find_solver(spec.method.reference, spec.method.runner)
    may_have_changed = spec.method.reference not in BUILT_IN or _has_package_changed(member)
    if may_have_changed and solver.checksum != spec.method.checksum:
        raise InputError(f"the code of {solver.name} changed after the run was planned; run again")
    cluster, workers = member.arguments["cluster"], member.arguments["workers"]
    dataset = _read_dataset(dataset_file)

    def start(rank: int) -> Model | Start:
        if spec.init == "signed_moments":
            return _signed_moments(dataset_file)
        return make_start(spec.init, spec.start_file, dataset, rank)

    return FitTask(
        solver=solver,
        params=spec.method.params,
        train=dataset.train,
        init=spec.init,
        make_start=start,
        seed=spec.dataset.seed,
        features=dataset.features,
        validation=dataset.validation,
        test=dataset.test,
        threads=min(spec.threads, threads),
        workers=workers if cluster else min(workers, threads),
        cluster=Cluster(**cluster) if cluster else None,
    )


def _run_and_score(task: FitTask, dataset: Dataset, supervision: Supervision) -> FitResult:
    """Return the fit's result, with its held-out scores and its errors against the truth."""
    warm_up(task.solver)
    result = run_fit(task, supervision=supervision)
    if result.status == "failed":
        return result
    capabilities = task.solver.capabilities
    needs = task.solver.needs(task.shape, task.options)
    is_users_solver = task.solver.name not in BUILT_IN
    if is_users_solver:  # Its model's methods may be the user's code, and may change the subsets.
        dataset = dataset.copy()
    try:
        with limit_blas_threads(task.threads):
            scores = measure(
                result.learned,
                dataset,
                maximises_likelihood=capabilities.maximises_likelihood,
                full_rank=capabilities.requirements is not None and needs.width is None,
                tol=task.stopping.tol,
                train_ll=result.info["train_ll"],
            )
            each = held_out_log_probabilities(result.learned, dataset)
    except Exception as error:
        if not is_users_solver or isinstance(error, MemoryError):
            raise
        traceback.print_exc()
        return failed_fit(task, f"its model could not be scored: {describe_error(error)}")
    return replace(result, test_log_probabilities=each).noting(**scores)


def _with_facts(result: FitResult, spec: FitSpec, dataset: Dataset) -> FitResult:
    """Return the result with all that its row in the tables needs."""
    facts = {
        "dataset": spec.dataset.source.name,
        "solver": spec.method.solver,
        "solver_sha256": spec.method.checksum,
        "params": spec.method.params_text,
        "peak_memory_mb": _peak_memory_mb(),
    }
    # A solver in another interpreter has reported its own BLAS, which must not be overwritten.
    info = provenance() | dataset.scores | result.info | facts
    if result.status == "failed":  # The scores of its last valid model must not enter any mean.
        info = {key: value for key, value in info.items() if key not in _FINAL_SCORES}
    return replace(result, info=info)


def _reset_peak_memory() -> None:
    """Start a new measurement. Only Linux can, so elsewhere a fit gets its batch's peak so far."""
    if sys.platform != "linux":
        return
    with suppress(AttributeError):  # glibc would otherwise keep what earlier fits have freed.
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_memory_mb() -> float:
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes()):
            return int(found[1]) / 2**10
    import resource  # Windows lacks it, and every module must be importable there.

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
