"""A Dask scheduler in this process, with workers in SLURM jobs that last as long as one fit."""

import math
import os
import shlex
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask.config
from distributed import Security

from pipeline_pkg.core.errors import ClusterError
from pipeline_pkg.parallel import close_http
from pipeline_pkg.parallel.cleanup import temporary_jobs
from pipeline_pkg.parallel.cluster import Cluster
from pipeline_pkg.parallel.remote import CLOSING_SECONDS, connect
from pipeline_pkg.parallel.slurm_commands import SlurmError, query_jobs
from pipeline_pkg.parallel.slurm_limits import parse_minutes
from pipeline_pkg.parallel.worker_jobs import WorkerJobs

_HTTP_ADDRESS = "127.0.0.1:0"  # It serves only for the moment before `close_http` runs.
_DEATH_TIMEOUT_SECONDS = 60  # A worker that finds no scheduler for this long exits.
_CONNECT_SECONDS = 120  # The scheduler is in this process, so only a busy machine delays it.
_QUOTED_LOG_LINES = 5


class _JobSettings(NamedTuple):
    """Options of sbatch, by their long names. An empty one is left to SLURM's default."""

    account: str = ""
    partition: str = ""
    qos: str = ""
    reservation: str = ""
    time: str = ""
    constraint: str = ""


@contextmanager
def slurm_workers(cluster: Cluster, workers: int) -> Iterator[tuple[Any, WorkerJobs]]:
    """Start a scheduler and its workers, and yield a client and the jobs once the fit can start."""
    if not shutil.which("sbatch"):
        raise ClusterError("sbatch is not on the PATH; SLURM workers need a node that can submit")
    cores = min(cluster.workers_per_job, workers)
    with ExitStack() as stack:
        try:
            name, folder = stack.enter_context(temporary_jobs())
            security = _temporary_security(folder) if cluster.tls else None
            dask_cluster = _start_scheduler(cluster, cores, name, folder, security)
            stack.callback(_close_scheduler, dask_cluster)
            jobs = WorkerJobs(
                dask_cluster.job_script(),
                name,
                count=math.ceil(workers / cores),
                connected=lambda: len(dask_cluster.scheduler.running),
            )
            stack.enter_context(jobs)
        except Exception as error:
            raise ClusterError(f"SLURM workers could not be started: {error}") from None
        try:
            address = dask_cluster.scheduler_address
            client = stack.enter_context(connect(address, _CONNECT_SECONDS, security))
            jobs.wait_for_workers(cluster.wait_seconds)
            yield client, jobs
        except ClusterError as error:
            raise ClusterError(f"{error}\n{_end_of_latest_log(folder)}") from error


def _job_settings(cluster: Cluster) -> _JobSettings:
    """Return the settings of the workers' jobs: the user's, and else those of the fit's own job."""
    own = _own_job_settings()
    account = cluster.account or own.account
    partition = cluster.partition or own.partition
    # What suits the fit's own job may be invalid in another partition or under another account.
    if partition != own.partition:
        own = _JobSettings()
    elif account != own.account:
        own = _JobSettings(constraint=own.constraint)
    time = str(cluster.runtime_minutes or own.time)
    return own._replace(account=account, partition=partition, time=time)


def _own_job_settings() -> _JobSettings:
    """Ask SLURM about this process's job, since Snakemake removes most SLURM_* variables."""
    if job_id := os.environ.get("SLURM_JOB_ID"):
        with suppress(SlurmError):
            for row in query_jobs("%a %P %q %v %l %f", f"--jobs={job_id}"):
                settings = _JobSettings(*("" if value == "(null)" else value for value in row))
                minutes = parse_minutes(settings.time)
                return settings._replace(time=str(minutes) if minutes < math.inf else "")
    return _JobSettings()


def _start_scheduler(cluster: Cluster, cores: int, name: str, folder: Path, security: Any) -> Any:
    """Return a `SLURMCluster` without jobs. It runs the scheduler and writes the batch script.

    It does not submit the jobs, because it would neither wait out a submit limit nor replace them.
    """
    settings = _job_settings(cluster)
    other_options = {
        "qos": settings.qos,
        "reservation": settings.reservation,
        "constraint": settings.constraint,
    }
    dask_jobqueue = _import_dask_jobqueue()
    configured = dask.config.get("jobqueue.slurm.job-extra-directives", None) or []
    directives = [f"--{option}={value}" for option, value in other_options.items() if value]
    return dask_jobqueue.SLURMCluster(
        job_name=name,
        account=settings.account or None,
        queue=settings.partition or None,
        walltime=settings.time or None,
        job_directives_skip=[] if settings.time else ["#SBATCH -t"],
        job_extra_directives=[*directives, *configured],
        cores=cores,
        processes=1,
        memory=f"{cores * cluster.memory_mb}MiB",
        job_mem=f"{int(cores * cluster.memory_mb)}M",
        log_directory=str(folder),
        python=f"{shlex.quote(sys.executable)} -P",
        nanny=False,
        death_timeout=_DEATH_TIMEOUT_SECONDS,
        worker_extra_args=[
            '--name "job-$SLURM_JOB_ID-$$"',  # All jobs share one script, but names must differ.
            "--no-dashboard",
            f"--dashboard-address {_HTTP_ADDRESS}",
            f"--preload {close_http.__name__}",
        ],
        interface=cluster.interface,
        security=security,
        scheduler_options={
            "dashboard": False,
            "dashboard_address": _HTTP_ADDRESS,
            "preload": [close_http.__name__],
        },
        silence_logs="critical",
    )


def _import_dask_jobqueue() -> Any:
    """Import dask-jobqueue without letting it install its handler of SIGINT.

    That handler would turn Ctrl-C into a silent exit with status 0, and installing it fails outside
    the main thread, so the old handler cannot simply be put back afterwards.
    """
    install_handler = signal.signal
    signal.signal = lambda *arguments: None
    try:
        import dask_jobqueue
    finally:
        signal.signal = install_handler
    return dask_jobqueue


def _close_scheduler(dask_cluster: Any) -> None:
    with suppress(Exception):  # A lost worker must not hide the fit's result or its error.
        dask_cluster.close(timeout=CLOSING_SECONDS)


def _temporary_security(folder: Path) -> Any:
    """Return TLS settings with new keys, which the workers read from the private folder."""
    temporary: Any = Security.temporary()  # type: ignore[no-untyped-call]
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    for path, text in ((certificate, temporary.tls_ca_file), (key, temporary.tls_worker_key)):
        path.touch(mode=0o600)
        path.write_text(text, encoding="ascii")
    files = {"tls_ca_file": str(certificate)}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": str(certificate), f"tls_{role}_key": str(key)}
    return Security(require_encryption=True, **files)  # type: ignore[no-untyped-call]


def _end_of_latest_log(folder: Path) -> str:
    """Quote a worker's log for an error message, since the logs are removed with the folder."""
    logs = sorted(folder.glob("*.err"), key=lambda path: path.stat().st_mtime)
    if not logs:
        return "No worker's job has left the queue, or the nodes do not share this folder."
    lines = logs[-1].read_text(errors="replace").splitlines()
    return "\n  ".join(["A worker's log ends:", *lines[-_QUOTED_LOG_LINES:]])
