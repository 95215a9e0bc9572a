"""What one run has to do: the plan, less what the results folder holds, in batches."""

import csv
import io
import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from pipeline_pkg.core.wording import counted
from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.storage.csv_files import guard_formula
from pipeline_pkg.sweep.config.plan import Plan
from pipeline_pkg.sweep.config.specs import as_plain
from pipeline_pkg.sweep.schedule import resources
from pipeline_pkg.sweep.schedule.batches import (
    Capacity,
    WorkItem,
    combined_estimate,
    describe,
    pack,
)
from pipeline_pkg.sweep.schedule.inventory import Inventory
from pipeline_pkg.sweep.schedule.journal import MISSING
from pipeline_pkg.sweep.schedule.results_folder import (
    ABSENT,
    ResultsFolder,
    dataset_name,
    file_version,
    fit_name,
    plan_digest,
    version_time,
)
from pipeline_pkg.sweep.schedule.tasks import Estimate, Member, task_text
from pipeline_pkg.version import __version__


@dataclass(frozen=True)
class Batch:
    """The work of one job.

    Attributes
    ----------
    rule : {"generate", "fit"}
        The job's rule.
    name : str
        The value of that rule's wildcard.
    items : list of WorkItem
        The datasets or the fits that it makes.
    optional : collection of str
        The names of the files that it may fail to make; see `Member.is_optional`.
    """

    rule: str
    name: str
    items: list[WorkItem]
    optional: Collection[str] = ()

    @cached_property
    def estimate(self) -> Estimate:
        """The cost of the whole batch."""
        return combined_estimate(self.items)


