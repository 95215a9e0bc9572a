"""The one place that reads and adjusts Snakemake's own settings."""

import fcntl
import os
import sys
from pathlib import Path
from typing import IO, Any, NoReturn

from snakemake.settings.enums import RerunTrigger

from pipeline_pkg.errors import InputError
from pipeline_pkg.experiments.config import Config
from pipeline_pkg.experiments.plan import make_plan
from pipeline_pkg.experiments.sweep import Sweep
from pipeline_pkg.passes import backend
from pipeline_pkg.passes.machine import usable_cores

# `dppbench run` names its configs here, since Snakemake itself reads only UTF-8.
CONFIG_VARIABLE = "DPPBENCH_CONFIG"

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
    _trust_keys_and_whole_files(workflow)
    if (
        workflow.local_exec
        and workflow.is_main_process
        and "cpu_slots" not in workflow.global_resources
    ):
        workflow.register_resource("cpu_slots", usable_cores())
    return Sweep(plan)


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


def _trust_keys_and_whole_files(workflow: Any) -> None:
    # A file's name holds its key, so edits to the rules or the environment must not redo it.
    if workflow.dag_settings is not None:
        workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
    # Files appear whole, so after a kill there is nothing to unlock and nothing incomplete.
    if workflow.execution_settings is not None:
        workflow.execution_settings.ignore_incomplete = True
        workflow.execution_settings.lock = False


def _stop(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr, flush=True)
    sys.exit(2)
