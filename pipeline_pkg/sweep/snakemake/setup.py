"""The one place that uses what Snakemake does not document; docs/sweeps.md lists it.

Snakemake reads the Snakefile twice more in every cluster job, so planning is imported late.
"""

import os
import re
import shutil
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from pipeline_pkg.core.bundle import CONFIG_VARIABLE
from pipeline_pkg.core.console import print_in_utf8
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.host import check_platform
from pipeline_pkg.sweep.snakemake.sweep import Sweep

if TYPE_CHECKING:
    from pipeline_pkg.sweep.snakemake.submission import Invocation

_UNFILLED = "FILL_IN"
_DEFAULT_JOBS_A_SECOND = 100


def folder_variable(module: str | None) -> str:
    """Jobs learn the results folder here, so the config may be edited while they wait."""
    return re.sub(r"\W", "_", f"DPPBENCH_RESULTS_{module or ''}".rstrip("_"), flags=re.ASCII)


def prepare(workflow: Any, config: dict[str, Any], module: str | None) -> Sweep:
    """Plan the sweep, or exit with a message if the config is at fault."""
    if not workflow.is_main_process:
        return Sweep(Path(unquote(os.environ[folder_variable(module)], errors="surrogateescape")))
    print_in_utf8()
    messages.follow_watcher()
    try:
        check_platform()
        sweep = _plan(workflow, config, module)
    except InputError as error:
        messages.stop(str(error))
    os.environ[folder_variable(module)] = quote(os.fsencode(sweep.spelt.folder))
    return sweep


def attach(sweep: Sweep, rules: Any) -> None:
    """Learn what Snakemake made of the rules, which a `module` may rename and move."""
    sweep.layout = ResultsFolder(Path(rules.aggregate.output.results).parent)
    sweep.rule_names = {getattr(rules, own).rule.name: own for own in ("plan", "generate", "fit")}


def _plan(workflow: Any, config: dict[str, Any], module: str | None) -> Sweep:
    from pipeline_pkg.passes import backend
    from pipeline_pkg.sweep.config.config import Config
    from pipeline_pkg.sweep.config.plan import make_plan
    from pipeline_pkg.sweep.snakemake.submission import Submission

    backend.active()
    if module:
        plan = make_plan(Config([], config, f"the config of the module {module}, at"))
    else:  # the files are read again, for the line of each value and to catch a repeated key
        named = os.environ.get(CONFIG_VARIABLE)
        paths = workflow.overwrite_configfiles or (named.split(os.pathsep) if named else [])
        plan = make_plan(Config([Path(path) for path in paths], workflow.config_settings.config))
    for note in plan.notes:
        messages.note(note)
    return Submission(plan, partial(_invocation, workflow))


def _invocation(workflow: Any, sweep: Sweep) -> "Invocation":
    """Snakemake settles its executor and flags only after it has read the Snakefile."""
    from pipeline_pkg.core.machine import usable_cores
    from pipeline_pkg.sweep.schedule.batches import Capacity
    from pipeline_pkg.sweep.snakemake.slurm import watch_slurm_jobs
    from pipeline_pkg.sweep.snakemake.submission import Invocation

    executor, settings = workflow.executor_plugin, workflow.dag_settings
    executes = executor is not None and not workflow.dryrun and not workflow.touch
    if workflow.local_exec:
        # One slot a core, whatever --cores says, so that timings are not contended.
        if "cpu_slots" not in workflow.global_resources:
            workflow.register_resource("cpu_slots", usable_cores())
        limits = (workflow.global_resources[name].value for name in ("cpu_slots", "_cores"))
        capacity = Capacity(min(filter(None, limits)), is_local=True)
    else:
        capacity = Capacity(workflow.nodes or 1, is_local=False)
        _check_quotable(Path.cwd(), sweep.layout.folder)
    if executes:
        _stop_idle_scheduling(workflow.scheduling_settings)
        if executor.name == "slurm":
            _check_profile(workflow, sweep)
            watch_slurm_jobs()
    forced = [str(name) for name in settings.forcerun or ()]
    forced += [str(name) for name in settings.targets if settings.forcetargets]
    return Invocation(executes, capacity, settings.forceall, forced)


def _stop_idle_scheduling(settings: Any) -> None:
    """With a rate limit, each finished job adds a timer that goes on waking the scheduler, on
    the cores where fits are timed. No flag lifts the default limit."""
    rate = settings.max_jobs_per_timespan
    if rate and rate.max_jobs / rate.timespan >= _DEFAULT_JOBS_A_SECOND:
        settings.max_jobs_per_timespan = None


def _check_profile(workflow: Any, sweep: Sweep) -> None:
    for rule in (rule for rule in workflow.rules if sweep.rule_names.get(rule.name) == "fit"):
        keys = ("slurm_account", "slurm_partition")
        if unfilled := " and ".join(k for k in keys if rule.resources.get(k).raw == _UNFILLED):
            raise InputError(
                f"replace {_UNFILLED} with your {unfilled} in profiles/slurm/config.yaml"
            )
    if not shutil.which("sbatch"):
        raise InputError(
            "sbatch is not on the PATH; start the run on a node that can submit SLURM jobs"
        )


def _check_quotable(*folders: Path) -> None:
    """Snakemake quotes paths for a job's shell by Python's rules, which differ for a few."""
    for text in map(str, folders):
        is_expanded = "'" in text and any(mark in text for mark in '$`"')
        if is_expanded or "\\" in text or not text.isprintable():
            raise InputError(
                f"cluster jobs would misread the path {text}; rename it without quotes or \\"
            )
