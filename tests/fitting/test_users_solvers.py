import numpy as np
import oracles
import pytest
from fit_tasks import simulate_time
from oracles import wishart
from threadpoolctl import threadpool_limits

from pipeline_pkg import InputError, fit, sample
from pipeline_pkg.fitting import loop
from pipeline_pkg.sweep.config.named_distributions import find_distribution

DATA = sample(wishart(5, 0), 50, seed=0)
START = wishart(5, 1)
TEMPLATE = """import numpy as np
def start(problem, initial, options):
    return {{"L": initial.matrix}}
def kernel(state):
    return state["L"]
def step(problem, state, options):
    {step}
"""


def run(tmp_path, step, **settings):
    path = tmp_path / "mine.py"
    path.write_text(TEMPLATE.format(step=step))
    return fit(DATA, path, init=START, **{"max_iter": 3, "tol": 0} | settings)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (mine.py, line 7)"),
        ("import absent_package", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("return {'L': state['L'] * np.nan}", "finite"),
        ("return {'L': -state['L']}", "positive semidefinite"),
        ("return {'L': np.eye(4)}", "4 items, not 5"),
        ("return {'L': np.zeros((5, 5))}", "probability zero"),
        ("return state | {'finished': np.ones(2)}", "'finished' must be true or false"),
        ("return None", "must return a dict"),
        ("return state | {'note': object()}", "'note' must be a number or an array"),
    ],
)
def test_a_fault_is_a_status_with_a_reason(tmp_path, step, reason):
    result = run(tmp_path, step)
    assert result.status == "failed" and reason in result.message
    assert np.array_equal(result.kernel, START)


def test_a_step_that_never_ends_is_interrupted(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "OVERRUN_GRACE", 0.05)
    result = run(tmp_path, "while True: pass", time_limit=0.01)
    assert result.status == "timeout" and "overran" in result.message
    assert np.array_equal(result.kernel, START)


def test_the_harness_scores_kernels_itself(tmp_path):
    result = run(tmp_path, "return {'L': 2 * state['L'], 'log_likelihood': 0.0}")
    expected = [oracles.phi(2**power * START, DATA) for power in range(4)]
    assert result.trace["log_likelihood"] == pytest.approx(expected)
    assert not result.trace["passes"].any()


def test_the_clock_covers_steps_and_not_scoring_or_callbacks(tmp_path, monkeypatch):
    advance = simulate_time(monkeypatch)
    step = "import time; time.sleep(2); return state"
    result = run(tmp_path, step, callback=lambda *_: advance(1000))
    assert list(result.trace["seconds"]) == [0, 2, 4, 6]


def test_blas_has_one_thread_whatever_the_caller_set(tmp_path):
    # scikit-learn brings an OpenMP library, which must be found although fits have already run.
    run(tmp_path, "return state")
    pytest.importorskip("sklearn")
    pools = "__import__('threadpoolctl').threadpool_info()"
    with threadpool_limits(2):
        result = run(tmp_path, f"raise ValueError(max(p['num_threads'] for p in {pools}))")
    assert "ValueError: 1 " in result.message


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("def step(:", "cannot be loaded: SyntaxError"),
        ("\nimport absent_package", r"absent_package' \(mine.py, line 2\)"),
        ("def step(): pass", "add start, kernel"),
        ("def solve(problem): pass", r"write solve\(problem, initial, options, callback\)"),
        ("start = step = kernel = print\nclass Options: pass", "must be a dataclass"),
    ],
)
def test_a_file_that_is_no_solver_is_refused(tmp_path, source, reason):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=reason):
        fit(DATA, tmp_path / "mine.py")


def test_solvers_and_distributions_can_be_installed_through_entry_points(tmp_path, monkeypatch):
    (tmp_path / "doubling_module.py").write_text(
        TEMPLATE.format(step="return {'L': 2 * state['L']}")
    )
    (tmp_path / "flat_module.py").write_text("import numpy\nkernel = lambda n, *_: numpy.eye(n)")
    record = tmp_path / "mine-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[dppbench.solvers]\ndoubling = doubling_module\n"
        "[dppbench.distributions]\nflat = flat_module\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert fit(DATA, "doubling", init=START, max_iter=1).kernel == pytest.approx(2 * START)
    assert np.array_equal(
        find_distribution("flat").configure({}).draw(3, None, None).matrix, np.eye(3)
    )
