"""The public `Cluster`: a user's description of where workers run."""

import re
from dataclasses import dataclass

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.options import as_dict, defaults_of, require

_SLURM_NAMES = ("account", "partition", "interface")
_SLURM_COUNTS = ("memory_mb", "runtime_minutes", "workers_per_job")
_KEYS_OF_KIND = {
    "local": (),
    "scheduler": ("address",),
    "slurm": (*_SLURM_NAMES, *_SLURM_COUNTS, "tls"),
}


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Where the workers of a sharded fit run. A worker is one thread on one core.

    Parameters
    ----------
    kind : {"local", "scheduler", "slurm"}
        Threads of this process, the workers of a running dask.distributed scheduler, or SLURM
        jobs that last as long as the fit.
    address : str, optional
        For "scheduler": its address, such as ``tcp://HOST:8786``.
    wait_seconds : float
        How long to wait for the scheduler or for workers before raising `ClusterError`.
    account, partition : str, optional
        For "slurm": where the workers' jobs go. If the fit is itself a SLURM job, they default to
        that job's, and the workers also inherit its QOS, constraint and reservation.
    memory_mb : int
        For "slurm": the memory of each worker.
    runtime_minutes : int, optional
        For "slurm": the time limit of the workers' jobs; by default that of the fit's own job, or
        else the partition's. A job that expires is replaced.
    workers_per_job : int
        For "slurm": the cores that each job asks for.
    interface : str, optional
        For "slurm": the network interface to use on every node, such as ``ib0``.
    tls : bool
        For "slurm": whether to encrypt and authenticate connections, with keys made for this fit.

    Raises
    ------
    InputError
        If a value is invalid, or does not apply to this kind of cluster.

    Examples
    --------
    >>> import dppbench
    >>> cluster = dppbench.Cluster(kind="slurm", partition="short", workers_per_job=8)
    >>> cluster.memory_mb
    2000
    """

    kind: str = "local"
    address: str | None = None
    wait_seconds: float = 600.0
    account: str | None = None
    partition: str | None = None
    memory_mb: int = 2000
    runtime_minutes: int | None = None
    workers_per_job: int = 1
    interface: str | None = None
    tls: bool = True

    def __post_init__(self) -> None:
        values, defaults = as_dict(self), defaults_of(Cluster)
        if self.kind not in _KEYS_OF_KIND:
            raise unknown_name("kind", self.kind, _KEYS_OF_KIND)
        for kind, keys in _KEYS_OF_KIND.items():
            for key in keys:
                if kind != self.kind and values[key] != defaults[key]:
                    raise InputError(f"{key} applies only to the kind {kind!r}; set `kind` to that")
        if self.kind == "scheduler":
            is_address = re.fullmatch(r"((tcp|tls)://)?[^\s/]+:\d{1,5}", self.address or "")
            require(bool(is_address), "address", self.address, "like tcp://HOST:8786")
        require(0 < self.wait_seconds <= 1e6, "wait_seconds", self.wait_seconds, "in (0, 1e6]")
        for key in _SLURM_COUNTS:
            require(values[key] is None or values[key] >= 1, key, values[key], "at least 1")
        for key in _SLURM_NAMES:  # These are written into a job script.
            is_name = values[key] is None or re.fullmatch(r"\w[\w.,:@+/-]*", values[key])
            require(bool(is_name), key, values[key], "a name without spaces or quotes")
