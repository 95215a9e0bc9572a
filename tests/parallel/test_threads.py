"""A solver's own work on the threads that compute its shards."""

import threading

import numpy as np
import pytest

from pipeline_pkg.parallel.threads import thread_runner


def test_spread_work_runs_at_once_and_comes_back_in_order():
    second_is_done = threading.Event()

    def work(part):
        if part == 1:
            second_is_done.set()
        return part, second_is_done.wait(30)

    with thread_runner(2) as runner:
        assert list(runner.spread(work, [0, 1])) == [(0, True), (1, True)]


@pytest.mark.parametrize("parts", [[0.0], [1.0, 0.0]])
def test_spread_work_keeps_the_callers_handling_of_float_errors(parts):
    with thread_runner(2) as runner, np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(runner.spread(np.log, parts))
