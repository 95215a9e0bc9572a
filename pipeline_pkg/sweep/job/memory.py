"""The peak memory of one fit, in a process that runs many."""

import ctypes
import math
import re
import sys
from contextlib import suppress
from pathlib import Path


def forget_peak() -> None:
    """Only Linux can. Elsewhere a fit's peak is that of its batch so far."""
    if sys.platform != "linux":
        return
    with suppress(AttributeError):  # glibc keeps what earlier fits freed
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_mb() -> float:
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes()):
            return int(found[1]) / 2**10
    try:
        import resource
    except ImportError:  # Windows
        return math.nan
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
