"""A plan as Snakemake needs it: file names, and each job's task. The rules hold no logic."""

import json
from pathlib import Path
from typing import Any, Protocol

from pipeline_pkg.dpp.streams import fingerprint
from pipeline_pkg.experiments import resources
from pipeline_pkg.experiments.plan import Plan
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.version import __version__


class Wildcards(Protocol):
    stem: str


class Sweep:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.folder = plan, plan.results
        self.state = self.folder / ".state"
        # Named by its content, so the tables are redone whenever the config says something new.
        digest = fingerprint(plan.rows, plan.config, __version__)[:16]
        self.plan_file = str(self.state / f"plan-{digest}.json")
        self.downloaded = str(self.state / f"downloaded-{fingerprint(plan.downloads)[:16]}")
        self.fit_files = [self.path(f"fits/{stem}.h5") for stem in plan.fits]
        self._most_workers: dict[str, int] = {}
        for fit in plan.fits.values():
            if fit.workers > self._most_workers.get(stem := fit.dataset.stem, 1):
                self._most_workers[stem] = fit.workers

    def path(self, name: str) -> str:
        return str(self.folder / name)

    def write_plan(self) -> None:
        """Older plans go, so that returning to an earlier config also redoes the tables."""
        for old in self.state.glob("plan-*.json"):
            old.unlink()
        plan = {"config": self.plan.config, "rows": self.plan.rows}
        write_text(Path(self.plan_file), json.dumps(plan))

    def download_task(self, wildcards: object) -> str:
        plan = self.plan
        return _task(
            folder=str(plan.registry_dir), categories=plan.downloads, url=plan.registry_url
        )

    def generate_input(self, wildcards: Wildcards) -> list[str]:
        category = self.plan.datasets[wildcards.stem].source.parameters.get("category")
        return [self.downloaded] if category in self.plan.downloads else []

    def generate_threads(self, wildcards: Wildcards) -> int:
        source = self.plan.datasets[wildcards.stem].source
        return resources.generate_threads(source, self._most_workers.get(wildcards.stem, 1))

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

    def fit_threads(self, wildcards: Wildcards) -> int:
        return resources.fit_threads(self.plan.fits[wildcards.stem], self.plan.cluster)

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

    def _dataset_file(self, fit_stem: str) -> str:
        return self.path(f"datasets/{self.plan.fits[fit_stem].dataset.stem}.h5")


def _task(**values: Any) -> str:
    return json.dumps(values, default=vars, separators=(",", ":"))
