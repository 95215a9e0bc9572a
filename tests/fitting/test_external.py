"""Solvers in Octave, in Julia and in another Python.

`make test-languages` puts Julia and a Python with PyTorch in the folder $DPPBENCH_LANGUAGES.
"""

import logging
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import oracles
import psutil
import pytest
from fit_tasks import LONG_LIMIT, run_out_of_time_after_one_iteration, run_supervised, task_of
from oracles import wishart
from sweeps import ROOT

from pipeline_pkg import InputError, Subsets, fit, read_subsets, sample
from pipeline_pkg.fitting.external import protocol
from pipeline_pkg.fitting.external.languages import LANGUAGES
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.run import run_fit
from pipeline_pkg.models.nonsymmetric import NonsymmetricKernel

EXAMPLES = ROOT / "examples" / "languages"
INSTALLED = Path(os.environ.get("DPPBENCH_LANGUAGES", ROOT / ".languages"))
DATA = sample(wishart(6, 0), 60, seed=0)
START = wishart(6, 1)


@dataclass(frozen=True)
class Language:
    """How to write a solver whose body is on line 2 of its file."""

    key: str
    file: str
    template: str
    example: str
    runner: str | None


OCTAVE = Language(
    "m", "mine.m", "function L = mine(subsets, L, options, callback)\n{}\nend\n", "picard.m", None
)
JULIA = Language(
    "jl",
    "mine.jl",
    "function learn(subsets, L, options, callback)\n{}\nreturn L\nend\n",
    "picard.jl",
    str(INSTALLED / "julia" / "bin" / "julia"),
)
PYTHON = Language(
    "py",
    "mine.py",
    "def learn(subsets, L, options, callback):\n {}\n return L\nimport os, time, numpy as np\n",
    "picard_numpy.py",
    sys.executable,
)

needs_octave = pytest.mark.skipif(
    not shutil.which("octave") and not os.environ.get("CI"), reason="Octave is not installed"
)
each_language = pytest.mark.parametrize(
    "language",
    [
        pytest.param(OCTAVE, id="octave", marks=[needs_octave, pytest.mark.slow]),
        pytest.param(JULIA, id="julia", marks=pytest.mark.languages),
        pytest.param(PYTHON, id="python", marks=pytest.mark.slow),
    ],
)


@pytest.fixture
def language():
    """Return the language of the tests of the harness's side, which is the same for all."""
    return PYTHON


@pytest.fixture
def write(tmp_path, language):
    def write(**bodies):
        folder = tmp_path / "it's a $folder"
        folder.mkdir(exist_ok=True)
        (folder / language.file).write_text(language.template.format(bodies[language.key]))
        return folder / language.file

    return write


@pytest.fixture
def run(language):
    def run(path, data=DATA, **settings):
        return fit(data, path, runner=language.runner, **{"init": START} | settings)

    return run


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@each_language
def test_picard_matches_the_built_in_trace(language, run):
    settings = {"step": 1.3, "max_iter": 12, "tol": 0, "init": "wishart", "seed": 4}
    assert min(DATA.sizes) == 0
    theirs, ours = run(EXAMPLES / language.example, **settings), fit(DATA, "picard", **settings)
    assert (theirs.status, theirs.message) == (ours.status, ours.message)
    assert theirs.trace["log_likelihood"] == pytest.approx(ours.trace["log_likelihood"], abs=1e-9)
    assert theirs.kernel == pytest.approx(ours.kernel, abs=1e-9)
    assert theirs.info["interpreter"].split()[0] in ("Octave", "Julia", "Python")
    assert theirs.info["blas"] and theirs.info["cpu_seconds"] > 0


@each_language
def test_the_clock_covers_the_solvers_work_alone(write, run, capfd):
    """A busy machine prolongs a sleep, so the solver prints how long each one really took."""
    path = write(
        m="for k = 1:5, t = tic; pause(0.2); fprintf('%f ', toc(t)); callback(L); end",
        jl="for _ in 1:5 println(@elapsed sleep(0.2)); callback(L) || break end",
        py="""for _ in range(5):
  t = time.perf_counter(); time.sleep(0.2); print(time.perf_counter() - t); callback(L)""",
    )
    entered, left = [], []

    def wait(*_):
        entered.append(time.perf_counter())
        time.sleep(0.05)
        left.append(time.perf_counter())

    result = run(path, callback=wait)
    assert (result.status, result.info["iterations"]) == ("converged", 5)
    timed, slept = np.diff(result.trace["seconds"]), np.array(capfd.readouterr().out.split(), float)
    assert (slept > 0.19).all() and (timed > slept - 1e-3).all()
    assert np.median(timed / slept) < 1.1
    # The last iteration also covers the solver's return, which follows the last callback.
    between_callbacks = np.subtract(entered[1:], left[:-1])
    assert (timed < between_callbacks + 1e-3)[:-1].all()


