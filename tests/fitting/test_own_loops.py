"""Solvers that run their own loop and call back."""

import signal
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent, indent

import numpy as np
import oracles
import pytest
from fit_tasks import (
    LONG_LIMIT,
    never_interrupt,
    run_out_of_time_after_one_iteration,
    simulate_time,
)
from oracles import wishart

from pipeline_pkg import fit, sample

DATA = sample(wishart(5, 0), 200, seed=0)
START = wishart(5, 1)
SCIPY = """
from scipy.optimize import minimize
from pipeline_pkg import Kernel

shape = initial.factor.shape

def loss(x):
    value, half = problem.factor_gradient(x.reshape(shape))
    return -value, -2 * half.ravel()

minimize(loss, initial.factor.ravel(), jac=True, method="L-BFGS-B",
         callback=lambda x: callback(Kernel.from_factor(x.reshape(shape))))
"""


@pytest.fixture
def run(tmp_path):
    def run(body, **settings):
        head = "def solve(problem, initial, options, callback):\n    L = initial.matrix\n"
        (tmp_path / "mine.py").write_text(head + indent(dedent(body), "    "))
        return fit(DATA, tmp_path / "mine.py", init=START, **settings)

    return run


def test_scipy_runs_to_its_own_end_and_reaches_the_optimum(run):
    result = run(SCIPY)
    assert (result.status, result.message) == ("converged", "the solver has finished")
    best = fit(DATA, "lbfgs", init=START).trace["log_likelihood"][-1]
    assert oracles.phi(result.kernel, DATA) == pytest.approx(best, abs=1e-4)
    assert result.info["passes"] >= result.info["iterations"] > 10


@pytest.mark.parametrize(
    ("settings", "status", "entries"),
    [
        ({"max_iter": 0}, "max_iter", 1),
        ({"max_iter": 4}, "max_iter", 5),
        ({"time_limit": 1e-9}, "timeout", 2),
        ({"tol": 10}, "converged", 2),
        ({"callback": lambda iteration, value: iteration == 2}, "timeout", 3),
    ],
)
def test_the_usual_rules_stop_it(run, settings, status, entries, monkeypatch):
    never_interrupt(monkeypatch)
    result = run(SCIPY, **settings)
    assert result.status == status and len(result.trace["seconds"]) == entries
    assert result.trace["log_likelihood"][-1] == pytest.approx(oracles.phi(result.kernel, DATA))


def test_the_clock_stands_during_the_callback_and_runs_after_the_last(run, monkeypatch):
    advance = simulate_time(monkeypatch)
    body = "import time\nfor _ in range(2): time.sleep(2); callback(L)\ntime.sleep(3)"
    assert list(run(body, callback=lambda *_: advance(1000)).trace["seconds"]) == [0, 2, 4, 7]


def test_an_iterate_is_copied_and_a_returned_kernel_is_the_last(run):
    assert run("L *= 2; callback(L); L *= 0").kernel == pytest.approx(2 * START)
    assert run("callback(2 * L); return 3 * L").kernel == pytest.approx(3 * START)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("callback(2 * L); 1 / 0", "iteration 2: ZeroDivisionError: division by zero (mine.py, l"),
        ("callback(2 * L); callback(-L)", "positive semidefinite"),
        ("callback(2 * L); callback(L.ravel())", "must be a square matrix"),
        ("callback(2 * L)\ntry: callback(-L)\nexcept: pass\nreturn L", "positive semidefinite"),
    ],
)
def test_a_fault_keeps_the_last_good_iterate(run, body, reason):
    result = run(body)
    assert result.status == "failed" and reason in result.message
    assert result.kernel == pytest.approx(2 * START)


def test_a_loop_that_gives_nothing_has_failed(run):
    assert "must call back with a kernel" in run("pass").message


def test_a_stop_that_is_swallowed_still_holds(run):
    result = run("for k in range(2, 9):\n try: callback(k * L)\n except: pass", max_iter=2)
    assert result.status == "max_iter" and result.kernel == pytest.approx(3 * START)


def test_an_error_of_the_caller_is_not_blamed_on_the_solver(run):
    with pytest.raises(ZeroDivisionError):
        run("try: callback(L)\nexcept Exception: pass", callback=lambda k, _: 1 / (k - 1) > 0)


@pytest.mark.parametrize("where", ["alarm", "no alarm", "thread"])
def test_a_loop_that_stops_calling_back_is_interrupted(run, where, monkeypatch):
    run_out_of_time_after_one_iteration(monkeypatch)
    if where == "no alarm":  # as on Windows
        for name in ("SIGALRM", "ITIMER_REAL", "setitimer", "getitimer"):
            monkeypatch.delattr(signal, name)
    body = "callback(2 * L)\nwhile True: pass"
    if where == "thread":
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(run, body, time_limit=LONG_LIMIT).result()
    else:
        result = run(body, time_limit=LONG_LIMIT)
    assert result.status == "timeout" and "overran" in result.message
    assert np.allclose(result.kernel, 2 * START)
    assert run("return L", time_limit=1e12).status == "converged"
