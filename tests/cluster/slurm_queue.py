"""Watching the SLURM that `with-slurm` starts."""

import subprocess
import time


def squeue(columns, *arguments):
    command = ["squeue", "--noheader", f"--format={columns}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def wait_until(holds, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := holds()):
        assert time.monotonic() < deadline, f"still waiting, with the queue at {squeue('%i %j %T')}"
        time.sleep(0.1)
    return value
