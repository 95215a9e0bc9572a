"""A fit's worker jobs, and the folder of their keys and logs, go when the fit does."""

import os
import subprocess
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "dppbench-"
_CLEARING_SECONDS = 60

# Its input ends when the fit's process dies, even by SIGKILL. It then lets a running sbatch finish.
_JANITOR = 'trap "" INT TERM HUP; read -r _ || sleep 1; scancel --name="$1"; rm -rf -- "$2"'


@contextmanager
def workers_name_and_folder() -> Iterator[tuple[str, Path]]:
    """A new name for the jobs, and a private folder."""
    name = f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    # Relative, because dask-jobqueue writes paths into its script unquoted. Jobs start here.
    folder = Path(f".{name}")
    with _cleared_afterwards(folder):
        folder.mkdir(mode=0o700)
        if started := of_this_job("%S"):
            owner = f"job-on-{os.environ.get('SLURM_CLUSTER_NAME')}"
            (folder / owner).write_text(f"{os.environ['SLURM_JOB_ID']} {started}", encoding="utf-8")
            for orphan in _orphans(owner):
                with _cleared_afterwards(orphan):
                    pass
        yield name, folder


def of_this_job(column: str) -> str | None:
    """Asked of SLURM, because Snakemake's job step removes most SLURM_* variables."""
    job = os.environ.get("SLURM_JOB_ID")
    answer = _squeue(column, [job]) if job else []
    return answer[0] if answer and answer[0] not in ("", "(null)") else None


def _orphans(owner: str) -> list[Path]:
    """Folders whose janitor was lost with its node: the job that made them runs no more."""
    owners = {}
    for path in Path().glob(f".{_PREFIX}*/{owner}"):
        with suppress(OSError):
            owners[path.parent] = path.read_text(encoding="utf-8")
    owners = {folder: run for folder, run in owners.items() if run}  # else it is being written
    # A requeued job keeps its id, but not its start. This job's own line shows that SLURM answered.
    alive = _squeue("%A %S", [run.split()[0] for run in owners.values()])
    return [folder for folder, run in owners.items() if alive and run not in alive]


def _squeue(columns: str, jobs: list[str]) -> list[str]:
    command = ["squeue", "--noheader", f"--jobs={','.join(jobs)}", f"--format={columns}"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    plain["SLURM_TIME_FORMAT"] = "%s"
    done = subprocess.run(command, capture_output=True, text=True, env=plain, check=False)
    return done.stdout.splitlines()


@contextmanager
def _cleared_afterwards(folder: Path) -> Iterator[None]:
    """Cancel the jobs and remove the folder when the block ends, or this process does."""
    command = ["sh", "-c", _JANITOR, "janitor", folder.name[1:], str(folder.absolute())]
    janitor = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield
    finally:
        with suppress(subprocess.TimeoutExpired):
            janitor.communicate(b"\n", timeout=_CLEARING_SECONDS)
