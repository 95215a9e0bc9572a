"""The task file, which tells a job all that it needs to know about its batch.

The first line is the batch's `Estimate`, and each further line is one `Member`, all as JSON.
"""

import json
import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.schedule.results_folder import ABSENT

# On a cluster, two Snakemake processes start each job, and share its memory and time.
_LAUNCHER_MB = 500
_LAUNCHER_SECONDS = 60
_MEMORY_MARGIN = 1.25
# A network file system can take this long to show a new file to other machines.
_LATENCY_SECONDS = 60


class Estimate(NamedTuple):
    """What it is likely to cost to make one file, or a whole batch of them.

    Attributes
    ----------
    threads : int
        The number of cores.
    peak_mb : float
        The peak memory of the process, in megabytes.
    seconds : float
        The likely wall time.
    allowed_seconds : float
        The wall time with a margin for a wrong estimate.
    is_shareable : bool
        Whether other files may be made in the same job.
    blas_threads : int
        The number of the `threads` that BLAS may use. The others are for Dask's workers.
    limit_seconds : float
        The wall time of a fit that runs to its `time_limit`, or 0 if it has none.
    disk_mb : float
        The size of the output, in megabytes.
    remote_workers : int
        The number of Dask workers that run outside the job, each on a core of its own.
    """

    threads: int
    peak_mb: float
    seconds: float
    allowed_seconds: float
    is_shareable: bool
    blas_threads: int = 1
    limit_seconds: float = 0
    disk_mb: float = 0
    remote_workers: int = 0

    def memory_mb(self, attempt: int) -> int:
        """Return the memory to request, which doubles with each attempt after the first."""
        first = math.ceil(_MEMORY_MARGIN * self.peak_mb + _LAUNCHER_MB)
        return first * int(2 ** (attempt - 1))

    def minutes(self, attempt: int) -> int:
        """Return the wall time to request, which doubles with each attempt after the first."""
        seconds = max(self.allowed_seconds, self.limit_seconds) + _LAUNCHER_SECONDS
        return math.ceil(seconds / 60) * int(2 ** (attempt - 1))


class Member(NamedTuple):
    """One dataset or fit of a batch.

    Attributes
    ----------
    name : str
        The path of its file within the results folder.
    replaces : str
        The `file_version` of the file that it is to replace. A file of any other version was made
        since, by an earlier attempt of the job.
    seconds : float
        Its estimated time.
    arguments : dict
        Its spec, and the settings of the config that the worker needs.
    is_optional : bool
        Whether the job succeeds even if this file cannot be made. That holds for a dataset that
        missing fits need. Their batches try it again and lose only those fits, whereas a failed job
        would keep those batches from starting at all.
    """

    name: str
    replaces: str
    seconds: float
    arguments: dict[str, Any]
    is_optional: bool = False

    def dataset_member(self) -> "Member | None":
        """Return the member that makes this fit's dataset, or None if this is itself a dataset."""
        if "dataset" not in self.arguments:
            return None
        arguments = {
            "spec": self.arguments["spec"]["dataset"],
            "package_stamp": self.arguments["package_stamp"],
        }
        return Member(self.arguments["dataset"], ABSENT, 0, arguments)


def task_text(estimate: Estimate, members: Iterable[Member], encode: Callable[[Any], Any]) -> str:
    """Return the text of a task file. `encode` converts the objects that JSON cannot hold."""
    lines = [estimate._asdict(), *(member._asdict() for member in members)]
    return "".join(json.dumps(line, default=encode) + "\n" for line in lines)


def read_estimate(path: Path) -> Estimate:
    """Return the estimate in a task file, waiting for the file if it is not visible yet."""
    deadline = time.monotonic() + _LATENCY_SECONDS
    while not path.exists():
        if time.monotonic() > deadline:
            raise InputError(
                f"{path} does not exist: either its run has ended, or this machine does not share "
                "the results folder"
            )
        time.sleep(1)
    with path.open(encoding="utf-8") as lines:
        return Estimate(**json.loads(next(lines)))


def read_members(path: Path) -> list[Member]:
    """Return the members in a task file."""
    return [Member(**json.loads(line)) for line in path.read_bytes().splitlines()[1:]]
