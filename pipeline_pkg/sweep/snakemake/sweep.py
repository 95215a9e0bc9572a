"""What the rules ask about files and jobs. This is all that a cluster job's Snakemake needs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.schedule.tasks import Estimate, read_estimate


class Wildcards(Protocol):
    batch: str
    stem: str

    def __iter__(self) -> Iterator[str]: ...


class Sweep:
    """Inside a job, the task file says everything, and the inputs are known to exist."""

    batch_pattern = r"[^/]+"

    def __init__(self, folder: Path) -> None:
        # The folder as the rules spell it, and where it is once a module's `prefix` is applied.
        self.spelt = self.layout = ResultsFolder(folder)
        self.rule_names: dict[str, str] = {}

    def path(self, name: str) -> str:
        return str(self.spelt.folder / name)

    def marker(self, rule: str, batch: str = "{batch}") -> str:
        return str(self.spelt.marker(rule, batch))

    def log(self, rule: str) -> str:
        return str(self.spelt.log(rule, "{batch}"))

    @property
    def downloaded(self) -> str:
        return str(self.spelt.state / "downloaded")

    def estimate(self, batch: str) -> Estimate:
        return read_estimate(self.layout.task(batch))

    def threads(self, wildcards: Wildcards) -> int:
        return self.estimate(wildcards.batch).threads

    def memory_mb(self, wildcards: Wildcards, attempt: int) -> int:
        return self.estimate(wildcards.batch).memory_mb(attempt)

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return self.estimate(wildcards.batch).minutes(attempt)

    def priority(self, wildcards: Wildcards) -> float:
        """The longest first, so that the short ones fill the gaps at the end."""
        return self.estimate(wildcards.batch).seconds

    def task(self, wildcards: Any) -> str:
        return json.dumps({"results": str(self.layout.folder), **dict(wildcards.items())})

    def download_task(self, wildcards: object) -> str:
        return "{}"

    def inputs(self, rule: str, wildcards: Wildcards) -> list[Any]:
        return []
