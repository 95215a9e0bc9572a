"""What every solver must do: the built-in ones, and the examples that run in this process.

tests/fitting/test_external.py has the examples that run in another interpreter.
"""

import shutil
from dataclasses import make_dataclass

import numpy as np
import oracles
import pytest
from fit_tasks import leave_checkpoint, never_interrupt, run_supervised, task_of
from oracles import basic, random_subsets, wishart
from sweeps import ROOT

from pipeline_pkg import InputError, Subsets, fit, log_likelihood, sample
from pipeline_pkg.fitting.registry import BUILT_IN, find_solver
from pipeline_pkg.fitting.run import run_fit
from pipeline_pkg.passes import shards
from pipeline_pkg.solvers import auto, balanced
from pipeline_pkg.storage.checkpoints import read_checkpoint

DATA = sample(wishart(12, 0), 400, seed=0)
START = wishart(12, 1)
FEATURES = np.random.default_rng(2).standard_normal((12, 12))
EXAMPLES = ["gradient_ascent.py", "scipy_loop.py", "study/adam.py", "own_family.py"]
NOT_SYMMETRIC = ("mixture", "ndpp", "chow_liu", "own_family.py")
SEARCHING = ("auto", "ndpp", "mixture")
IN_ONE_STEP = ("independent", "chow_liu")
CASES = [*BUILT_IN, "auto, large", "balanced, on a sample", *EXAMPLES]
QUICK = ("picard", "lbfgs", "independent", "gradient_ascent.py")


@pytest.fixture(
    params=[case if case in QUICK else pytest.param(case, marks=pytest.mark.slow) for case in CASES]
)
def solver(request, monkeypatch):
    if request.param == "auto, large":
        monkeypatch.setattr(auto, "_wants_full_kernel", lambda *_: False)
        return "auto"
    if request.param == "balanced, on a sample":
        sampling = make_dataclass(
            "Options", [("first_sample", int, 20)], bases=(balanced.Options,), frozen=True
        )
        monkeypatch.setattr(balanced, "Options", sampling)
        return "balanced"
    return str(ROOT / "examples" / request.param) if request.param in EXAMPLES else request.param


def bits(result):
    return {name: np.asarray(array).tobytes() for name, array in result.learned.arrays().items()}


def score(result, data):
    """Return the mean log-likelihood of a fit, from an oracle if its family has one."""
    if type(result.learned).__module__.startswith("pipeline_pkg."):
        return oracles.phi_of(result, data)
    return np.mean([result.learned.log_probabilities(data[k : k + 1]) for k in range(len(data))])


def run(solver, data=DATA, **settings):
    features = FEATURES if data.n_items == 12 else np.eye(data.n_items)
    return fit(data, solver, features=features, **{"init": START, "max_iter": 25} | settings)


def test_it_improves_on_its_start_and_reports_truly(solver):
    start = START.copy()
    result = run(solver, init=start)
    trace = result.trace
    assert result.status in ("converged", "max_iter") and result.message
    assert np.array_equal(start, START)
    assert trace["log_likelihood"][0] == pytest.approx(oracles.phi(START, DATA), abs=1e-9)
    assert trace["log_likelihood"][-1] == pytest.approx(score(result, DATA), abs=1e-9)
    assert result.info["train_ll"] == pytest.approx(score(result, DATA), abs=1e-9)
    assert "the solver reported" not in result.message and not result.info["self_reported"]
    assert 0 <= result.info["pass_seconds"] <= result.info["seconds"]
    assert trace["log_likelihood"][-1] > trace["log_likelihood"][0] + 0.1
    if solver.endswith(NOT_SYMMETRIC):
        with pytest.raises(InputError, match=r"no symmetric kernel.*`learned`"):
            _ = result.kernel
    else:
        assert result.factor @ result.factor.T == pytest.approx(result.kernel)
    assert len({len(column) for column in trace.values()}) == 1
    for name in ("seconds", "passes"):
        assert trace[name][0] == 0 and (np.diff(trace[name]) >= 0).all()


def test_no_iterations_return_the_start(solver):
    result = run(solver, max_iter=0)
    assert result.status == "max_iter" and len(result.trace["seconds"]) == 1
    assert result.kernel == pytest.approx(START)


