"""The limits on the size of a problem, and the checks that refuse it before memory is spent.

`check_memory` depends on the machine that runs it, so it belongs where the work is done. The other
checks give the same answer everywhere, so a sweep can also make them while it plans.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from numbers import Integral
from pathlib import Path

from pipeline_pkg.core.errors import InputError

# A full N×N kernel is refused above this many items.
MAX_DENSE_ITEMS = 20_000
# Code that could also work without an N×N matrix forms one only up to this many items.
MAX_AUTO_DENSE_ITEMS = 5_000
MAX_ITEMS = 1_000_000
MAX_SUBSETS = 20_000_000
# The limit on the sum of all the subsets' sizes.
MAX_ENTRIES = 500_000_000
# The limit on the parameters of a mixture, and of a factor with more items than a full kernel.
MAX_FACTOR_ENTRIES = 25_000_000
MAX_COMPONENTS = 256
# The limit on a mixture's repelling columns, and on its attracting columns.
MAX_RANK = 128

# Work that needs fewer bytes than this is not worth a look at the operating system's files.
_NEGLIGIBLE_BYTES = 50e6
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


class InsufficientMemoryError(InputError, MemoryError):
    """The work would need more memory than this process may use.

    It is a `MemoryError` too, so that a sweep retries the job with a larger request.
    """


def check_count(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or raise `InputError` unless it is a whole number within bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}")
    return int(value)


def check_dense(n_items: int) -> None:
    """Refuse a catalogue that is too large for an N×N kernel on any machine."""
    if n_items > MAX_DENSE_ITEMS:
        raise InputError(
            f"{n_items:,} items are too many for a full kernel (the limit is "
            f"{MAX_DENSE_ITEMS:,}): it needs {8e-9 * n_items**2:,.1f} GB of memory, and fitting it "
            "takes 8 to 30 times as much. Use the solver auto or mixture with its own start, or "
            "drop rare items with a minimum item count (min_count, --min-count)"
        )


def check_factor(n_items: int, rank: int) -> None:
    """Refuse an N×r factor that is too large. The factor of any allowed full kernel passes."""
    if rank <= n_items <= MAX_DENSE_ITEMS:
        return
    if n_items * rank > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"{n_items:,} items at rank {rank:,} make a factor of {n_items * rank:,} entries, and "
            f"the limit is {MAX_FACTOR_ENTRIES:,}; use the solver auto or mixture, lower the rank, "
            "or drop rare items (min_count)"
        )


def check_mixture(n_items: int, components: int, rank: int, skew_rank: int) -> None:
    """Refuse a mixture, or a single DPP of its family, that has too many parameters."""
    check_count("components", components, 1, MAX_COMPONENTS)
    check_count("rank", rank, 0, MAX_RANK)
    check_count("skew_rank", skew_rank, 0, MAX_RANK // 2)
    entries = n_items * (components + rank + 2 * skew_rank)
    if entries > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"{n_items:,} items × (components + rank + 2 × skew_rank) make {entries:,} parameters, "
            f"and the limit is {MAX_FACTOR_ENTRIES:,}; lower these options, or leave them out so "
            "that they shrink to fit"
        )


def check_entries(entries: float) -> None:
    """Refuse subsets that hold too many items in all."""
    if entries > MAX_ENTRIES:
        raise InputError(
            f"the subsets would hold about {entries:,.0f} items in all, and the limit is "
            f"{MAX_ENTRIES:,}; use fewer subsets"
        )


def check_memory(work: str, n_items: int, arrays: float, width: int | None = None) -> None:
    """Refuse work that needs more memory than the machine, its cgroup or the SLURM job has left.

    Parameters
    ----------
    work : str
        What would need the memory, as the subject of a sentence, such as ``"the solver em"``.
    n_items : int
        The number of rows of each array.
    arrays : float
        The number of float64 arrays that the work will allocate and hold at once.
    width : int, optional
        The number of columns of each array. By default the arrays are square.

    Raises
    ------
    InsufficientMemoryError
        If the tightest limit on this process leaves too little.
    """
    needed = 8 * arrays * n_items * (width or n_items)
    if needed < _NEGLIGIBLE_BYTES:
        return
    available, holder, cure = min(_memory_limits(), default=(needed, "", ""))
    if needed > available:
        raise InsufficientMemoryError(
            f"{work} needs about {needed / 1e9:,.2f} GB of memory for {n_items:,} items, but "
            f"{holder} has {max(available, 0) / 1e9:,.2f} GB available; {cure}, use the solver "
            "auto or mixture with its own start, or drop rare items (min_count, --min-count)"
        )


def _memory_limits() -> Iterator[tuple[float, str, str]]:
    """Yield the bytes left under each limit that applies, whose limit it is, and how to lift it."""
    process = _read_sizes(_PROC / "self" / "status")
    if (free := _free_on_machine()) is not None:
        yield free, "this machine", "use a machine with more memory"
    if granted := _granted_by_slurm():
        yield granted - process.get("RssAnon", 0), "this SLURM job", "request more (mem_mb, --mem)"
    for free in _free_in_cgroups():
        yield free, "this job or container (its cgroup)", "raise its memory limit"
    if allowed := _address_space_limit():
        yield allowed - process.get("VmSize", 0), "this process", "raise `ulimit -v`"


def _free_on_machine() -> int | None:
    """Return the available bytes on Linux, the installed bytes on other Unix systems, or None."""
    if available := _read_sizes(_PROC / "meminfo").get("MemAvailable"):
        return available
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return None


def _granted_by_slurm() -> int:
    """Return the bytes that SLURM granted on this node, or 0 if it set no limit."""

    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    cpus = number("SLURM_CPUS_ON_NODE") or 1
    return 2**20 * (number("SLURM_MEM_PER_NODE") or number("SLURM_MEM_PER_CPU") * cpus)


def _free_in_cgroups() -> Iterator[int]:
    """Yield the bytes left in this process's memory cgroup and in each cgroup above it.

    Cached files do not count as used, since the operating system drops them when memory is short.
    """
    for line in _read_lines(_PROC / "self" / "cgroup"):
        _, controllers, name = line.split(":", 2)
        if not controllers:  # Version 2 has one hierarchy for all controllers.
            root, limit_file, usage_key = _CGROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, usage_key = _CGROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            # A cgroup without a limit has no such file, or the word "max" in it.
            with suppress(OSError, ValueError):
                limit = int((root / group / limit_file).read_text())
                yield limit - _read_sizes(root / group / "memory.stat").get(usage_key, 0)


def _address_space_limit() -> int:
    """Return the bytes that `ulimit -v` allows on Linux, or 0 if there is no such limit."""
    for line in _read_lines(_PROC / "self" / "limits"):
        if line.startswith("Max address space"):
            soft_limit = line.split()[3]
            return int(soft_limit) if soft_limit.isdecimal() else 0
    return 0


def _read_sizes(path: Path) -> dict[str, int]:
    """Return the bytes by name from a file of lines like "anon 4096" or "MemAvailable: 4 kB"."""
    sizes = {}
    for line in _read_lines(path):
        words = line.split()
        if len(words) > 1 and words[1].isdecimal():
            unit = 1024 if words[-1] == "kB" else 1
            sizes[words[0].removesuffix(":")] = unit * int(words[1])
    return sizes


def _read_lines(path: Path) -> list[str]:
    """Return the lines of a system file, or none where the system has no such file."""
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
