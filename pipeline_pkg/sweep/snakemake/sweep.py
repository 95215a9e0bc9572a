"""What the rules ask about a sweep's paths and resources.

Snakemake reads the Snakefile twice more inside every cluster job. This module is all that it needs
there, so a job neither plans again nor loads NumPy.
"""

from pathlib import Path
from typing import Any

from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.tasks import Estimate, read_estimate


class Sweep:
    """A sweep as a cluster job sees it: the task file says everything, and all inputs exist.

    Parameters
    ----------
    folder : Path
        The results folder, as the config names it.
    run : str
        The identifier of this run.

    Attributes
    ----------
    declared : ResultsFolder
        The results folder as the rules declare it. Snakemake puts a module's `prefix` before it.
    results : ResultsFolder
        The results folder as it really is, with any such prefix.
    rule_names : dict
        Each rule's name in this workflow, by the name that Snakemake knows it by.
    """

    def __init__(self, folder: Path, run: str) -> None:
        self.declared = self.results = ResultsFolder(folder)
        self.run = run
        self.rule_names: dict[str, str] = {}

    def path(self, name: str) -> str:
        """Return the path of a file in the results folder, for a rule to declare."""
        return str(self.declared.folder / name)

    def marker(self, rule: str, batch: str = "{batch}") -> str:
        """Return the path of a batch's marker, or by default the pattern of all such paths."""
        return str(self.declared.marker(self.run, rule, batch))

    def log(self, rule: str) -> str:
        """Return the pattern of the logs of a rule's batches."""
        return str(self.declared.job_log(self.run, rule, "{batch}"))

    @property
    def download_marker(self) -> str:
        """The path of the marker of the rule `download`."""
        return str(self.declared.markers / self.run / "downloaded")

    def estimate(self, batch: str) -> Estimate:
        """Return the cost of the batch with this name."""
        return read_estimate(self.results.task(self.run, batch))

    def batch_inputs(self, batch: str) -> list[Any]:
        """Return the files that a batch waits for. None are left by the time that its job runs."""
        return []
