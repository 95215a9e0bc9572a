"""The provenance of a result: the machine, the libraries and the versions that produced it."""

import os
import platform
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import scipy

from pipeline_pkg.core.machine import thread_pools
from pipeline_pkg.version import CORE_VERSION, __version__


def provenance() -> dict[str, str]:
    """Return the provenance of a result that this process produces now."""
    libraries = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture', 'any')})"
        for pool in thread_pools().select(user_api="blas").info()
    }
    return {
        "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "host": platform.node(),
        "cpu_model": cpu_model(),
        "blas": ", ".join(sorted(libraries)) or "unknown",
        "versions": (
            f"dppbench {__version__} (core {CORE_VERSION}), Python {platform.python_version()}, "
            f"NumPy {np.__version__}, SciPy {scipy.__version__}, h5py {h5py.__version__}"
        ),
        "slurm_job": os.environ.get("SLURM_JOB_ID", ""),
    }


@cache
def cpu_model() -> str:
    """Return the processor's name, with its family and model numbers.

    Virtual machines give many different processors the same name.
    """
    facts = {}
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if not line.strip():
                break
            name, _, value = line.partition(":")
            facts[name.strip()] = value.strip()
    if "model name" not in facts:
        return platform.processor() or platform.machine()
    return f"{facts['model name']} (family {facts.get('cpu family')}, model {facts.get('model')})"
