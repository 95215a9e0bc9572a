"""Where things are in a results folder."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from pipeline_pkg.storage.atomic import is_temporary_file

# The version of a file that does not exist.
ABSENT = ""


@dataclass(frozen=True)
class ResultsFolder:
    """The paths in one results folder.

    A dataset or a fit is identified by its *name*, which is its path within the folder, such as
    ``fits/<stem>.h5``. A *run* is one invocation of Snakemake, identified by its starting time.
    """

    folder: Path

    @property
    def state(self) -> Path:
        """The folder of bookkeeping. It can be deleted between runs, and no result is lost."""
        return self.folder / ".state"

    @property
    def lock(self) -> Path:
        """The file that a run locks to keep other runs out."""
        return self.state / "lock"

    @property
    def plan(self) -> Path:
        """The plan, as aggregation reads it."""
        return self.state / "plan.json"

    @property
    def partial_plan(self) -> Path:
        """The plan for the rule `partial`, which may run beside a sweep of another config."""
        return self.state / "partial-plan.json"

    @property
    def aggregated_digest(self) -> Path:
        """The digest of the plan that the tables were made from. It exists if they are whole."""
        return self.state / "aggregated"

    @property
    def closing_summary(self) -> Path:
        """The summary of the tables that a run prints last."""
        return self.state / "ending.txt"

    @property
    def tasks(self) -> Path:
        """The folder of task files, which exist only while their run lasts."""
        return self.state / "tasks"

    @property
    def markers(self) -> Path:
        """The folder of marker files, each of which tells Snakemake that a batch has finished."""
        return self.state / "done"

    @property
    def journals(self) -> Path:
        """The folder of journals, which describe the files that jobs have made."""
        return self.state / "records"

    def task(self, run: str, batch: str) -> Path:
        """Return the file that tells a batch's job what to do."""
        return self.tasks / run / f"{batch}.jsonl"

    def progress(self, run: str) -> Path:
        """Return the file in which all the jobs of a run report their progress."""
        return self.tasks / run / "progress.tsv"

    def marker(self, run: str, rule: str, batch: str) -> Path:
        """Return the only output that Snakemake knows a batch by, and so can delete."""
        return self.markers / run / rule / batch

    def job_log(self, run: str, rule: str, batch: str) -> Path:
        """Return the log of a batch's job."""
        return self.folder / "logs" / rule / f"{run}-{batch}.log"

    def log(self, name: str) -> Path:
        """Return the log of the dataset or fit called `name`."""
        return self.folder / log_name(name)

    def checkpoint(self, name: str) -> Path:
        """Return the checkpoint of the fit called `name`."""
        return self.folder / "checkpoints" / Path(name).name

    def versions(self) -> dict[str, str]:
        """Return the `file_version` of every dataset and fit, by name."""
        versions = {}
        for kind in ("datasets", "fits"):
            for path in (self.folder / kind).glob("*.h5"):
                if (version := file_version(path)) != ABSENT:
                    versions[f"{kind}/{path.name}"] = version
        return versions

    def has_whole_report(self) -> bool:
        """Return whether every figure and table of the last report still exists."""
        try:
            names = (self.folder / ".report-files").read_text("utf-8", "replace").splitlines()
        except OSError:
            return False
        return all((self.folder / name).exists() for name in names)

    def set_aside(self, name: str) -> Path:
        """Move a damaged file out of the way, and return its new path."""
        target = self.folder / "damaged" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        return (self.folder / name).replace(target)

    def remove_leftovers(self) -> None:
        """Delete what killed jobs left: half-written files, and checkpoints of finished fits.

        The caller must hold the lock.
        """
        for path in (self.folder / "checkpoints").glob("*.h5"):
            fit_version = file_version(self.folder / fit_name(path.stem))
            if version_time(fit_version) >= version_time(file_version(path)):
                path.unlink(missing_ok=True)
        for kind in ("datasets", "fits", "checkpoints"):
            for path in filter(is_temporary_file, (self.folder / kind).glob(".*")):
                path.unlink(missing_ok=True)


def dataset_name(stem: str) -> str:
    """Return the path of a dataset's file within a results folder."""
    return f"datasets/{stem}.h5"


def fit_name(stem: str) -> str:
    """Return the path of a fit's file within a results folder."""
    return f"fits/{stem}.h5"


def log_name(name: str) -> str:
    """Return the path, within a results folder, of the log of a dataset or fit."""
    return f"logs/{name.removesuffix('.h5')}.log"


def plan_digest(text: bytes) -> str:
    """Return the digest by which the tables are matched to the plan that they were made from."""
    return hashlib.sha256(text).hexdigest()


def file_version(path: Path) -> str:
    """Return text that changes whenever the file is written: its size and modification time."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    return f"{status.st_size}@{status.st_mtime_ns}"


def version_time(version: str) -> int:
    """Return the modification time in a `file_version`, in nanoseconds, or 0 for no file."""
    return int(version.partition("@")[2] or 0)
