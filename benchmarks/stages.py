"""Time and peak memory of each stage of one sweep of 20,000 short fits, then of one more seed."""

import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks import sweeps
from benchmarks.measuring import Row, Usage

# A job's log is in the folder of its rule, or is named after it.
_RULE = re.compile(r"--log=\S*/logs/(\w+)")
_POLL_SECONDS = 0.2


def run(n_fits: int = 20_000) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for what, count in ((f"{n_fits:,} short fits", n_fits), ("one more seed", n_fits + 4)):
            config = sweeps.short_fits(folder, count)
            for stage, used in _stages(sweeps.snakemake_command(folder, f"--configfile={config}")):
                yield Row(f"{what}: {stage}", "", f"{used.seconds:.1f} s, {used.megabytes:.0f} MB")
        page = (folder / "results" / "report.html").stat().st_size
        yield Row("its report.html", "", f"{page / 1e6:.1f} MB")


def _stages(command: list[str]) -> Iterator[tuple[str, Usage]]:
    """Yield each stage with the wall time in which it had a job, and its largest peak memory."""
    spent: dict[str, float] = {}
    peaks: dict[str, float] = {}
    begun = last = time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as snakemake:
        while snakemake.poll() is None:
            running: dict[str, list[psutil.Process]] = {}
            with suppress(psutil.Error):
                for job in snakemake.children():
                    if rule := _RULE.search(" ".join(job.cmdline())):
                        running.setdefault(rule[1], []).extend([job, *job.children()])
            own = "Snakemake between jobs" if spent.keys() - {"plan"} else "plan"
            now = time.perf_counter()
            for stage, processes in (running or {own: [snakemake]}).items():
                spent[stage] = spent.get(stage, 0) + now - last
                peaks[stage] = max(peaks.get(stage, 0), *(_peak_mb(p.pid) for p in processes))
            last = now
            time.sleep(_POLL_SECONDS)
    if snakemake.returncode:
        raise subprocess.CalledProcessError(snakemake.returncode, command)
    for stage, seconds in spent.items():
        yield stage, Usage(seconds, peaks[stage])
    yield "in all", Usage(last - begun, max(peaks.values()))


def _peak_mb(pid: int) -> float:
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_bytes()):
            return int(found[1]) / 2**10
    return 0
