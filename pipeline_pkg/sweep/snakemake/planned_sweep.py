"""The answers to the rules' input functions, in the process that plans the sweep.

Nothing here writes, locks or deletes a file, so Snakemake may ask as often as it likes.
"""

from pathlib import Path
from typing import Any

from snakemake.io import ancient

from pipeline_pkg.sweep.config.plan import Plan
from pipeline_pkg.sweep.schedule.journal import MISSING
from pipeline_pkg.sweep.schedule.results_folder import dataset_name, fit_name
from pipeline_pkg.sweep.schedule.schedule import Batch, Schedule
from pipeline_pkg.sweep.schedule.tasks import Estimate
from pipeline_pkg.sweep.snakemake import messages
from pipeline_pkg.sweep.snakemake.sweep import Sweep


class PlannedSweep(Sweep):
    """A sweep with its plan and its schedule.

    Parameters
    ----------
    plan : Plan
        The plan.
    run : str
        The identifier of this run.
    new_file : Path
        A file that was written as this run began, and so is newer than every result.

    Attributes
    ----------
    schedule : Schedule
        The batches that would complete the plan. It is set just before the DAG is built, because
        Snakemake settles its flags only after it has read the Snakefile.
    forced_files : list of str
        The paths that the command line asks to be made again.
    single_batches : dict
        The batches of the datasets and fits that are targets themselves, by name.
    """

    schedule: Schedule

    def __init__(self, plan: Plan, run: str, new_file: Path) -> None:
        super().__init__(plan.results, run)
        self.plan = plan
        self.forced_files: list[str] = []
        self.single_batches: dict[str, Batch] = {}
        self._new_file = str(new_file)

    def batch(self, name: str) -> Batch:
        """Return the batch that a value of the wildcard `batch` stands for."""
        return self.single_batches.get(name) or self.schedule.batches[name]

    def estimate(self, batch: str) -> Estimate:
        """Return the cost of the batch with this name."""
        return self.batch(batch).estimate

    def batch_inputs(self, batch: str) -> list[Any]:
        """Return the markers of the jobs that a batch waits for."""
        markers = []
        if batch not in self.single_batches:
            markers = list(map(self._marker_of, self.schedule.prerequisites(self.batch(batch))))
        if self.schedule.needs_download(self.batch(batch)):
            markers.append(self.download_marker)
        return markers

    def file_inputs(self, name: str) -> list[Any]:
        """Return the marker of a batch that makes just the dataset or fit called `name`."""
        schedule, path = self.schedule, self.results.folder / name
        if name in schedule.fits:
            dataset = dataset_name(schedule.fits[name].dataset.stem)
            is_outdated = schedule.inventory.status(name, dataset) == MISSING
        elif name in schedule.datasets:
            is_outdated = schedule.inventory.entry(name) is None
        elif path.exists():
            return []
        else:
            messages.stop(
                f"this config makes no file {path}; `snakemake plan` lists the fits that it does "
                f"make in {self.results.folder / 'plan.csv'}"
            )
        batch = schedule.single_batch(name)
        self.single_batches[batch.name] = batch
        return [self._marker_of(batch), self.rerun_trigger(is_outdated)]

    def aggregate_inputs(self) -> list[Any]:
        """Return the markers of every batch, and the fits that were forced by their paths."""
        schedule = self.schedule
        if schedule.has_outdated_tables:
            markers = list(map(self._marker_of, schedule.batches.values()))
        else:
            # In a module, Snakemake may rerun a rule whose inputs differ from those of last time.
            paths = sorted(self.results.markers.glob("*/*/*"))
            markers = [self.path(str(path.relative_to(self.results.folder))) for path in paths]
        forced = {fit_name(Path(path).stem) for path in self.forced_files}
        forced_fits = map(self.path, sorted(forced & schedule.fits.keys()))
        return [*markers, *forced_fits, self.rerun_trigger(schedule.has_outdated_tables)]

    def rerun_trigger(self, is_outdated: bool) -> Any:
        """Return an input that makes a rule run again if `is_outdated`, though its outputs exist.

        Snakemake does not rerun a rule merely because an input that it could make is absent, and it
        cannot see that a file is damaged or that a config has dropped some fits.
        """
        return self._new_file if is_outdated else ancient(self._new_file)

    def _marker_of(self, batch: Batch) -> str:
        return self.marker(batch.rule, batch.name)
