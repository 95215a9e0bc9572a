"""The functions that the Snakefile calls.

This module and `hooks.py` hold every use of what Snakemake does not document, and docs/sweeps.md
lists those uses with their reasons. Planning is imported inside functions, because Snakemake also
reads the Snakefile in every cluster job, where it would only cost time.
"""

import hashlib
import json
import os
import re
import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from pipeline_pkg.core.bundle import CONFIG_VARIABLE, PACKAGE
from pipeline_pkg.core.console import print_in_utf8
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.host import check_platform
from pipeline_pkg.sweep.snakemake.sweep import Sweep

# A dry run must leave the results folder alone, so the files that it needs go beside Snakemake's.
_SCRATCH = Path(".snakemake", "dppbench")
_RULES = ("generate", "fit", "dataset_file", "fit_file", "plan", "aggregate", "report", "partial")

# Snakemake reads a module's Snakefile again for each `use rule`, and all must share one sweep.
_sweeps: dict[tuple[int, str | None], Sweep] = {}


def run_variable(module: str | None) -> str:
    """Return the name of the environment variable that tells a job its run and results folder.

    A job never reads the config, which may therefore be edited while jobs wait in a queue.
    """
    return re.sub(r"\W", "_", f"DPPBENCH_RUN_{module or ''}".rstrip("_"), flags=re.ASCII)


def load_sweep(workflow: Any, config: dict[str, Any], module: str | None) -> Sweep:
    """Return the sweep that the rules consult, or exit with a message if the config is at fault.

    Parameters
    ----------
    workflow, config
        Snakemake's global variables of those names.
    module : str or None
        The name of the Snakemake module that the Snakefile is read as, if any.
    """
    if not workflow.is_main_process:
        run, _, folder = os.environ[run_variable(module)].partition("/")
        return Sweep(Path(unquote(folder, errors="surrogateescape")), run)
    key = id(workflow), module  # A workflow cannot be hashed.
    if key not in _sweeps:
        print_in_utf8()
        messages.connect_to_watcher()
        try:
            check_platform()
            _check_storage(workflow)
            _let_plan_run_without_cores(workflow)
            sweep = _plan_sweep(workflow, config, module)
        except (InputError, OSError) as error:
            messages.stop(str(error))
        folder = quote(os.fsencode(sweep.declared.folder))
        os.environ[run_variable(module)] = f"{sweep.run}/{folder}"
        _sweeps[key] = sweep
    return _sweeps[key]


def register_rules(sweep: Sweep, rules: Any) -> None:
    """Tell the sweep what Snakemake made of its rules, which a module may rename and move."""
    sweep.results = ResultsFolder(Path(rules.aggregate.output.results).parent)
    sweep.rule_names |= {getattr(rules, own).rule.name: own for own in _RULES}


def python_command(workflow: Any) -> str:
    """Return the start of the shell command with which a job runs a module of this package.

    With `exec`, the job is Snakemake's own child, and can tell when Snakemake is gone. The flag -P
    keeps files in the user's folder from shadowing modules.
    """
    methods = {method.name for method in workflow.deployment_settings.deployment_method}
    if "CONDA" not in methods:
        return f"exec {shlex.quote(sys.executable)} -P -m"
    # The conda environment supplies the libraries, but a job must run the very code that its key
    # was computed from. A folder of links offers this package and none of its neighbours.
    digest = hashlib.sha256(bytes(PACKAGE)).hexdigest()
    links = (_SCRATCH / f"path-{digest[:16]}").absolute()
    links.mkdir(parents=True, exist_ok=True)
    for package in (PACKAGE, PACKAGE.with_name("dppbench")):
        with suppress(FileExistsError):
            (links / package.name).symlink_to(package)
    return f"PYTHONPATH={shlex.quote(str(links))} exec python -P -m"


def _plan_sweep(workflow: Any, config: dict[str, Any], module: str | None) -> Sweep:
    from pipeline_pkg.passes import backend
    from pipeline_pkg.sweep.config.config import Config
    from pipeline_pkg.sweep.config.plan import make_plan
    from pipeline_pkg.sweep.snakemake.hooks import Hooks
    from pipeline_pkg.sweep.snakemake.planned_sweep import PlannedSweep
    from pipeline_pkg.sweep.snakemake.slurm import adapt_slurm_plugin

    backend.active()  # An unknown backend is refused now, and not by every job.
    if module:
        checked = Config([], config, f"the config of the module {module}, at")
    else:  # The files are read again, to give errors their lines and to catch a repeated key.
        paths = workflow.overwrite_configfiles or json.loads(os.environ.get(CONFIG_VARIABLE, "[]"))
        checked = Config([Path(path) for path in paths], workflow.config_settings.config)
    plan = make_plan(checked)
    for text in plan.notes:
        messages.note(text)
    for text in plan.warnings:
        messages.note(f"warning: {text}")

    run = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}"
    new_file = _SCRATCH / "latest-run"
    new_file.parent.mkdir(parents=True, exist_ok=True)
    new_file.write_text(run)  # Snakemake ignores a newer input whose content is unchanged.
    # A module's prefix would be put before a relative path. An absolute one is otherwise avoided,
    # because Snakemake would take braces in a folder's name for a wildcard.
    sweep = PlannedSweep(plan, run, new_file.absolute() if module else new_file)
    Hooks(workflow, sweep).install()
    adapt_slurm_plugin()
    return sweep


def _let_plan_run_without_cores(workflow: Any) -> None:
    """Make plain `snakemake plan` work, though Snakemake wants --cores for any local run.

    The default profile cannot set the cores, because it would override every other profile.
    """
    settings = workflow.resource_settings
    if "plan" in sys.argv[1:] and settings.cores is None and settings.nodes is None:
        settings.cores = 1
        workflow.register_resource("_cores", 1)


def _check_storage(workflow: Any) -> None:
    if provider := workflow.storage_settings.default_storage_provider:
        raise InputError(
            f"default-storage-provider ({provider}) cannot be used, because jobs write their fits "
            "straight into the results folder. Remove it and shared-fs-usage from your profile or "
            "flags, and keep `results` on a file system that all nodes share"
        )
