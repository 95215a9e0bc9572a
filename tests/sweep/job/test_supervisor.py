"""The worker process of a batch, and what its supervisor makes of its failures."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest

from pipeline_pkg.sweep.job import supervisor
from pipeline_pkg.sweep.job.supervisor import SolverLostError, WorkerProcess

pytestmark = pytest.mark.slow

PARENT_ONLY = []


def evaluate(seconds, code, report_time_left):
    """Evaluate `code` as if it were a solver with that much time, or as if none ran."""
    report_time_left(seconds)
    names = {"os": os, "signal": signal, "subprocess": subprocess, "time": time}
    value = eval(code, names | {"seen": PARENT_ONLY})
    report_time_left(None)
    return value


@pytest.fixture
def worker():
    with closing(WorkerProcess(evaluate)) as process:
        yield process


def test_the_process_is_not_a_fork_and_stays_warm(worker, monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "PARENT_ONLY", ["inherited"])
    assert worker.call(None, "seen.append(1) or seen") == [1]
    assert worker.call(None, "seen.append(2) or seen") == [1, 2]


def test_a_hang_that_cannot_be_interrupted_is_killed_and_the_next_call_is_served(
    worker, monkeypatch
):
    monkeypatch.setattr(supervisor, "_GRACE_SECONDS", 0.5)
    with pytest.raises(SolverLostError, match="had to be killed"):
        worker.call(0.1, "signal.signal(signal.SIGTERM, signal.SIG_IGN), time.sleep(600)")
    assert worker.call(60, "1 + 1") == 2


def test_only_a_crash_inside_a_solver_is_blamed_on_it(worker):
    with pytest.raises(SolverLostError, match="exit code 7"):
        worker.call(60, "os._exit(7)")
    with pytest.raises(OSError, match="no solver was running"):
        worker.call(None, "os._exit(7)")
    for name in ("SIGKILL", "SIGTERM"):
        with pytest.raises(OSError, match=f"killed from outside .{name}.*lack of memory"):
            worker.call(60, f"os.kill(os.getpid(), signal.{name}), time.sleep(600)")


def test_the_children_of_a_crashed_worker_end_with_it_even_in_a_session_of_their_own(worker):
    from sweeps import has_ended, wait_for  # The workers import this file, and need no pandas.

    pid = worker.call(60, "subprocess.Popen(['sleep', '600'], start_new_session=True).pid")
    assert not has_ended(pid)
    with pytest.raises(SolverLostError):
        worker.call(60, "os._exit(7)")
    wait_for(lambda: has_ended(pid))


def test_the_supervisor_loads_no_numpy():
    program = "import sys, pipeline_pkg.sweep.job.supervisor; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
