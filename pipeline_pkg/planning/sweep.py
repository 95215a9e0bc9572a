"""A plan as Snakemake needs it: file names, and each job's task. The rules hold no logic."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from pipeline_pkg.dpp.streams import fingerprint
from pipeline_pkg.planning import resources
from pipeline_pkg.planning.plan import Plan
from pipeline_pkg.planning.specs import as_plain
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.version import __version__


class Wildcards(Protocol):
    stem: str


class Needs:
    """What the jobs of one rule ask for. Snakemake asks often, so each is estimated once."""

    def __init__(self, label: str, estimate: Callable[[str], resources.Estimate]) -> None:
        self._estimate = cache(estimate)
        self._label = label
        # Apart for each rule, or Snakemake would join a dataset and all its fits into one job.
        self.group_sizes = {f"{c.name}-{label}": c.members for c in resources.SIZE_CLASSES}

    def threads(self, wildcards: Wildcards) -> int:
        return self._estimate(wildcards.stem).threads

    def memory_mb(self, wildcards: Wildcards, attempt: int) -> int:
        return self._estimate(wildcards.stem).memory_mb(attempt)

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return self._estimate(wildcards.stem).minutes(attempt)

    def group(self, wildcards: Wildcards) -> str | None:
        size_class = self._estimate(wildcards.stem).size_class
        return size_class and f"{size_class}-{self._label}"


class Sweep:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.folder = plan, plan.results
        self.state = self.folder / ".state"
        self.plan_file = str(self.state / "plan.json")
        self.downloaded = str(self.state / f"downloaded-{fingerprint(plan.downloads)[:16]}")
        self.fit_files = [self.path(f"fits/{stem}.h5") for stem in plan.fits]
        self._most_workers: dict[str, int] = {}
        for fit in plan.fits.values():
            if fit.workers > self._most_workers.get(stem := fit.dataset.stem, 1):
                self._most_workers[stem] = fit.workers
        self.generate_needs = Needs("datasets", self._estimate_dataset)
        self.fit_needs = Needs("fits", self._estimate_fit)

    def path(self, name: str) -> str:
        return str(self.folder / name)

    def write_plan(self) -> None:
        write_text(Path(self.plan_file), self._plan_text())

    def has_stale_tables(self) -> bool:
        """Whether the config says something new, or a fit is missing."""
        written = Path(self.plan_file)
        if not written.exists() or not all(Path(name).exists() for name in self.fit_files):
            return True
        return written.read_text(encoding="utf-8") != self._plan_text()

    def download_task(self, wildcards: object) -> str:
        plan = self.plan
        return _task(
            folder=str(plan.registry_dir), categories=plan.downloads, url=plan.registry_url
        )

    def generate_input(self, wildcards: Wildcards) -> list[str]:
        category = self.plan.datasets[wildcards.stem].source.parameters.get("category")
        return [self.downloaded] if category in self.plan.downloads else []

    def generate_task(self, wildcards: Wildcards) -> str:
        return _task(
            spec=self.plan.datasets[wildcards.stem],
            output=self.path(f"datasets/{wildcards.stem}.h5"),
            registry_dir=str(self.plan.registry_dir),
        )

    def fit_input(self, wildcards: Wildcards) -> list[str]:
        """A finished fit does not need its dataset, which may have been deleted to save room."""
        dataset = self._dataset_file(wildcards.stem)
        is_done = (self.folder / "fits" / f"{wildcards.stem}.h5").exists()
        return [] if is_done and not Path(dataset).exists() else [dataset]

    def fit_task(self, wildcards: Wildcards) -> str:
        stem, plan = wildcards.stem, self.plan
        return _task(
            spec=plan.fits[stem],
            dataset_file=self._dataset_file(stem),
            output=self.path(f"fits/{stem}.h5"),
            checkpoint_file=self.path(f"checkpoints/{stem}.h5"),
            checkpoint_seconds=plan.checkpoint_seconds,
            workers=resources.planned_workers(plan.fits[stem], plan.cluster),
            cluster=plan.cluster,
        )

    def aggregate_task(self, wildcards: object, allow_missing: bool = False) -> str:
        return _task(
            plan_file=self.plan_file, results=str(self.folder), allow_missing=allow_missing
        )

    def partial_task(self, wildcards: object) -> str:
        return self.aggregate_task(wildcards, allow_missing=True)

    def report_task(self, wildcards: object) -> str:
        return _task(results=str(self.folder))

    def _plan_text(self) -> str:
        plan = self.plan
        return json.dumps({"version": __version__, "config": plan.config, "rows": plan.rows})

    def _estimate_dataset(self, stem: str) -> resources.Estimate:
        source = self.plan.datasets[stem].source
        return resources.estimate_dataset(source, self._most_workers.get(stem, 1))

    def _estimate_fit(self, stem: str) -> resources.Estimate:
        return resources.estimate_fit(self.plan.fits[stem], self.plan.cluster)

    def _dataset_file(self, fit_stem: str) -> str:
        return self.path(f"datasets/{self.plan.fits[fit_stem].dataset.stem}.h5")


def _task(**values: Any) -> str:
    return json.dumps(values, default=as_plain, separators=(",", ":"))
