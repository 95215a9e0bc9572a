"""The cores that this process may use, and the threads that BLAS runs on them."""

import os
import sys
from contextlib import AbstractContextManager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before it can be limited.)
from threadpoolctl import ThreadpoolController

_CPU_FOLDER = Path("/sys/devices/system/cpu")
_CGROUP_FOLDER = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Return the number of logical CPUs that affinity and a container's quota leave to us.

    Each hyperthread counts. Work that is timed should use `physical_cores` instead.
    """
    return _within_quota(len(_allowed_cpus()))


def physical_cores() -> int:
    """Return the number of physical cores among the CPUs that this process may use.

    Hyperthreads of one core slow each other down, so they count once.
    """
    cpus = _allowed_cpus()
    try:
        sibling_lists = {
            (_CPU_FOLDER / f"cpu{cpu}/topology/thread_siblings_list").read_text() for cpu in cpus
        }
    except OSError:  # Only Linux describes its cores there.
        import psutil

        return _within_quota(min(len(cpus), psutil.cpu_count(logical=False) or len(cpus)))
    return _within_quota(len(sibling_lists))


@cache
def thread_pools() -> Any:
    """Return threadpoolctl's controller of the BLAS and OpenMP libraries that are loaded."""
    return ThreadpoolController()


def find_new_thread_pools() -> None:
    """Make `thread_pools` cover the libraries that imports have loaded since it last looked."""
    _forget_thread_pools(len(sys.modules))


@lru_cache(maxsize=1)
def _forget_thread_pools(n_modules: int) -> None:
    """Looking takes milliseconds, so this runs only when the number of modules has changed."""
    thread_pools.cache_clear()


def limit_blas_threads(threads: int = 1) -> AbstractContextManager[object]:
    """Return a context in which BLAS and LAPACK use this many threads, in the whole process.

    The number of threads can change the last bits of a result.
    """
    limit: AbstractContextManager[object] = thread_pools().limit(limits=threads)
    return limit


def _allowed_cpus() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _within_quota(cores: int) -> int:
    """Return `cores`, or fewer if a container's CPU quota (cgroup v2 or v1) allows fewer."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            text = " ".join((_CGROUP_FOLDER / name).read_text() for name in names)
            quota, period = map(int, text.split())
        except (OSError, ValueError):  # The files are missing, or the quota is "max".
            continue
        if quota > 0:
            return max(1, min(cores, quota // period))
    return cores
