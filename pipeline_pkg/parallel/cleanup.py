"""Cancelling a process's SLURM jobs, and removing their folder, however that process ends."""

import os
import subprocess
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline_pkg.parallel.slurm_commands import SlurmError, query_jobs

_NAME_PREFIX = "dppbench-"
_CLEANUP_SECONDS = 60

# The watchdog is a shell that reads from a pipe, which closes when our process dies, even by
# SIGKILL. In that case it first lets an sbatch that is still running finish.
_WATCHDOG_SCRIPT = 'trap "" INT TERM HUP; read -r _ || sleep 1; scancel --name="$1"; rm -rf -- "$2"'


@contextmanager
def temporary_jobs() -> Iterator[tuple[str, Path]]:
    """Yield a new job name and a private folder in the working directory.

    When the block or the process ends, jobs of that name are cancelled and the folder is removed.
    """
    name = f"{_NAME_PREFIX}{uuid.uuid4().hex[:12]}"
    # The path is relative because dask-jobqueue does not quote paths. Jobs start in this folder.
    folder = Path(f".{name}")
    with _watchdog(folder):
        folder.mkdir(mode=0o700)
        if job_id := os.environ.get("SLURM_JOB_ID"):
            with suppress(SlurmError):
                _record_owner_and_clear_orphans(folder, job_id)
        yield name, folder


def _record_owner_and_clear_orphans(folder: Path, job_id: str) -> None:
    """Clean up after jobs that lost their node, and with it their watchdog.

    Each folder names its owner by job id and start time, since a requeued job keeps its id.
    """
    owner_file = f"job-on-{os.environ.get('SLURM_CLUSTER_NAME')}"
    for own_job in query_jobs("%A %S", f"--jobs={job_id}"):
        (folder / owner_file).write_text(" ".join(own_job), encoding="utf-8")
    owners = {}
    for path in Path().glob(f".{_NAME_PREFIX}*/{owner_file}"):
        with suppress(OSError):
            if owner := path.read_text(encoding="utf-8").split():  # An empty one is being written.
                owners[path.parent] = owner
    job_ids = ",".join({job_id, *(owner[0] for owner in owners.values())})
    jobs = query_jobs("%A %S %T", f"--jobs={job_ids}")
    alive = [job[:2] for job in jobs if job[2] in ("RUNNING", "SUSPENDED", "STOPPED")]
    for other_folder, owner in owners.items():
        if alive and owner not in alive:
            with _watchdog(other_folder):
                pass


@contextmanager
def _watchdog(folder: Path) -> Iterator[None]:
    """Remove the folder and cancel the jobs named after it, when the block or the process ends."""
    job_name = folder.name.removeprefix(".")
    command = ["sh", "-c", _WATCHDOG_SCRIPT, "watchdog", job_name, str(folder.absolute())]
    watchdog = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield
    finally:
        with suppress(subprocess.TimeoutExpired):
            watchdog.communicate(b"\n", timeout=_CLEANUP_SECONDS)
