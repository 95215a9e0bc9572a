"""The checks of `dppbench doctor` on this machine, and those that it shares with a cluster."""

import platform
import tempfile
import warnings
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import psutil

from pipeline_pkg.cli.workflow import USUAL_CONFIGS
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import physical_cores, usable_cores
from pipeline_pkg.core.wording import counted
from pipeline_pkg.parallel.node_probe import backend_is_correct
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.provenance import provenance
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import Plan, make_plan
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.schedule import Batch, Schedule
from pipeline_pkg.version import __version__


class Status(StrEnum):
    """The outcome of a check. Only a failure changes the exit code."""

    OK = "ok"
    WARNING = "warning"
    FAILED = "FAILED"


class Finding(NamedTuple):
    """One line of the doctor's report. Unless all is well, its text names the cure."""

    status: Status
    subject: str
    text: str


def check_machine(configfile: Path | None) -> Iterator[Finding]:
    """Yield what the checks of this machine find."""
    facts = provenance()
    yield Finding(Status.OK, "release", f"{__version__}, on Python {platform.python_version()}")
    cores = f"{counted(physical_cores(), 'physical core')} ({usable_cores()} logical)"
    yield Finding(Status.OK, "processor", f"{facts['cpu_model']}, {cores}")
    yield Finding(Status.OK, "BLAS", facts["blas"])
    with warnings.catch_warnings(action="ignore"):  # The finding says if the core is missing.
        core = judge_backend(backend.active(), backend_is_correct(), "here")
    yield core
    yield check_folder()
    plan, plan_finding = read_plan(configfile)
    yield plan_finding
    if plan and (batches := pending_batches(plan, Capacity(physical_cores(), is_local=True))):
        yield _check_local_memory(batches)


def judge_backend(name: str, is_correct: bool, place: str) -> Finding:
    """Return the finding about the backend that runs in a place, such as "on node7"."""
    if not is_correct:
        cure = "reinstall dppbench without CFLAGS, or set DPPBENCH_BACKEND=numpy"
        return Finding(Status.FAILED, "C core", f"{name} gives wrong results {place}; {cure}")
    if name == backend.NUMPY:
        cure = "install a C compiler and reinstall dppbench, and leave DPPBENCH_BACKEND unset"
        return Finding(Status.WARNING, "C core", f"the slower NumPy backend runs {place}; {cure}")
    return Finding(Status.OK, "C core", f"it loads {place}, with the vector path {name}")


def check_folder() -> Finding:
    """Return the finding about whether the working directory can be written."""
    folder = Path.cwd()
    try:
        with tempfile.NamedTemporaryFile(dir=folder):
            free_gb = psutil.disk_usage(str(folder)).free / 1e9
    except OSError as error:
        text = f"{folder} cannot be written ({error.strerror}); work in another folder"
        return Finding(Status.FAILED, "folder", text)
    return Finding(Status.OK, "folder", f"{folder} can be written, and has {free_gb:,.1f} GB free")


def read_plan(configfile: Path | None) -> tuple[Plan | None, Finding]:
    """Return the plan of the config that `dppbench run` would use, if any, and a finding."""
    usual = (Path(name) for name in USUAL_CONFIGS if Path(name).is_file())
    path = configfile or next(usual, None)
    if path is None:
        text = "this folder has no config.yaml; name a config with --configfile to check its needs"
        return None, Finding(Status.WARNING, "config", text)
    try:
        plan = make_plan(Config([path]))
    except InputError as error:
        return None, Finding(Status.FAILED, "config", str(error))
    return plan, Finding(Status.OK, "config", f"{path} plans {counted(len(plan.fits), 'fit')}")


def pending_batches(plan: Plan, capacity: Capacity) -> list[Batch]:
    """Return the jobs that a run of the plan would start now."""
    return list(Schedule(plan, ResultsFolder(plan.results), capacity).batches.values())


def _check_local_memory(batches: list[Batch]) -> Finding:
    needed_mb = max(batch.estimate.peak_mb for batch in batches)
    available_mb = psutil.virtual_memory().available / 1e6
    text = f"the largest job needs about {needed_mb:,.0f} MB, and {available_mb:,.0f} MB are free"
    if needed_mb > available_mb:
        return Finding(Status.FAILED, "memory", f"{text}; use fewer items, or a larger machine")
    return Finding(Status.OK, "memory", text)