@each_language
def test_data_start_options_and_threads_arrive_exactly(write, run, capfd, monkeypatch):
    monkeypatch.setattr("pipeline_pkg.fitting.fit.usable_cores", lambda: 3)
    path = write(
        m="""assert(isequal(subsets, {[1 3], zeros(1, 0), 2}) && options.third == 1 / 3);
        assert(options.count == 7 && islogical(options.flag) && options.flag);
        assert(isempty(options.none) && isequal(options.list, [1 2.5]));
        disp([options.text getenv('OPENBLAS_NUM_THREADS')]);""",
        jl="""@assert subsets == [[1, 3], [], [2]] && options["third"] === 1 / 3
        @assert options["count"] === 7 && options["flag"] === true
        @assert options["none"] === nothing && options["list"] == [1, 2.5]
        println(options["text"], ENV["OPENBLAS_NUM_THREADS"])""",
        py="""assert [list(each) for each in subsets] == [[0, 2], [], [1]]
 assert list(map(repr, options.values()))[:5] == [repr(1 / 3), "7", "True", "None", "[1.0, 2.5]"]
 print(options["text"] + os.environ["OPENBLAS_NUM_THREADS"])""",
    )
    options = {"third": 1 / 3, "count": 7, "flag": True, "none": None, "list": [1, 2.5]}
    data, start = Subsets.from_lists([[0, 2], [], [1]], 150), wishart(150, 0)
    result = run(path, data, init=start, threads=3, **options, text="é'\"$(x)")
    assert result.status == "converged", result.message
    assert np.array_equal(result.kernel, (start + start.T) / 2)
    assert capfd.readouterr().out == "é'\"$(x)3\n"


@each_language
def test_an_error_has_the_childs_message_and_line(language, write, run):
    path = write(
        m="callback(2 * L); error('no good');",
        jl='callback(2 * L); error("no good")',
        py="callback(2 * L); raise ValueError('no good')",
    )
    result = run(path)
    assert result.status == "failed" and result.message.startswith("iteration 2: ")
    assert result.message.endswith(f"no good ({language.file}, line 2)")
    assert result.kernel == pytest.approx(2 * START)


@each_language
def test_a_syntax_error_is_a_failure_that_names_the_file(language, write, run):
    result = run(write(m="L = )", jl="L = )", py="L = )"))
    assert result.status == "failed" and language.file in result.message and "2" in result.message


@each_language
def test_a_nonsymmetric_matrix_keeps_its_orientation(write, run):
    path = write(
        m="L(1, 2) = L(1, 2) + 1; L(2, 1) = L(2, 1) - 1;",
        jl="L[1, 2] += 1; L[2, 1] -= 1",
        py="L[0, 1] += 1; L[1, 0] -= 1",
    )
    result, expected = run(path), START.copy()
    expected[0, 1] += 1
    expected[1, 0] -= 1
    assert isinstance(result.learned, NonsymmetricKernel)
    assert result.kernel == pytest.approx(expected)
    assert result.info["train_ll"] == pytest.approx(oracles.phi(expected, DATA))


@each_language
def test_a_solver_that_hangs_is_killed_at_the_time_limit(write, run, monkeypatch):
    run_out_of_time_after_one_iteration(monkeypatch)
    before = set(psutil.Process().children(recursive=True))
    path = write(
        m="callback(2 * L); pause(1000);",
        jl=f"callback(2 * L); length(subsets) == {len(DATA)} && sleep(1000)",  # not in the warm-up
        py="callback(2 * L); time.sleep(1000)",
    )
    result = run(path, time_limit=LONG_LIMIT)
    assert result.status == "timeout" and "overran" in result.message
    assert result.kernel == pytest.approx(2 * START)
    assert not set(psutil.Process().children(recursive=True)) - before


