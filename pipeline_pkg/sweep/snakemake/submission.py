"""The sweep as the process that starts it sees it: it plans once, and writes the tasks down."""

import atexit
import json
import os
import shutil
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.io import ancient

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.storage.atomic import reporting_full_disk, write_text
from pipeline_pkg.sweep.config.plan import Plan
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.schedule.results_folder import modification_time
from pipeline_pkg.sweep.schedule.schedule import Batch, Schedule
from pipeline_pkg.sweep.schedule.tasks import Estimate
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.conclusion import conclusion
from pipeline_pkg.sweep.snakemake.host import hold_lock
from pipeline_pkg.sweep.snakemake.sweep import Sweep, Wildcards


class Invocation(NamedTuple):
    """What Snakemake was asked to do."""

    executes: bool  # rather than shows what it would do
    capacity: Capacity
    forces_all: bool
    forced: Collection[str]  # rules and files


class Submission(Sweep):
    """`invoked` can answer only once the Snakefile is read, so the work waits for `inputs`."""

    def __init__(self, plan: Plan, invoked: Callable[[Sweep], Invocation]) -> None:
        super().__init__(plan.results)
        self.plan, self._invoked = plan, invoked
        self.run = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}"
        # No rule makes the markers of earlier runs. A stem names the batch of that file alone.
        self.batch_pattern = rf"{self.run}-\d+|[^/]+-[0-9a-f]{{12}}"
        self._alone: dict[str, Batch] = {}
        self._inputs: dict[tuple[str, ...], list[Any]] = {}
        self._has_claimed = self._has_begun = False

    def estimate(self, batch: str) -> Estimate:
        return self._batch(batch).estimate

    def download_task(self, wildcards: object) -> str:
        plan = self.plan
        task = {"folder": str(plan.registry_dir), "url": plan.registry_url}
        return json.dumps({**task, "categories": plan.downloads})

    def inputs(self, rule: str, wildcards: Wildcards) -> list[Any]:
        """Snakemake may ask more than once, but files are prepared only the first time."""
        job = (rule, *wildcards)
        if job not in self._inputs:
            try:
                with reporting_full_disk(self.layout.folder):
                    self._inputs[job] = self._prepare(rule, wildcards)
            except (InputError, OSError) as error:
                messages.stop(str(error))
        return self._inputs[job]

    def _prepare(self, rule: str, wildcards: Wildcards) -> list[Any]:
        if rule == "partial":
            self._begin()
            self._write(self.layout.partial_plan, lambda: self._schedule.plan_text)
            return []
        self._claim()
        match rule:
            case "plan":
                self._write(self.layout.plan, lambda: self._schedule.plan_text)
                return []
            case "generate" | "fit":
                return self._batch_inputs(rule, wildcards.batch)
            case "dataset_file" | "fit_file":
                return self._file_inputs(
                    "fit" if rule == "fit_file" else "generate", wildcards.stem
                )
            case "aggregate":
                return self._aggregate_inputs()
            case _:
                return [self._stamp("report", not self.layout.is_report_whole())]

    @cached_property
    def _invocation(self) -> Invocation:
        return self._invoked(self)

    @cached_property
    def _schedule(self) -> Schedule:
        asked = self._invocation
        redo = {
            r for name, r in self.rule_names.items() if asked.forces_all or name in asked.forced
        }
        return Schedule(self.plan, self.layout, self.run, asked.capacity, redo)

    def _batch(self, name: str) -> Batch:
        return self._alone.get(name) or self._schedule.batches[name]

    def _batch_inputs(self, rule: str, name: str) -> list[Any]:
        schedule, batch = self._schedule, self._batch(name)
        inputs = [self.marker("generate", maker) for maker in schedule.awaited(batch)]
        if schedule.needs_download(batch):
            inputs.append(self.downloaded)
        self._write(self.layout.task(name), lambda: schedule.task_text(batch))
        # As an input, a cluster job waits for it to appear on a network file system.
        return inputs + [ancient(str(self.spelt.task(name)))] * self._invocation.executes

    def _file_inputs(self, rule: str, stem: str) -> list[str]:
        if stem not in (self.plan.fits if rule == "fit" else self.plan.datasets):
            if (path := self.layout.product(rule, stem)).exists():
                return []
            raise InputError(f"this config makes no file {path}; runs.csv names those it does")
        self._alone[stem] = self._schedule.alone(rule, stem)
        if self._invocation.executes:
            self.layout.marker(rule, stem).unlink(missing_ok=True)
        return [self.marker(rule, stem)]

    def _aggregate_inputs(self) -> list[Any]:
        schedule, layout = self._schedule, self.layout
        earlier = [path for path in layout.markers.glob("*/*") if path.name not in self._alone]
        self._write(layout.plan, lambda: schedule.plan_text)
        if not schedule.has_stale_tables:  # the inputs of last time, or Snakemake sees a change
            markers = [self.marker(path.parent.name, path.name) for path in earlier]
        else:
            markers = [self.marker(batch.rule, name) for name, batch in schedule.batches.items()]
            for path in earlier * self._invocation.executes:
                path.unlink()
            fitting = (batch for batch in schedule.batches.values() if batch.rule == "fit")
            messages.tell(
                "schedule",
                run=self.run,
                total=len(self.plan.fits),
                left=len(schedule.fits),
                seconds=sum(batch.estimate.seconds for batch in fitting),
            )
        named = {Path(name).stem for name in self._invocation.forced} & self.plan.fits.keys()
        forced = [str(self.spelt.product("fit", stem)) for stem in named]
        return [*markers, *forced, self._stamp("tables", schedule.has_stale_tables)]

    def _stamp(self, name: str, is_stale: bool) -> Any:
        """An input that is new if a rule must run again, though all the outputs it names exist."""
        path = self._stamps / name
        if is_stale:
            path.write_text(self.run)
        return str(path) if is_stale else ancient(str(path))

    @cached_property
    def _stamps(self) -> Path:
        """Beside Snakemake's own files, since a dry run leaves the results folder alone."""
        key = fingerprint(str(self.layout.folder))[:16]
        folder = Path(".snakemake", "dppbench", key).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("tables", "report"):  # both now, since Snakemake lists a folder only once
            (folder / name).touch()
        return folder

    def _write(self, path: Path, text: Callable[[], str]) -> None:
        if self._invocation.executes:
            write_text(path, text())

    def _begin(self) -> None:
        if self._invocation.executes and not self._has_begun:
            self._has_begun = True
            messages.tell("begun", folder=str(self.layout.folder.absolute()))
            # Snakemake's handlers run neither in a module nor when there is nothing to be done.
            atexit.register(self._end, Path.cwd(), modification_time(self.layout.ending))

    def _claim(self) -> None:
        """Keep other runs out of the folder, and clear away what a killed one left."""
        if self._invocation.executes and not self._has_claimed:
            self._lock = hold_lock(self.layout.state / "lock")
            if self._lock is None:
                folder = self.layout.folder
                raise InputError(
                    f"another run is writing to {folder}; wait for it, or set another `results`"
                )
            self._has_claimed = True
            self._withdraw_tasks()
            self.layout.remove_drafts()
            self._begin()

    def _withdraw_tasks(self) -> None:
        """A job ends when its task is gone, wherever it runs."""
        shutil.rmtree(self.layout.tasks, ignore_errors=True)

    def _end(self, directory: Path, ending_before: int | None) -> None:
        with suppress(OSError):
            os.chdir(directory)  # Snakemake has left its --directory by now
            if self._has_claimed:
                self._withdraw_tasks()
            is_tabled = modification_time(self.layout.ending) not in (None, ending_before) or (
                ("aggregate",) in self._inputs and not self._schedule.has_stale_tables
            )
            messages.conclude(conclusion(self._schedule, is_tabled))