class Schedule:
    """The batches that would complete a plan. Making a schedule writes nothing.

    Parameters
    ----------
    plan : Plan
        Every dataset and fit of the sweep.
    results : ResultsFolder
        The folder that may hold some of them already.
    capacity : Capacity
        Where the jobs will run.
    forced_rules : collection of str, optional
        The rules, of "generate" and "fit", whose finished work is to be done again.

    Attributes
    ----------
    fits, datasets : dict
        The specs of the plan, by the names of their files.
    inventory : Inventory
        What the folder held when the schedule was made.
    pending_fits : list of str
        The names of the fits to make.
    """

    def __init__(
        self,
        plan: Plan,
        results: ResultsFolder,
        capacity: Capacity,
        forced_rules: Collection[str] = (),
    ) -> None:
        self.plan, self.results, self.capacity = plan, results, capacity
        self._forced_rules = forced_rules
        self._estimates: dict[tuple[object, ...], Estimate] = {}
        self.fits = {fit_name(stem): fit for stem, fit in plan.fits.items()}
        self.datasets = {dataset_name(stem): dataset for stem, dataset in plan.datasets.items()}
        self.inventory = Inventory.take(results)
        self.pending_fits = [
            name
            for name, status in self.statuses(self.inventory).items()
            if status == MISSING or "fit" in forced_rules
        ]

    def statuses(self, inventory: Inventory) -> dict[str, str]:
        """Return the status of every fit of the plan, by name, according to an inventory."""
        return {
            name: inventory.status(name, dataset_name(fit.dataset.stem))
            for name, fit in self.fits.items()
        }

    @cached_property
    def batches(self) -> dict[str, Batch]:
        """The batches that make every pending fit and the datasets that they need, by name."""
        work = {
            "generate": [self._dataset_item(name) for name in self._pending_datasets()],
            "fit": [self._fit_item(name) for name in self.pending_fits],
        }
        packed = [
            (rule, batch_items)
            for rule, items in work.items()
            for batch_items in pack(items, self.plan.batch_seconds, self.capacity)
        ]
        needed = {item.dataset for item in work["fit"]}
        absent = {name for name in needed if self.inventory.entry(name) is None}
        digits = len(str(len(packed)))
        batches = (
            self._batch(rule, f"{number:0{digits}}", items, optional=absent)
            for number, (rule, items) in enumerate(packed, start=1)
        )
        return {batch.name: batch for batch in batches}

    def single_batch(self, name: str) -> Batch:
        """Return the batch of one dataset or fit that was named as a target.

        Such a fit waits for no other job: it makes its own dataset if that is absent.
        """
        key = name.removesuffix(".h5").rpartition("-")[2]
        if name in self.datasets:
            return self._batch("generate", key, [self._dataset_item(name)])
        item = self._fit_item(name)
        if self.inventory.entry(item.dataset) is None:
            item = item._replace(
                estimate=combined_estimate([item, self._dataset_item(item.dataset)])
            )
        return self._batch("fit", key, [item])

    def prerequisites(self, batch: Batch) -> list[Batch]:
        """Return the batches that make the datasets of a batch of fits."""
        if batch.rule != "fit":
            return []
        makers = self._batch_of_dataset
        names = {makers[item.dataset] for item in batch.items if item.dataset in makers}
        return [self.batches[name] for name in sorted(names)]

    def needs_download(self, batch: Batch) -> bool:
        """Return whether a batch may have to make a dataset from files that are not at hand."""
        if not self.plan.downloads:
            return False
        names = {item.dataset for item in batch.items}
        if batch.rule == "fit":
            names = {name for name in names if self.inventory.entry(name) is None}
        return any(self.plan.needs_download(self.datasets[name].source) for name in names)

    @cached_property
    def has_outdated_tables(self) -> bool:
        """Whether the tables lack a fit, or were made from another plan or from older fits."""
        digest_file = self.results.aggregated_digest
        aggregated_at = version_time(file_version(digest_file))
        if self.pending_fits or self._forced_rules or not aggregated_at:
            return True
        if not self.results.closing_summary.exists():
            return True
        if any(version_time(self.inventory.versions[name]) > aggregated_at for name in self.fits):
            return True
        return digest_file.read_text() != plan_digest(self.plan_json.encode())

    @cached_property
    def plan_json(self) -> str:
        """The plan as aggregation reads it."""
        plan = self.plan
        values = {"config": plan.config, "rows": plan.rows, "measures": plan.measures}
        return json.dumps({"version": __version__} | values)

    def plan_csv(self, statuses: dict[str, str]) -> str:
        """Return the text of plan.csv: each fit's settings, its status, its target and its log."""
        keys = dict.fromkeys(key for row in self.plan.rows for key in row)
        settings = [key for key in keys if key not in ("fit_file", "log_file")]
        guarded = cache(guard_formula)

        def cell(value: object) -> object:
            return guarded(value) if isinstance(value, str) else value

        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(cell, [*settings, "status", "target", "log"]))
        folder = self.results.folder
        for row in self.plan.rows:
            paths = (guard_formula(str(folder / row[key])) for key in ("fit_file", "log_file"))
            values = (cell(row.get(key)) for key in settings)
            writer.writerow([*values, statuses[row["fit_file"]], *paths])
        return text.getvalue()

    def task_text(self, batch: Batch) -> str:
        """Return the text of a batch's task file."""
        members = (
            Member(
                item.name,
                replaces=self.inventory.versions.get(item.name, ABSENT),
                seconds=item.estimate.seconds,
                arguments=self._arguments(item.name),
                is_optional=item.name in batch.optional,
            )
            for item in batch.items
        )
        return task_text(batch.estimate, members, as_plain)

    def _arguments(self, name: str) -> dict[str, Any]:
        stamp = self.plan.package_stamp
        if name in self.datasets:
            return {"spec": self.datasets[name], "package_stamp": stamp}
        fit, cluster = self.fits[name], self.plan.cluster
        return {
            "spec": fit,
            "package_stamp": stamp,
            "dataset": dataset_name(fit.dataset.stem),
            "checkpoint_seconds": self.plan.checkpoint_seconds,
            "workers": resources.planned_workers(fit, cluster),
            "cluster": cluster if resources.has_remote_workers(fit, cluster) else None,
        }

    def _pending_datasets(self) -> list[str]:
        """Return the datasets to make. A finished fit needs none, so they may be deleted."""
        if "generate" in self._forced_rules:
            return list(self.datasets)
        fits, measures = list(self.pending_fits), self.plan.measures
        if measures and self.has_outdated_tables:  # A user's measure is given the dataset.
            fits += (row["fit_file"] for row in self.plan.rows if measures.get(row["experiment"]))
        names = dict.fromkeys(dataset_name(self.fits[name].dataset.stem) for name in fits)
        return [name for name in names if self.inventory.entry(name) is None]

    def _batch(
        self, rule: str, number: str, items: list[WorkItem], optional: Collection[str] = ()
    ) -> Batch:
        datasets = [self.datasets[item.dataset] for item in items]
        solvers: Iterable[str] = ()
        if rule == "fit":
            solvers = (self.fits[item.name].method.solver for item in items)
        return Batch(rule, f"{number}--{describe(datasets, solvers)}", items, optional)

    def _fit_item(self, name: str) -> WorkItem:
        fit = self.fits[name]
        source, reference = fit.dataset.source, fit.method.reference
        # Fits that differ only in their seed share these objects, and so share one estimate.
        key = id(source), id(fit.method), fit.init, fit.workers, fit.threads
        if key not in self._estimates:
            self._estimates[key] = resources.estimate_fit(
                fit, self.plan.cluster, is_local=self.capacity.is_local
            )
        # A user's solver or file gets batches of its own, so that it can hold up no other fit.
        user_solver = None if reference in BUILT_IN else reference
        group = fit.threads, user_solver, *source.locations.values()
        return WorkItem(name, dataset_name(fit.dataset.stem), group, self._estimates[key])

    def _dataset_item(self, name: str) -> WorkItem:
        source, max_threads = self.datasets[name].source, self._max_threads.get(name, 1)
        key = id(source), max_threads
        if key not in self._estimates:
            self._estimates[key] = resources.estimate_dataset(source, max_threads)
        return WorkItem(name, name, tuple(source.locations.values()), self._estimates[key])

    @cached_property
    def _max_threads(self) -> dict[str, int]:
        """The most threads or workers that any fit of a dataset asks for, where that exceeds 1."""
        most: dict[str, int] = {}
        for fit in self.fits.values():
            if (threads := max(fit.threads, fit.workers)) > 1:
                name = dataset_name(fit.dataset.stem)
                most[name] = max(threads, most.get(name, 1))
        return most

    @cached_property
    def _batch_of_dataset(self) -> dict[str, str]:
        batches = (batch for batch in self.batches.values() if batch.rule == "generate")
        return {item.name: batch.name for batch in batches for item in batch.items}


