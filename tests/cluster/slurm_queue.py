"""Watching and upsetting the SLURM that `with-slurm` starts."""

import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

NODES = ["node1", "node2", "node3", "node4"]  # These are the nodes of the partition main.
INTERFACE = "cluster0"
TIMEOUT = 600  # Only a fault, and never a busy machine, should use up this many seconds.


def slurm(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def squeue(columns, *arguments):
    return slurm("squeue", "--all", "--noheader", f"--format={columns}", *arguments).splitlines()


def of_job(columns, job):
    return squeue(columns, "--states=all", f"--jobs={job}")[0].split()


def wait_until(holds, seconds=TIMEOUT):
    deadline = time.monotonic() + seconds
    while not (value := holds()):
        assert time.monotonic() < deadline, f"still waiting; the queue: {squeue('%i %j %T %R')}"
        time.sleep(0.25)
    return value


def wait_for_idle_cluster():
    states = ["sinfo", "--noheader", "--partition=urgent", "--format=%T"]
    wait_until(lambda: not squeue("%i") and slurm(*states).split() == ["idle"])


@contextmanager
def switched_off(node):
    """The node loses its link and all its processes, and boots again when the block ends."""
    control = Path(os.environ["CLUSTER_CONTROL"])
    control.write_text(f"off {node}\n", encoding="utf-8")
    try:
        wait_until(lambda: "UP" not in slurm("ip", "-brief", "link", "show", "dev", node))
        yield
    finally:
        control.write_text(f"on {node}\n", encoding="utf-8")
