"""Dask workers in SLURM jobs that last as long as one fit."""

import math
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

from distributed import Security

from pipeline_pkg.core.errors import ClusterError
from pipeline_pkg.parallel.cleanup import of_this_job, workers_name_and_folder
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.remote import CLOSING_SECONDS, connect

# Importing it would turn Ctrl-C into a silent exit with status 0, and fail off the main thread.
with patch("signal.signal"):
    from dask_jobqueue import SLURMCluster

# Dask's HTTP servers cannot be turned off, and know nothing of the TLS keys.
_PRIVATE_HTTP = "127.0.0.1:0"
_ORPHAN_SECONDS = 60  # a worker that finds no scheduler for this long exits
_LOG_LINES = 5


@contextmanager
def slurm_client(cluster: Cluster, workers: int) -> Iterator[Any]:
    """A client of a new scheduler in this process, with the workers' jobs submitted."""
    if not shutil.which("sbatch"):
        raise ClusterError("sbatch is not on the PATH; SLURM workers need a node that can submit")
    with ExitStack() as stack:
        try:
            name, folder = stack.enter_context(workers_name_and_folder())
            security = _throwaway_keys(folder) if cluster.tls else None
            cores = min(cluster.workers_per_job, workers)
            jobs = _job_cluster(cluster, cores, name, folder, security)
            stack.callback(_close, jobs)
            jobs.sync(_submit, jobs, math.ceil(workers / cores))
        except Exception as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            raise ClusterError(f"SLURM workers could not be started: {reason}") from None
        try:
            address = jobs.scheduler_address
            yield stack.enter_context(connect(address, cluster.wait_seconds, security))
        except ClusterError as error:
            raise ClusterError(f"{error}\n{_last_words(folder)}") from error


def _job_cluster(cluster: Cluster, cores: int, name: str, folder: Path, security: Any) -> Any:
    return SLURMCluster(
        job_name=name,
        account=cluster.account or of_this_job("%a"),
        queue=cluster.partition or of_this_job("%P"),
        cores=cores,
        processes=1,
        memory=f"{cores * cluster.memory_mb}MiB",
        job_mem=f"{int(cores * cluster.memory_mb)}M",
        walltime=str(int(cluster.runtime_minutes or 0)),
        job_directives_skip=[] if cluster.runtime_minutes else ["#SBATCH -t"],
        log_directory=str(folder),
        python=f"{shlex.quote(sys.executable)} -P",
        nanny=False,
        death_timeout=_ORPHAN_SECONDS,
        worker_extra_args=["--no-dashboard", "--dashboard-address", _PRIVATE_HTTP],
        interface=cluster.interface,
        security=security,
        scheduler_options={"dashboard": False, "dashboard_address": _PRIVATE_HTTP},
        silence_logs="critical",
    )


async def _submit(jobs: Any, count: int) -> None:
    """Unlike `scale`, this raises what sbatch refuses, where that would only log it."""
    for _ in range(count):
        jobs.worker_spec.update(jobs.new_worker_spec())
    await jobs


def _close(jobs: Any) -> None:
    with suppress(Exception):  # it objects to jobs that never started; the janitor ends the rest
        jobs.close(timeout=CLOSING_SECONDS)


def _throwaway_keys(folder: Path) -> Any:
    made: Any = Security.temporary()  # type: ignore[no-untyped-call]
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    for path, text in ((certificate, made.tls_ca_file), (key, made.tls_worker_key)):
        path.touch(mode=0o600)
        path.write_text(text, encoding="ascii")
    files = {"tls_ca_file": str(certificate)}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": str(certificate), f"tls_{role}_key": str(key)}
    return Security(require_encryption=True, **files)  # type: ignore[no-untyped-call]


def _last_words(folder: Path) -> str:
    """The logs go with the folder, so an error quotes the end of the latest."""
    logs = sorted(folder.glob("*.err"), key=lambda path: path.stat().st_mtime)
    if not logs:
        return "No worker's job has left the queue, or the nodes do not share this folder."
    lines = logs[-1].read_text(errors="replace").splitlines()
    return "\n  ".join(["A worker's log ends:", *lines[-_LOG_LINES:]])
