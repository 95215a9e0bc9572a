"""The cores that this process may use."""

import os
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


def usable_cores() -> int:
    """The cores of this machine, less any that affinity or a container's quota withholds."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores or 1
    return max(1, min(cores or 1, quota // period))


@cache
def thread_pools() -> Any:
    return ThreadpoolController()


def limit_blas_threads(threads: int = 1) -> AbstractContextManager[object]:
    """Give BLAS and LAPACK this many threads. The count can change a result's last bits."""
    limit: AbstractContextManager[object] = thread_pools().limit(limits=threads)
    return limit
