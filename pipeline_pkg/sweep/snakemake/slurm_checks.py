"""Comparing what a sweep's jobs ask of SLURM with what the cluster allows, before any is sent."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted
from pipeline_pkg.parallel.slurm_limits import Limits, cluster_setting

_PLACEHOLDER = "FILL_IN"


class Destination(NamedTuple):
    """Where a job is sent. None stands for the user's default."""

    account: str | None
    partition: str | None
    qos: str | None


class JobRequest(NamedTuple):
    """What one job asks for at its first attempt."""

    cpus: int
    memory_mb: int
    minutes: int


def destination_of(resources: Mapping[str, Any], qos_setting: str | None) -> Destination:
    """Return where the executor plugin sends a job with these Snakemake resources.

    `qos_setting` is the plugin's --slurm-qos, which overrides the resource.

    Raises
    ------
    InputError
        If the profile is not filled in, sbatch is missing, or another cluster is named.
    """
    names = ("slurm_account", "slurm_partition")
    if unfilled := " and ".join(name for name in names if resources.get(name) == _PLACEHOLDER):
        raise InputError(
            f"replace {_PLACEHOLDER} with your {unfilled} in profiles/slurm/config.yaml"
        )
    if not shutil.which("sbatch"):
        raise InputError(
            "sbatch is not on the PATH; start the run on a node that can submit SLURM jobs"
        )
    _check_cluster(resources)
    account, partition = (resources.get(name) for name in names)
    qos = qos_setting or resources.get("qos")
    return Destination(*(str(value) if value else None for value in (account, partition, qos)))


def check_requests(requests: Sequence[JobRequest], limits: Limits) -> str | None:
    """Return a warning if some jobs need more than the time limit, and else None.

    Raises
    ------
    InputError
        If a job could never start under these limits.
    """
    for limit in (limits.submitted_jobs, limits.running_jobs):
        if limit.value == 0:
            raise InputError(f"{limit.source} allows no jobs; choose another account or QOS")
    cpus = max(request.cpus for request in requests)
    if cpus > limits.cpus.value:
        raise InputError(
            f"a job needs {cpus} cores, and {limits.cpus.source} allows {limits.cpus.value:,}; "
            "lower `threads` and `workers` in the config, or choose another partition"
        )
    memory_mb = max(request.memory_mb for request in requests)
    if memory_mb > limits.memory_mb.value:
        raise InputError(
            f"a job needs {memory_mb:,} MB of memory, and {limits.memory_mb.source} allows "
            f"{limits.memory_mb.value:,}; choose another partition, or try with less, as in "
            f"--set-resources fit:mem_mb={limits.memory_mb.value}"
        )
    too_long = [request.minutes for request in requests if request.minutes > limits.minutes.value]
    if not too_long:
        return None
    return (
        f"{counted(len(too_long), 'job')} may need up to {max(too_long):,} minutes, and "
        f"{limits.minutes.source} allows {limits.minutes.value:,}. A job that reaches that limit "
        "is requeued and resumes from its checkpoint. A solver in another language has no "
        "checkpoints; give it a shorter `time_limit`, or choose another partition or QOS."
    )


def _check_cluster(resources: Mapping[str, Any]) -> None:
    """Refuse another cluster, where squeue would not see the jobs."""
    extra_option = re.search(
        r"(?:^|\s)(?:-M|--clusters?)[= ]?(\S+)", resources.get("slurm_extra", "")
    )
    named = {
        **{f"`{key}`": resources.get(key) for key in ("cluster", "clusters", "slurm_cluster")},
        "`slurm_extra`": extra_option and extra_option[1],
        "SBATCH_CLUSTERS": os.environ.get("SBATCH_CLUSTERS"),
    }
    for setting, cluster in named.items():
        if cluster and str(cluster) != cluster_setting("ClusterName"):
            raise InputError(
                f"{setting} names the cluster {cluster}, whose jobs cannot be watched from here; "
                "remove it, and start the run on a login node of that cluster"
            )
