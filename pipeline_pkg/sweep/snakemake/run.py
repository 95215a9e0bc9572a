"""What a run does to the results folder before its first job and after its last."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress

from pipeline_pkg.core.wording import counted
from pipeline_pkg.storage.atomic import reporting_full_disk, write_text
from pipeline_pkg.sweep.schedule.inventory import Inventory
from pipeline_pkg.sweep.schedule.journal import MISSING
from pipeline_pkg.sweep.schedule.results_folder import ABSENT, file_version, version_time
from pipeline_pkg.sweep.schedule.schedule import Batch
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.host import lock_results
from pipeline_pkg.sweep.snakemake.planned_sweep import PlannedSweep

# These rules make no dataset or fit, so they may run beside a sweep.
_RULES_WITHOUT_LOCK = {"plan", "partial"}
_MAX_ERRORS_SHOWN = 3
_MAX_FITS_NAMED = 3


class Run:
    """One execution of a sweep. A dry run never calls its methods."""

    def __init__(self, sweep: PlannedSweep) -> None:
        self._sweep = sweep
        self._rules: set[str] = set()
        self._batches: dict[str, Batch] = {}
        self._lock: ExitStack | None = None
        self._earlier_summary = ABSENT

    def prepare(self, rules: Collection[str], batches: Sequence[Batch]) -> None:
        """Make the results folder ready for some jobs. It may be called again for further jobs.

        Parameters
        ----------
        rules : collection of str
            The rules of this workflow that the targets depend on, whether or not they need to run.
        batches : sequence of Batch
            The batches that need to run.

        Raises
        ------
        InputError
            If another run is writing to the folder.
        """
        sweep, results = self._sweep, self._sweep.results
        new_rules = set(rules) - self._rules
        new_batches = [batch for batch in batches if batch.name not in self._batches]
        with reporting_full_disk(results.folder):
            if new_rules - _RULES_WITHOUT_LOCK and self._lock is None:
                self._take_over_folder()
            if new_rules and not self._rules:
                messages.tell("started", folder=str(results.folder.absolute()))
                self._earlier_summary = file_version(results.closing_summary)
                self._write_plan_csv(sweep.schedule.statuses(sweep.schedule.inventory))
            self._rules |= new_rules
            if "partial" in new_rules:
                write_text(results.partial_plan, sweep.schedule.plan_json)
            if "aggregate" in new_rules:
                write_text(results.plan, sweep.schedule.plan_json)
                if sweep.schedule.has_outdated_tables:
                    self._remove_earlier_markers()
            if new_batches:
                self._write_tasks(new_batches)

    def finish(self, has_failed_jobs: bool) -> None:
        """Tidy the folder, refresh plan.csv, and print the run's last lines.

        If `has_failed_jobs`, Snakemake has done all that it could but will not aggregate, so the
        tables are made here from the fits that exist.
        """
        if not self._rules:
            return
        sweep, results = self._sweep, self._sweep.results
        with self._lock or ExitStack(), suppress(OSError):
            errors = [line for line, _ in Counter(self._job_errors()).most_common()]
            if self._lock is not None:
                self._withdraw_tasks()
            for batch in sweep.single_batches.values():
                results.marker(sweep.run, batch.rule, batch.name).unlink(missing_ok=True)

            inventory = Inventory.take(results) if self._batches else sweep.schedule.inventory
            statuses = sweep.schedule.statuses(inventory)
            missing = [name for name, status in statuses.items() if status == MISSING]
            made = Counter(statuses[name] for name in self._scheduled_fits())
            messages.tell("counted", done=made.total() - made[MISSING], failed=made["failed"])
            # These fits were tried and lost, where the other missing ones were never reached.
            lost = [n for n in missing if n in inventory.versions or inventory.failure(n)]
            has_something_to_show = bool(lost) or len(missing) < len(statuses)
            if has_failed_jobs and "aggregate" in self._rules and missing and has_something_to_show:
                self._write_partial_results()
            with suppress(OSError):  # A full disk must not hide the last lines.
                self._write_plan_csv(statuses)

            lines = [self._outcome(len(statuses) - len(missing), len(statuses))]
            if has_failed_jobs and lost:
                lines += self._describe_lost_fits(lost, inventory)
            messages.conclude("\n".join(lines), errors[:_MAX_ERRORS_SHOWN])

    def _take_over_folder(self) -> None:
        """Keep other runs out, and clear away what a killed run left."""
        self._lock = lock_results(self._sweep.results)
        self._withdraw_tasks()
        self._sweep.results.remove_leftovers()

    def _withdraw_tasks(self) -> None:
        """Stop the folder's jobs, wherever they run: a job ends when its task file is gone."""
        shutil.rmtree(self._sweep.results.tasks, ignore_errors=True)

    def _remove_earlier_markers(self) -> None:
        for folder in self._sweep.results.markers.glob("*"):
            if folder.name != self._sweep.run:
                shutil.rmtree(folder, ignore_errors=True)

    def _write_tasks(self, batches: Sequence[Batch]) -> None:
        sweep, schedule = self._sweep, self._sweep.schedule
        for batch in batches:
            self._set_aside_damaged_files(batch)
            write_text(sweep.results.task(sweep.run, batch.name), schedule.task_text(batch))
            self._batches[batch.name] = batch

        slots, is_local = schedule.capacity
        fit_batches = [batch for batch in self._batches.values() if batch.rule == "fit"]
        threads = max((batch.estimate.blas_threads for batch in fit_batches), default=1)
        if is_local and threads > slots:
            messages.note(
                f"warning: some fits ask for {threads} threads, and this run has "
                f"{counted(slots, 'core')}. They get {slots}, as the column `threads` will show."
            )
        fits = self._scheduled_fits()
        messages.tell(
            "scheduled",
            run=sweep.run,
            total=len(schedule.fits) if "aggregate" in self._rules else len(fits),
            pending=len(fits),
            seconds=sum(batch.estimate.seconds for batch in self._batches.values()),
        )

    def _scheduled_fits(self) -> set[str]:
        batches = (batch for batch in self._batches.values() if batch.rule == "fit")
        return {item.name for batch in batches for item in batch.items}

    def _set_aside_damaged_files(self, batch: Batch) -> None:
        results, inventory = self._sweep.results, self._sweep.schedule.inventory
        names = {name for item in batch.items for name in (item.name, item.dataset)}
        for name in sorted(names & inventory.damaged.keys()):
            path = results.folder / name
            if file_version(path) == inventory.versions[name]:
                target = results.set_aside(name)
                messages.note(
                    f"{path} is damaged. It is now in {target.parent}, and is made again."
                )

    def _write_plan_csv(self, statuses: dict[str, str]) -> None:
        """Write plan.csv if it has changed, so that no rule that reads it is rerun in vain."""
        path = self._sweep.results.folder / "plan.csv"
        text = self._sweep.schedule.plan_csv(statuses)
        if not path.exists() or path.read_bytes() != text.encode():
            write_text(path, text)

    def _write_partial_results(self) -> None:
        results = self._sweep.results
        write_text(results.partial_plan, self._sweep.schedule.plan_json)
        command = [sys.executable, "-P", "-m", "pipeline_pkg.report.step", "partial"]
        if "report" not in self._rules:
            command.append("--no-report")
        log = results.folder / "logs" / "partial.log"
        flags = [f"--results={results.folder}", f"--log={log}", f"--parent={os.getpid()}"]
        subprocess.run([*command, *flags], check=False)  # It prints its own errors.

    def _job_errors(self) -> Iterator[str]:
        """Yield the last error in the log of each batch that failed, on whichever machine."""
        sweep, results = self._sweep, self._sweep.results
        for name, batch in self._batches.items():
            if not results.marker(sweep.run, batch.rule, name).exists():
                log = results.job_log(sweep.run, batch.rule, name)
                with suppress(OSError), log.open(encoding="utf-8", errors="replace") as lines:
                    errors = [line.rstrip() for line in lines if line.startswith(messages.ERROR)]
                    yield from errors[-1:]

    def _outcome(self, n_finished: int, n_fits: int) -> str:
        """Return the summary of the tables if they are current, or else the sweep's state."""
        sweep, results = self._sweep, self._sweep.results
        has_new_tables = file_version(results.closing_summary) not in (
            ABSENT,
            self._earlier_summary,
        )
        if has_new_tables or (
            "aggregate" in self._rules and not sweep.schedule.has_outdated_tables
        ):
            page = results.folder / "report.html"
            tables_time = version_time(file_version(results.folder / "results.h5"))
            summary = results.closing_summary.read_text(encoding="utf-8")
            if version_time(file_version(page)) >= tables_time > 0:
                return f"\n{summary}\n\nResults are in {results.folder}: open {page}"
            return f"\n{summary}\n\nResults are in {results.folder}, without a report of them yet"

        progress = f"{n_finished:,} of {n_fits:,} fits are finished and kept in {results.folder}."
        if "aggregate" in self._rules:
            return (
                f"{progress} Run the same command to go on, or the target `partial` for the tables "
                "so far."
            )
        return f"{progress} {results.folder / 'plan.csv'} gives each fit's status, target and log."

    def _describe_lost_fits(self, lost: list[str], inventory: Inventory) -> list[str]:
        folder = self._sweep.results.folder
        reasons = [inventory.failure(name) or inventory.why_missing(name) for name in lost]
        lines = ["", f"{counted(len(lost), 'fit')} could not be made:"]
        for name, reason in zip(lost[:_MAX_FITS_NAMED], reasons, strict=False):
            lines.append(f"  {folder / name}: {reason}")
        if len(lost) > _MAX_FITS_NAMED:
            more = len(lost) - _MAX_FITS_NAMED
            lines.append(f"  and {more:,} more, which {folder / 'plan.csv'} lists as missing")
        lines.append(f"Their logs are in {folder / 'logs' / 'fits'}.")
        if any("memory" in reason for reason in reasons):
            lines.append("For more memory, lower --cores, or on a cluster raise --retries.")
        lines.append("Run the same command to try them again, or take them out of the config.")
        return lines
