"""A user's description of where workers run."""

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
    """Where workers run. A worker is one thread on one core; docs/clusters.md has the details.

    kind: "local" (threads of this process), "scheduler" (a running dask.distributed scheduler at
        `address`) or "slurm" (jobs that last as long as the fit).
    wait_seconds: how long to wait for a scheduler or for workers before raising `ClusterError`.

    For "slurm" only:
    account, partition: by default those of the SLURM job that this is, if it is one.
    memory_mb: for each worker.
    runtime_minutes: the jobs' time limit; by default the partition's.
    workers_per_job: the cores that each job asks for.
    interface: the network interface to use on every node, such as "ib0".
    tls: encrypt and authenticate connections, with keys made for this fit.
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
        for key in _SLURM_NAMES:  # these are written into a job script
            is_name = values[key] is None or re.fullmatch(r"\w[\w.,:@+/-]*", values[key])
            require(bool(is_name), key, values[key], "a name without spaces or quotes")