@pytest.mark.slow
def test_a_warm_up_that_hangs_is_given_up_with_a_warning(write, run, monkeypatch, caplog):
    monkeypatch.setitem(LANGUAGES, ".py", replace(LANGUAGES[".py"], needs_warm_up=True))
    monkeypatch.setattr(protocol, "WARM_UP_SECONDS", 0.05 - LONG_LIMIT)  # The limit is added to it.
    path = write(py=f"time.sleep(0 if len(subsets) == {len(DATA)} else 1000); L = 2 * L")
    with caplog.at_level(logging.WARNING):
        result = run(path, time_limit=LONG_LIMIT)
    assert result.status == "converged" and result.kernel == pytest.approx(2 * START)
    assert "did not finish its warm-up" in caplog.text


@each_language
def test_the_seed_fixes_the_languages_own_generator(write, run):
    path = write(m="L = L * (1 + rand());", jl="L *= 1 + rand()", py="L *= 1 + np.random.rand()")
    first, again, other = (run(path, seed=seed).kernel[0, 0] for seed in (1, 1, 2**70))
    assert first == again != other


@pytest.mark.languages
@pytest.mark.parametrize("language", [JULIA])
def test_julia_compiles_off_the_clock(run):
    seconds = np.diff(run(EXAMPLES / "picard.jl", max_iter=3).trace["cpu_seconds"])
    assert seconds[0] < 0.1  # Compiling it takes seconds.


@pytest.mark.languages
def test_the_pytorch_example_beats_every_symmetric_kernel_on_items_that_attract():
    data = Subsets.from_lists([[0, 1], [0, 1], [], [2], [0, 1, 2], [], [0], [1]] * 5)
    runner = INSTALLED / "torch" / "bin" / "python"
    result = fit(data, EXAMPLES / "nonsymmetric_torch.py", runner=runner, max_iter=200)
    assert isinstance(result.learned, NonsymmetricKernel), result.message
    assert result.info["train_ll"] == pytest.approx(oracles.phi(np.array(result.kernel), data))
    assert result.info["train_ll"] > fit(data, "lbfgs").info["train_ll"] + 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("L = -L", "positive semidefinite"),
        ("L = L * np.nan", "finite"),
        ("L = L[:2]", "the kernel is 2×6; it must be square, or a factor"),
        ("L = np.eye(4)", "4 items, not 6"),
        ("L = None", "matrix of real numbers, not None"),
        ("print('so long'); os._exit(3)", "ended abruptly (exit code 3), after printing: so long"),
    ],
)
def test_a_fault_is_a_failure_with_its_reason(write, run, body, reason):
    result = run(write(py=body))
    assert result.status == "failed" and reason in result.message
    assert np.array_equal(result.kernel, START)


@pytest.mark.slow
def test_a_factor_and_single_precision_are_understood(write, run):
    data = Subsets.from_lists([[0], [1, 2]], 6)
    body = "callback(L[:, :2]); L = L.astype('f'); L[0, 1] = np.nextafter(L[0, 1], 9, dtype='f')"
    result = run(write(py=body), data)
    first = oracles.phi(START[:, :2] @ START[:, :2].T, data)
    assert result.trace["log_likelihood"][1] == pytest.approx(first)
    assert np.array_equal(result.kernel, result.kernel.T)


@pytest.mark.slow
def test_a_solver_that_ignores_the_callbacks_answer_still_stops(write, run, monkeypatch):
    monkeypatch.setattr("pipeline_pkg.fitting.external.loop.RETURN_SECONDS", 0.1)
    result = run(write(py="while True: L = 2 * L; callback(L)"), max_iter=2)
    assert result.status == "max_iter" and result.kernel == pytest.approx(4 * START)


@needs_octave
@pytest.mark.slow
@pytest.mark.parametrize("language", [OCTAVE])
def test_cancelling_ends_a_child_that_does_not_call_back(write, tmp_path):
    marker = tmp_path / "waiting"
    body = f"clear all; fclose(fopen('{marker}', 'w')); pause(1000);"
    result = run_fit(task_of(write(m=body), DATA, START), is_cancelled=marker.exists)
    assert result.status == "timeout" and "on request" in result.message
    assert np.array_equal(result.kernel, START)


@needs_octave
@pytest.mark.slow
@pytest.mark.parametrize("language", [OCTAVE])
def test_an_octave_solver_may_close_all_files(write, run):
    body = "fclose('all'); callback(2 * L); fclose('all'); fopen a w; fopen b w; L *= 3;"
    result = run(write(m=body))
    assert (result.status, result.info["iterations"]) == ("converged", 2), result.message
    assert result.kernel == pytest.approx(3 * START)


