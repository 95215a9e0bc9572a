"""The one place that reads and adjusts Snakemake's own settings."""

import fcntl
import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, NoReturn

from snakemake.settings.enums import RerunTrigger
from snakemake_interface_scheduler_plugins.registry import SchedulerPluginRegistry

from pipeline_pkg.bundle import CONFIG_VARIABLE
from pipeline_pkg.errors import InputError
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.machine import usable_cores
from pipeline_pkg.planning.config import Config
from pipeline_pkg.planning.plan import make_plan
from pipeline_pkg.planning.sweep import Sweep

_UNFILLED = "FILL_IN"
_DEFAULT_JOBS_A_SECOND = 100

_held_locks: list[IO[str]] = []


def prepare(workflow: Any) -> Sweep:
    """Plan the sweep, or exit with a message if the config is at fault."""
    named = os.environ.get(CONFIG_VARIABLE)
    paths = workflow.overwrite_configfiles or (named.split(os.pathsep) if named else [])
    try:
        backend.active()
        plan = make_plan(Config([Path(path) for path in paths], workflow.config_settings.config))
    except InputError as error:
        _stop(str(error))
    if workflow.is_main_process:
        for path, notes in plan.notes.items():
            print(f"{path}: " + "\n  ".join(notes), file=sys.stderr)
    sweep = Sweep(plan)
    # Snakemake settles its executor and settings after reading the Snakefile, and has no hook
    # between that and planning the jobs.
    workflow.execute = partial(_execute, workflow, sweep, workflow.execute)
    return sweep


def lock(sweep: Sweep, workflow: Any) -> None:
    """Keep a second run out of this results folder. The lock dies with its process."""
    if set(workflow.dag_settings.targets) == {"partial"}:
        return
    sweep.state.mkdir(parents=True, exist_ok=True)
    file = (sweep.state / "lock").open("w")
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        _stop(f"another run is writing to {sweep.folder}; wait for it, or set another `results`")
    except OSError:
        pass  # some network file systems have no locks
    _held_locks.append(file)


def _execute(workflow: Any, sweep: Sweep, execute: Callable[..., Any], **arguments: Any) -> Any:
    executor = arguments["executor_plugin"]
    _trust_keys_and_whole_files(workflow)
    if workflow.is_main_process and sweep.has_stale_tables():
        # Snakemake overlooks a missing file as long as what was made from it exists.
        workflow.dag_settings.forcerun = {*workflow.dag_settings.forcerun, "plan"}
    if executor.name == "slurm":
        _check_profile(workflow)
    if workflow.remote_exec:
        _keep_finished_members(workflow)
    if executor.common_settings.local_exec:
        _run_on_this_machine(workflow)
    else:
        _check_quotable(Path.cwd(), sweep.folder)
        _submit_in_groups(workflow, sweep)
    _schedule_cheaply(workflow.scheduling_settings, arguments)
    return execute(**arguments)


def _schedule_cheaply(settings: Any, arguments: dict[str, Any]) -> None:
    """Snakemake's scheduler runs on the cores where fits are being timed."""
    if settings.scheduler == "ilp":  # it would start a solver after every job
        arguments["scheduler_plugin"] = SchedulerPluginRegistry().get_plugin("greedy")
        arguments["scheduler_settings"] = arguments["greedy_scheduler_settings"]
    rate = settings.max_jobs_per_timespan
    if rate and rate.max_jobs / rate.timespan >= _DEFAULT_JOBS_A_SECOND:
        # With a limit, each finished job adds a timer that goes on waking the scheduler.
        settings.max_jobs_per_timespan = None
    if arguments["executor_plugin"].common_settings.local_exec and not settings.subsample:
        settings.subsample = 8 * usable_cores()  # or every round would weigh every waiting job


def _trust_keys_and_whole_files(workflow: Any) -> None:
    # A file's name holds its key, so edits to the rules or the environment must not redo it.
    workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
    # Files appear whole, so after a kill there is nothing to unlock and nothing incomplete.
    workflow.execution_settings.ignore_incomplete = True
    workflow.execution_settings.lock = False


def _check_profile(workflow: Any) -> None:
    given = workflow.get_rule("fit").resources
    keys = [key for key in ("slurm_account", "slurm_partition") if given.get(key).raw == _UNFILLED]
    if keys:
        _stop(f"replace {_UNFILLED} with your {' and '.join(keys)} in profiles/slurm/config.yaml")
    if not shutil.which("sbatch"):
        _stop("sbatch is not on the PATH; start the run on a node that can submit SLURM jobs")


def _check_quotable(*folders: Path) -> None:
    """Snakemake quotes paths for a job's shell by Python's rules, which differ for a few."""
    for text in map(str, folders):
        is_expanded = "'" in text and any(mark in text for mark in '$`"')
        if is_expanded or "\\" in text or not text.isprintable():
            _stop(f"cluster jobs would misread the path {text}; rename it without quotes or \\")


def _keep_finished_members(workflow: Any) -> None:
    """Inside a cluster job: one failure stops no other fit, and a retry redoes none."""
    workflow.execution_settings.keep_going = True
    if workflow.execution_settings.attempt > 1:
        members = workflow.dag_settings.target_jobs
        left = [job for job in members if not _is_made(workflow, job)]
        workflow.dag_settings.target_jobs = left or members[:1]  # none would mean the whole sweep


def _is_made(workflow: Any, job: Any) -> bool:
    outputs = workflow.get_rule(job.rulename).output
    return all(Path(output.apply_wildcards(job.wildcards_dict)).exists() for output in outputs)


def _run_on_this_machine(workflow: Any) -> None:
    for rule in workflow.rules:
        rule.group = None  # a dry run would otherwise spend its time forming them
    if workflow.remote_exec and len(workflow.dag_settings.target_jobs) > 1:
        workflow.register_resource("cpu_slots", 1)  # a group is granted one core
    elif workflow.is_main_process and "cpu_slots" not in workflow.global_resources:
        workflow.register_resource("cpu_slots", usable_cores())


def _submit_in_groups(workflow: Any, sweep: Sweep) -> None:
    groups = workflow.group_settings
    sizes = sweep.generate_needs.group_sizes | sweep.fit_needs.group_sizes
    if workflow.remote_exec:  # whatever its size, the group that was submitted stays in one step
        sizes = dict.fromkeys(sizes, len(workflow.dag_settings.target_jobs))
    groups.group_components = sizes | dict(groups.group_components)
    # With one slot a job, a group asks for one core and for the sum of its members' times.
    workflow.register_resource("cpu_slots", 1)
    workflow.resource_scopes.update({"cpu_slots": "local", "runtime": "local"})
    # Snakemake would otherwise delete every output of a group that fails.
    workflow.execution_settings.keep_incomplete = True


def _stop(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr, flush=True)
    sys.exit(2)
