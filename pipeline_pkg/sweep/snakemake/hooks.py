"""Running our code before Snakemake builds its DAG, before the first job, and after the last.

Snakemake's handlers `onstart`, `onsuccess` and `onerror` would be the ordinary way. But they run
neither in a module, nor in a dry run, nor when there is nothing to be done, and they cannot see the
jobs. So three of Snakemake's methods are wrapped here instead.
"""

import logging
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import physical_cores
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.schedule.schedule import Batch, Schedule, describe_cost
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.planned_sweep import PlannedSweep
from pipeline_pkg.sweep.snakemake.run import Run

_BATCH_RULES = ("generate", "fit")
# These rules have no command. Their outputs are written before their jobs begin.
_RULES_WITHOUT_COMMAND = ("dataset_file", "fit_file", "plan")
_DEFAULT_JOBS_PER_SECOND = 100


class Hooks:
    """The connection between Snakemake's `workflow` object and one sweep."""

    def __init__(self, workflow: Any, sweep: PlannedSweep) -> None:
        self._workflow, self._sweep = workflow, sweep
        self._run = Run(sweep)

    def install(self) -> None:
        """Wrap the workflow's methods. Each sweep of a workflow with several adds its own layer."""
        workflow = self._workflow
        build_dag, execute = workflow._build_dag, workflow.execute

        def build_dag_with_hooks() -> None:
            self._make_schedule()
            build_dag()
            self._prepare_jobs()
            self._watch_dag()

        def execute_with_hooks(*arguments: Any, **keywords: Any) -> Any:
            try:
                result = execute(*arguments, **keywords)
            finally:
                self._run.finish(self._has_failed_jobs())
            if workflow.dryrun:
                self._show_cost()
            return result

        workflow._build_dag, workflow.execute = build_dag_with_hooks, execute_with_hooks
        logger.addFilter(self._is_worth_logging)

    def _watch_dag(self) -> None:
        """Prepare the jobs that a checkpoint in a user's own workflow may add to the DAG later."""
        dag = self._workflow.dag
        postprocess = dag.postprocess

        async def postprocess_with_hook(*arguments: Any, **keywords: Any) -> None:
            await postprocess(*arguments, **keywords)
            self._prepare_jobs()

        dag.postprocess = postprocess_with_hook

    def _make_schedule(self) -> None:
        sweep, settings = self._sweep, self._workflow.dag_settings
        forced = [str(name) for name in settings.forcerun or ()]
        if settings.forcetargets:
            forced += map(str, settings.targets)
        forced_rules = {
            rule
            for name, rule in sweep.rule_names.items()
            if rule in _BATCH_RULES and (settings.forceall or name in forced)
        }
        sweep.forced_files = forced
        try:
            sweep.schedule = Schedule(sweep.plan, sweep.results, self._capacity(), forced_rules)
        except (InputError, OSError) as error:
            messages.stop(str(error))

    def _capacity(self) -> Capacity:
        workflow = self._workflow
        if not workflow.local_exec:
            _check_quotable(Path.cwd(), self._sweep.results.folder)
            return Capacity(workflow.nodes or 1, is_local=False)
        # A job takes one slot for each thread. There is one slot for each physical core, whatever
        # --cores says, so that fits are not timed while they compete for a core.
        if "cpu_slots" not in workflow.global_resources:
            workflow.register_resource("cpu_slots", physical_cores())
        limits = (workflow.global_resources[name].value for name in ("cpu_slots", "_cores"))
        return Capacity(min(limit for limit in limits if limit), is_local=True)

    def _prepare_jobs(self) -> None:
        workflow, rule_names = self._workflow, self._sweep.rule_names
        if workflow.executor_plugin is None or workflow.dryrun or workflow.touch:
            return
        _lift_default_rate_limit(workflow.scheduling_settings)
        in_dag = {job.rule.name for job in workflow.dag.jobs}
        rules = {rule for name, rule in rule_names.items() if name in in_dag}
        try:
            self._run.prepare(rules, self._batches_to_run())
        except (InputError, OSError) as error:
            messages.stop(str(error))

    def _batches_to_run(self) -> list[Batch]:
        return [
            self._sweep.batch(job.wildcards.batch)
            for job in self._workflow.dag.needrun_jobs(exclude_finished=False)
            if self._sweep.rule_names.get(job.rule.name) in _BATCH_RULES
        ]

    def _has_failed_jobs(self) -> bool:
        """Return whether Snakemake stopped because jobs failed, and not because of an interrupt."""
        scheduler = self._workflow.scheduler
        return bool(scheduler and scheduler.failed and not scheduler.running)

    def _show_cost(self) -> None:
        if batches := self._batches_to_run():
            table = self._sweep.results.folder / "plan.csv"
            hint = f"The target `plan` lists every fit in {table}, and runs none."
            messages.conclude(f"\n{describe_cost(batches)}\n{hint}")

    def _is_worth_logging(self, record: logging.LogRecord) -> bool:
        """Drop Snakemake's warning that the output of a rule without a command already exists."""
        return record.levelno != logging.WARNING or not any(
            f"output files of rule {name} were not present" in str(record.msg)
            for name, rule in self._sweep.rule_names.items()
            if rule in _RULES_WITHOUT_COMMAND
        )


def _lift_default_rate_limit(settings: Any) -> None:
    """Remove a limit on starting jobs that is too high to matter. No flag can do so.

    Under any limit, each finished job adds a timer that goes on waking the scheduler, on the cores
    where fits are being timed.
    """
    rate = settings.max_jobs_per_timespan
    if rate and rate.max_jobs / rate.timespan >= _DEFAULT_JOBS_PER_SECOND:
        settings.max_jobs_per_timespan = None


def _check_quotable(*folders: Path) -> None:
    """Refuse the paths that Snakemake, which quotes by Python's rules, would garble for a shell."""
    for text in map(str, folders):
        is_expanded = "'" in text and any(mark in text for mark in '$`"')
        if is_expanded or "\\" in text or not text.isprintable():
            raise InputError(
                f"cluster jobs would misread the path {text}; rename it without quotes or \\"
            )