@needs_octave
@pytest.mark.slow
@pytest.mark.parametrize(
    "source", ["x = 1;", "function L = mine(subsets, L)\nend", "function mine(a, b, c, d)\nend"]
)
def test_an_octave_file_of_the_wrong_form_is_told_the_right_one(tmp_path, source):
    (tmp_path / "mine.m").write_text(source)
    message = fit(DATA, tmp_path / "mine.m").message
    assert message.endswith("function L = mine(subsets, L0, options, callback)")


@needs_octave
@pytest.mark.slow
@pytest.mark.parametrize("lists", [[[]], [[0], [0]]])
def test_octave_takes_a_single_item(lists):
    data = Subsets.from_lists(lists, 1)
    theirs, ours = (fit(data, name, max_iter=2) for name in (EXAMPLES / "picard.m", "picard"))
    assert theirs.trace["log_likelihood"] == pytest.approx(ours.trace["log_likelihood"])


@needs_octave
@pytest.mark.slow
@pytest.mark.parametrize("language", [OCTAVE])
def test_a_child_that_runs_out_of_memory_fails_a_sweeps_job(write, tmp_path):
    task = task_of(write(m="L = ones(2^28, 2^28);"), DATA, START)
    with pytest.raises(MemoryError):
        run_supervised(task, tmp_path / "checkpoint.h5")


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_the_child_and_its_own_children_end_with_their_parent(write, tmp_path, how):
    body = "os.fork(); open(options['folder'] + f'/{os.getpid()}.pid', 'w'); time.sleep(1000)"
    program = (
        "import signal, sys, dppbench; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "dppbench.fit([['a'], []], sys.argv[1], runner=sys.executable, folder=sys.argv[2])"
    )
    command = [sys.executable, "-c", program, write(py=body), tmp_path]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        finally:
            parent.send_signal(how)
    wait_until(lambda: not any(is_running(int(path.stem)) for path in tmp_path.glob("*.pid")))
    assert not list(tmp_path.glob("dppbench-*"))


@pytest.mark.slow
def test_a_reference_blas_is_recorded_with_a_warning(write, run, caplog):
    path = write(py="pass")
    slow = "{'Build Dependencies': {'blas': {'name': 'reference BLAS', 'version': 3}}}"
    path.write_text(f"{path.read_text()}np.show_config = lambda mode: {slow}\n")
    with caplog.at_level(logging.WARNING):
        assert run(path).info["blas"] == "reference BLAS 3"
    assert "unfair" in caplog.text


@pytest.mark.parametrize(
    ("file", "runner", "reason"),
    [
        ("picard.jl", "no-such-julia", "no-such-julia, which was not found; .*install Julia"),
        ("picard_numpy.py", "envs/none/python", "envs/none/python, which was not found"),
        ("picard_numpy.py", f"{sys.executable} -I -S", "No module named 'numpy'.*pip install"),
        ("picard_numpy.py", None, "name a Python as `runner`"),
        ("picard_numpy.py", 3, "runner must be the name or the path of an interpreter"),
        ("../scipy_loop.py", sys.executable, "cannot take a runner"),
        ("absent.m", None, "no such solver file"),
    ],
)
def test_a_solver_that_cannot_run_is_refused_with_the_cure(file, runner, reason):
    with pytest.raises(InputError, match=reason):
        fit(read_subsets(ROOT / "examples" / "baskets.csv"), EXAMPLES / file, runner=runner)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"deep": {"a": 1}}, "deep must be a finite number"), ({"a-b": 1}, "field of a MATLAB")],
)
def test_an_option_that_cannot_travel_is_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        find_solver(EXAMPLES / "picard.m").configure(options)


@pytest.mark.parametrize(
    ("edited", "changes"),
    [
        ("mine.m", True),
        ("helper.m", True),
        ("private/helper.m", True),
        ("theirs/deep/em.m", True),
        ("other.jl", False),
        ("unused/em.m", False),
    ],
)
def test_the_key_covers_the_files_that_the_solver_can_reach(tmp_path, edited, changes):
    (tmp_path / edited).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / edited).write_text("x = 1;")
    (tmp_path / "mine.m").write_text("x = L'; addpath(genpath('theirs'));")
    before = find_solver(tmp_path / "mine.m").checksum
    (tmp_path / edited).write_text("x = 2;")
    assert (find_solver(tmp_path / "mine.m").checksum != before) == changes