def describe_cost(batches: Sequence[Batch]) -> str:
    """Return the estimated jobs, core-hours, memory and disk space of some batches, as a table."""
    estimates = [batch.estimate for batch in batches]
    n_fits = sum(len(batch.items) for batch in batches if batch.rule == "fit")
    n_datasets = sum(len(batch.items) for batch in batches) - n_fits
    core_hours = sum((e.threads + e.remote_workers) * e.seconds for e in estimates) / 3600
    contents = f"{counted(n_fits, 'fit')} and {counted(n_datasets, 'dataset')}"
    rows = {
        "jobs": f"{len(batches):,}, which make {contents}",
        "core-hours": _rounded(core_hours),
        "largest memory request": _size(max(each.memory_mb(1) for each in estimates)),
        "longest time request": counted(max(each.minutes(1) for each in estimates), "minute"),
        "most cores for one job": str(max(each.threads for each in estimates)),
        "disk space": _size(sum(each.disk_mb for each in estimates)),
    }
    lines = [f"  {label:24}{value}" for label, value in rows.items()]
    return "\n".join(["Estimated cost of this run:", *lines])


def _size(megabytes: float) -> str:
    if megabytes < 1000:
        return f"{_rounded(megabytes)} MB"
    return f"{_rounded(megabytes / 1000)} GB"


def _rounded(value: float) -> str:
    """Return a positive number with two significant digits or all its whole ones."""
    if value < 0.01:
        return "under 0.01"
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