def test_a_time_limit_stops_it(solver, monkeypatch):
    never_interrupt(monkeypatch)
    result = run(solver, time_limit=1e-9, tol=0)
    assert len(result.trace["seconds"]) == 2
    assert result.status == ("converged" if solver in IN_ONE_STEP else "timeout")


def test_the_seed_fixes_the_result(solver):
    first, again = (run(solver, init="wishart", seed=3) for _ in range(2))
    assert bits(first) == bits(again)
    other = run(solver, init="wishart", seed=4)
    assert other.trace["log_likelihood"][0] != first.trace["log_likelihood"][0]


@pytest.mark.parametrize("stop_at", [0, 1, 13])
def test_it_resumes_from_a_checkpoint_file_to_the_same_bits(solver, stop_at, tmp_path):
    path = tmp_path / "checkpoint.h5"
    task = task_of(solver, DATA, START, {"max_iter": 20, "tol": 0}, features=FEATURES)
    leave_checkpoint(task, path, stop_at)
    saved = read_checkpoint(path)
    unbroken, resumed = run_fit(task), run_supervised(task, path)
    assert bits(resumed) == bits(unbroken)
    for name in ("log_likelihood", "passes"):
        assert np.array_equal(resumed.trace[name], unbroken.trace[name])
    if task.solver.has_own_loop:
        assert saved is None and resumed.info["resumed_at"] == 0
    else:
        seconds = saved[1]["seconds"]
        assert resumed.info["resumed_at"] == len(seconds) - 1
        assert list(resumed.trace["seconds"][: len(seconds)]) == seconds


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_solver_gives_the_same_fit_as_a_users_file(name, tmp_path):
    path = shutil.copy(find_solver(name).source, tmp_path / "copied.py")
    built_in, copied = run(name, max_iter=8), run(path, max_iter=8)
    assert bits(copied) == bits(built_in)
    assert (copied.status, copied.message) == (built_in.status, built_in.message)
    assert list(copied.trace) == list(built_in.trace)
    for column in ("log_likelihood", "passes"):
        assert np.array_equal(copied.trace[column], built_in.trace[column])


def test_validation_subsets_are_scored_and_change_only_a_solver_that_uses_them(solver):
    validation = sample(wishart(12, 0), 60, seed=1)
    result = run(solver, max_iter=4, validation=validation)
    expected = log_likelihood(result.learned, validation)
    assert result.info["validation_ll"] == pytest.approx(expected, abs=1e-12)
    if solver not in SEARCHING:
        assert bits(result) == bits(run(solver, max_iter=4))


def test_workers_change_no_bit(solver, monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_COST", 2e4)
    monkeypatch.setattr(shards, "_COST_PER_SUMMED_ENTRY", 0)
    data = Subsets.from_lists(DATA.to_lists(), 12)
    assert len(shards.shards_of(data).direct) >= 8 and len(shards.shards_of(data).mixing) >= 8
    one, two, three = (bits(run(solver, data, max_iter=4, workers=count)) for count in (1, 2, 3))
    assert one == two == three


@pytest.mark.parametrize(
    ("data", "init"),
    [
        (Subsets.from_lists([[0, 1], [], [1], [2, 1]] * 5, 6), "moments"),
        (Subsets.from_lists([[0, 1], [], [1], [2, 1]] * 5, 6), "basic"),
        (Subsets.from_lists([[0, 1, 2]] * 12, 3), "wishart"),
        (Subsets.from_lists([[0]], 1), "wishart"),
        (Subsets.from_lists([[], []], 3), "wishart"),
        (Subsets.from_lists([[], []], 3), "moments"),
        (random_subsets(12, [1, 2, 3] * 9, 0), wishart(12, 0, rank=5)),
        (DATA, 1e-6 * START),
        (DATA, 1e6 * START),
        (sample(basic(30, 0), 100, seed=0), basic(30, 1)),
    ],
    ids=[
        "unseen",
        "unseen-basic",
        "full",
        "one",
        "empty",
        "empty-moments",
        "singular",
        "tiny",
        "huge",
        "basic",
    ],
)
def test_awkward_input_is_ordinary(solver, data, init):
    result = run(solver, data, init=init)
    assert result.status != "failed", result.message
    assert result.trace["log_likelihood"][-1] == pytest.approx(score(result, data), abs=1e-6)
