"""The threads that compute shards, and a solver's own work on them."""

import threading

import numpy as np
import pytest

from pipeline_pkg.core.machine import limit_blas_threads, thread_pools
from pipeline_pkg.parallel import placement, threads
from pipeline_pkg.parallel.threads import thread_runner
from pipeline_pkg.passes.shards import PartialSums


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


def blas_threads():
    return {pool["num_threads"] for pool in thread_pools().select(user_api="blas").info()}


def test_blas_has_one_thread_in_a_sharded_pass_and_all_of_them_afterwards(monkeypatch):
    seen = []

    def evaluate_shard(shard, request):
        seen.append(blas_threads())
        return PartialSums(1.0, None)

    monkeypatch.setattr(threads, "evaluate_shard", evaluate_shard)
    with limit_blas_threads(2), thread_runner(2) as runner:
        assert runner([None] * 3, None).log_dets == 3
        seen += runner.spread(lambda part: blas_threads(), [0, 1])
        assert seen == [{1}] * 5 and blas_threads() == {2}


@pytest.mark.parametrize(
    ("n_shards", "workers", "count"), [(16, None, 4), (2, None, 2), (16, 1, 1), (16, 64, 8)]
)
def test_a_pass_uses_the_fits_threads_unless_workers_are_given(
    monkeypatch, n_shards, workers, count
):
    monkeypatch.setattr(placement, "usable_cores", lambda: 8)
    with placement.open_workers(n_shards, workers, threads=4) as started:
        assert started.count == count
