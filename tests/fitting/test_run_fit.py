"""What the routine for a fit guarantees, whatever a solver does, and what a solver can opt into."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from textwrap import dedent

import numpy as np
import oracles
import psutil
import pytest
from fit_tasks import leave_checkpoint, never_interrupt, run_supervised, task_of
from oracles import wishart

from pipeline_pkg import InputError, Subsets, fit, sample
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.run import failed_fit, run_fit
from pipeline_pkg.fitting.trace import TEST_COLUMN

DATA = sample(wishart(5, 0), 50, seed=0)
START = wishart(5, 1)
TEMPLATE = """import os, subprocess, sys, numpy as np
from dppbench import Capabilities, InputError, Requirements
def start(problem, initial, options):
    {start}
    return {{"L": initial.matrix}}
def step(problem, state, options):
    {step}
    return state
def kernel(state):
    return state["L"]
{more}
"""
DOUBLING = "state = {'L': 2 * state['L']}"


@pytest.fixture
def write(tmp_path):
    def write(step="pass", more="", start="pass"):
        source = TEMPLATE.format(start=start, step=step, more=dedent(more))
        (tmp_path / "mine.py").write_text(source)
        return tmp_path / "mine.py"

    return write


def run(path, **settings):
    return fit(DATA, path, init=START, **{"max_iter": 2, "tol": 0} | settings)


def test_a_solver_can_spoil_only_its_own_copies(write):
    labels = list("abcde")
    data, validation = (Subsets.from_lists(DATA.to_lists(), labels=labels) for _ in range(2))
    features, start = np.ones((2, 5)), START.copy()
    spoil = (
        "parts = problem.data, problem.split(0.2)[1].data; problem.features[:] = 0\n"
        "    for part in parts: part.labels[0] = 'x'; part.items.flags.writeable = True\n"
        "    for part in parts: part.items[:] = 0\n"
        "    initial.matrix[:] *= 2"
    )
    task = task_of(write(start=spoil), data, start, features=features, validation=validation)
    result = run_fit(task)
    assert result.status == "converged", result.message
    assert data.to_lists() == validation.to_lists() == DATA.to_lists()
    assert data.labels == validation.labels == result.labels == labels
    assert features.all() and np.array_equal(start, START)
    scores = result.info["train_ll"], result.info["validation_ll"]
    assert scores == pytest.approx((oracles.phi(2 * START, DATA),) * 2)


@pytest.mark.parametrize("where", ["more", "start", "step"])
def test_a_change_of_directory_stays_with_the_solver(write, tmp_path, monkeypatch, where):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    path = write(**{where: f"os.chdir({str(tmp_path / 'elsewhere')!r})"})
    seen = set()
    task = task_of(path.name, DATA, START, {"max_iter": 3, "tol": 0})
    run_supervised(task, Path("checkpoint.h5"), lambda *_: seen.add(Path.cwd()))
    assert seen == {Path.cwd()} == {tmp_path}
    assert (tmp_path / "checkpoint.h5").exists() and not list((tmp_path / "elsewhere").iterdir())


def test_a_solver_runs_in_the_directory_that_it_chose_on_import(write, tmp_path):
    (tmp_path / "gain.txt").write_text("2")
    path = write("open('gain.txt').close()", "os.chdir(os.path.dirname(__file__))")
    assert run(path).status == "max_iter"


@pytest.mark.parametrize(
    "step",
    [
        "print(subprocess.Popen(['sleep', '600']).pid)",
        "print(subprocess.Popen(['sleep', '600'], start_new_session=True).pid); 1 / 0",
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_solvers_processes_end_with_the_fit_and_the_callers_do_not(write, step, capfd):
    def sleeper():
        return subprocess.Popen(["sleep", "600"])

    with ThreadPoolExecutor(1) as other_thread:
        callers = [other_thread.submit(sleeper).result(), sleeper()]
        try:
            run(
                write(step),
                callback=lambda *_: callers.extend(
                    [sleeper(), other_thread.submit(sleeper).result()]
                ),
            )
            assert [process.poll() for process in callers] == [None] * len(callers)
        finally:
            for process in callers:
                process.kill()
                process.wait()
    pids = capfd.readouterr().out.split()
    assert pids and not any(psutil.pid_exists(int(pid)) for pid in pids)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a process adopt orphans")
def test_an_open_pool_and_an_orphan_end_with_the_fit_and_the_program_exits(write):
    step = """import multiprocessing; POOLS.append(multiprocessing.Pool(2))
    POOLS[-1].map(abs, [1, 2]); os.system('sleep 600 >/dev/null 2>&1 & echo $!')"""
    program = (
        "import sys, dppbench, psutil; print(dppbench.fit([['a'], []], sys.argv[1]).status);"
        "print(len(psutil.Process().children()))"
    )
    command = [sys.executable, "-c", program, write(step, "POOLS = []")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    orphan, *outcome = done.stdout.split()
    assert (outcome, done.stderr) == (["converged", "0"], "")
    assert not psutil.pid_exists(int(orphan))


def test_an_option_is_the_callers_own_object_in_a_single_fit(write):
    options = "from dataclasses import dataclass\n@dataclass\nclass Options:\n    log: list"
    log = []
    run(write("options.log.append(1)", options), log=log)
    assert log == [1, 1]


def test_a_memory_error_fails_a_single_fit_but_reaches_a_sweep(write, tmp_path):
    path = write("raise MemoryError")
    assert run(path).status == "failed"
    with pytest.raises(MemoryError):
        run_supervised(task_of(path, DATA, START), tmp_path / "checkpoint.h5")


@pytest.mark.parametrize(
    ("where", "error", "is_raised"),
    [("start", InputError, True), ("step", OSError, True), ("step", InputError, False)],
)
def test_errors_reach_the_caller_only_from_a_solver_that_opts_in(write, where, error, is_raised):
    code = {where: f"raise {error.__name__}('no')"}
    assert run(write(**code)).status == "failed"
    opted_in = write(**code, more="CAPABILITIES = Capabilities(raises_errors=True)")
    if is_raised:
        with pytest.raises(error):
            run(opted_in)
    else:
        assert run(opted_in).status == "failed"


def test_a_refusal_of_the_data_is_a_failed_row_in_a_sweep(tmp_path):
    task = task_of("picard_features", DATA, START)
    for result in (run_supervised(task, tmp_path / "none.h5"), failed_fit(task, "no features")):
        assert result.status == "failed" and "no features" in result.message
        assert result.info["start_ll"] == pytest.approx(oracles.phi(START, DATA))


def test_helpers_named_like_capabilities_are_not_called(write):
    names = ("needs", "requirements", "diagnose", "ending", "final_model")
    result = run(write(more="".join(f"def {name}(*_): 1 / 0\n" for name in names)))
    assert result.status == "max_iter"


@pytest.mark.parametrize(
    ("declared", "reason"),
    [
        ("trace='step'", "trace must be a tuple of names"),
        ("trace=('a/b',)", "letters, digits and underscores, not 'a/b'"),
        ("requirements=Requirements()", "requirements must be a function"),
        ("requirements=lambda *_: None", "must be a dppbench.Requirements, not None"),
        ("requirements=lambda *_: 1 / 0", r"division by zero \(mine.py, line 11\)"),
        ("requirements=lambda *_: Requirements(passes='many')", "passes must be at least 0"),
    ],
)
def test_a_faulty_declaration_is_refused(write, declared, reason):
    with pytest.raises(InputError, match=reason):
        run(write(more=f"CAPABILITIES = Capabilities({declared})"))


@pytest.mark.parametrize(
    ("declared", "reason"),
    [("trace=('L',)", "L needs one number"), ("diagnose=lambda *_: {'': 1}", "underscores")],
)
def test_a_column_that_cannot_be_stored_fails_the_fit(write, tmp_path, declared, reason):
    result = run(write(more=f"CAPABILITIES = Capabilities({declared})"))
    assert result.status == "failed" and reason in result.message
    result.save(tmp_path / "fit.h5")


def test_a_solvers_way_with_floating_point_errors_ends_with_its_fit(write):
    before = np.geterr()
    assert run(write("np.seterr(all='ignore')")).status == "max_iter"
    assert np.geterr() == before


def test_a_false_report_is_corrected_and_named(write):
    opt_in = "CAPABILITIES = Capabilities(reports_log_likelihood=True)"
    result = run(write(f"{DOUBLING} | {{'log_likelihood': -0.5}}", opt_in))
    true = oracles.phi(4 * START, DATA)
    assert result.info["train_ll"] == pytest.approx(true)
    assert result.trace["log_likelihood"][1:] == pytest.approx([-0.5, true])
    assert "the solver reported -0.5, but its model scores" in result.message


def test_a_state_without_a_reported_score_is_scored_and_never_converges(write):
    result = run(write(more="CAPABILITIES = Capabilities(reports_log_likelihood=True)"), tol=0.1)
    assert result.status == "max_iter"
    assert result.trace["log_likelihood"] == pytest.approx([oracles.phi(START, DATA)] * 3)


@pytest.mark.parametrize("step", ["pass", "state['finished'] = True"])
@pytest.mark.parametrize(
    ("declared", "status"),
    [("None", "converged"), ("('max_iter', 'at its cap')", "max_iter"), ("('fine', '')", "failed")],
)
def test_a_solver_can_deny_that_it_has_converged(write, step, declared, status):
    result = run(write(step, f"CAPABILITIES = Capabilities(ending=lambda _: {declared})"), tol=0.1)
    assert (result.status, result.info["iterations"]) == (status, 1)


def test_a_search_gives_back_its_best_model_at_the_time_limit(write, monkeypatch):
    never_interrupt(monkeypatch)
    opt_in = "CAPABILITIES = Capabilities(final_model=lambda state: state['L'] / 4)"
    test = sample(wishart(5, 0), 20, seed=1)
    result = run_fit(task_of(write(DOUBLING, opt_in), DATA, START, {"time_limit": 1e-9}, test=test))
    assert result.status == "timeout" and result.kernel == pytest.approx(START / 2)
    assert result.trace["log_likelihood"][-1] == pytest.approx(oracles.phi(START / 2, DATA))
    assert result.trace[TEST_COLUMN][-1] == pytest.approx(oracles.phi(START / 2, test))


def test_a_column_that_a_state_lacks_is_empty_there(write):
    result = run(write("state['size'] = 3", "CAPABILITIES = Capabilities(trace=('size',))"))
    assert np.array_equal(result.trace["size"], [np.nan, 3, 3], equal_nan=True)


def test_a_stop_on_request_gives_the_best_model(write):
    result = run(write("state = {'L': 100 * state['L']}"), callback=lambda k, _: k == 2)
    assert result.status == "timeout" and np.array_equal(result.kernel, START)
    assert result.info["train_ll"] == result.trace["log_likelihood"][0]


@pytest.mark.parametrize(
    ("n_items", "per_item", "status", "is_self_reported"),
    [(5, 0.5, "max_iter", 0), (5, 0.9, "failed", None), (40, 0.9, "max_iter", 1)],
)
def test_a_users_family_is_checked_or_marked(write, n_items, per_item, status, is_self_reported):
    family = f"""
        from dataclasses import dataclass
        from dppbench import Model
        @dataclass(frozen=True)
        class Flat(Model):
            n: int
            n_items = property(lambda self: self.n)
            def log_probabilities(self, subsets):
                return np.full(len(subsets), self.n * np.log({per_item}))
        def kernel(state):
            return Flat({n_items})
    """
    result = fit(Subsets.from_lists([[0], [1, 2]], n_items), write(more=family), max_iter=1, tol=0)
    assert (result.status, result.info.get("self_reported")) == (status, is_self_reported)


def test_fortran_order_survives_the_loop_and_a_checkpoint(write, tmp_path):
    step = "assert np.isfortran(state['L'])"
    path = write(step, start="return {'L': np.asfortranarray(initial.matrix)}")
    task = task_of(path, DATA, START, {"max_iter": 3, "tol": 0})
    leave_checkpoint(task, tmp_path / "checkpoint.h5", 1)
    result = run_supervised(task, tmp_path / "checkpoint.h5")
    assert (result.status, result.info["resumed_at"]) == ("max_iter", 1)


def test_the_supervisor_hears_the_time_left_and_then_that_the_solver_is_done(write, tmp_path):
    for solver, expected in ((write(), 51), ("picard", math.inf)):
        heard = []
        task = task_of(solver, DATA, START, {"time_limit": 50, "max_iter": 0})
        run_supervised(task, tmp_path / "none.h5", report=heard.append)
        assert heard[0] == expected and heard[-1] is None


def test_comments_do_not_change_a_solvers_key_and_code_does(write):
    keys = [find_solver(write(step)).checksum for step in ("pass", "'''Doc.''' # x\n    pass", "1")]
    assert keys[0] == keys[1] != keys[2]
