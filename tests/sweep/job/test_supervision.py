"""The second process of a batch."""

import ctypes
import os
import signal
import sys
import time
from contextlib import closing

import pytest

from pipeline_pkg.sweep.job import supervision

PARENT_ONLY = []


def obey(request, report):
    seconds, code = request
    report(seconds)
    exec(code, {"ctypes": ctypes, "os": os, "signal": signal, "time": time, "seen": PARENT_ONLY})
    report(None)


@pytest.fixture
def process(monkeypatch):
    monkeypatch.setattr(supervision, "_GRACE", 0.5)
    with closing(supervision.Supervised(obey)) as supervised:
        yield supervised


def test_the_process_is_not_a_fork_and_stays_warm(process, monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "PARENT_ONLY", ["inherited"])
    assert process.ask((None, "assert seen == []; seen.append(1)")) is None
    assert process.ask((None, "assert seen == [1]")) is None


def test_a_hang_that_cannot_be_interrupted_is_killed_and_the_next_request_is_served(process):
    deaf = "signal.signal(signal.SIGTERM, signal.SIG_IGN); time.sleep(600)"
    assert "had to be killed" in process.ask((0.1, deaf))
    assert process.ask((60, "pass")) is None


def test_only_a_crash_inside_a_solver_is_blamed_on_it(process):
    assert "exit code 7" in process.ask((60, "os._exit(7)"))
    with pytest.raises(OSError, match="no solver was running"):
        process.ask((None, "os._exit(7)"))
    with pytest.raises(OSError, match="lack of memory"):
        process.ask((60, "os.kill(os.getpid(), signal.SIGKILL)"))
