"""Where things are in a results folder."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from pipeline_pkg.storage.atomic import is_temporary_file


@dataclass(frozen=True)
class ResultsFolder:
    folder: Path

    @property
    def state(self) -> Path:
        """Bookkeeping. Between runs it can be deleted, and no result is lost."""
        return self.folder / ".state"

    @property
    def plan(self) -> Path:
        return self.state / "plan.json"

    @property
    def partial_plan(self) -> Path:
        """Apart, since `partial` may run beside a sweep."""
        return self.state / "partial-plan.json"

    @property
    def receipt(self) -> Path:
        """The digest of the plan whose fits are all in the tables."""
        return self.state / "aggregated"

    @property
    def ending(self) -> Path:
        """The ranking that a run ends with."""
        return self.state / "ending.txt"

    @property
    def tasks(self) -> Path:
        return self.state / "tasks"

    @property
    def markers(self) -> Path:
        return self.state / "done"

    @property
    def records(self) -> Path:
        return self.state / "records"

    def task(self, batch: str) -> Path:
        return self.tasks / f"{batch}.jsonl"

    def marker(self, rule: str, batch: str) -> Path:
        """The only output that Snakemake knows a batch by, and so the only one it can delete."""
        return self.markers / rule / batch

    def log(self, rule: str, batch: str) -> Path:
        return self.folder / "logs" / rule / f"{batch}.log"

    def product(self, rule: str, stem: str) -> Path:
        return self._products(rule) / f"{stem}.h5"

    def checkpoint(self, stem: str) -> Path:
        return self.folder / "checkpoints" / f"{stem}.h5"

    def made(self, rule: str) -> dict[str, int]:
        """When each of a rule's files was written, by stem."""
        files = self._products(rule).glob("*.h5")
        return {path.stem: when for path in files if (when := modification_time(path)) is not None}

    def is_report_whole(self) -> bool:
        try:
            names = (self.folder / ".report-files").read_text("utf-8", "replace").splitlines()
        except OSError:
            return False
        return all((self.folder / name).exists() for name in names)

    def remove_drafts(self) -> None:
        """What killed jobs were writing. Call it only while holding the lock."""
        for name in ("datasets", "fits", "checkpoints"):
            for path in filter(is_temporary_file, (self.folder / name).glob(".*")):
                path.unlink(missing_ok=True)

    def _products(self, rule: str) -> Path:
        return self.folder / {"generate": "datasets", "fit": "fits"}[rule]


def plan_digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()


def modification_time(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except (FileNotFoundError, NotADirectoryError):
        return None
