"""The published forms of EM and Picard: the same iterates, on the same kind of code."""

import json

import numpy as np
import pytest
from oracles import basic, random_subsets, read_one_based, wishart

from pipeline_pkg import Subsets, fit, sample
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.passes import backend

each_solver = pytest.mark.parametrize("solver", ["em", "picard"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["apparel", "dense", "media", "safety", "small_with_empty"])
def test_em_follows_the_traces_of_its_authors_code(shared, name):
    folder = shared / "reference"
    case = json.loads((folder / f"{name}.json").read_text())
    data = read_one_based(folder / case["subsets"], case["n_items"])
    start = np.loadtxt(folder / case["start"], delimiter=",")
    trace = fit(data, "em", init=start, form="published").trace["log_likelihood"]
    assert trace == pytest.approx(case["em_trace"], abs=1e-8, rel=0)


@each_solver
@pytest.mark.parametrize(
    ("data", "init"),
    [
        (sample(wishart(12, 0), 400, seed=0), wishart(12, 1)),
        (sample(basic(30, 0), 100, seed=0), basic(30, 1)),
        (Subsets.from_lists([[0, 1], [], [1], [2, 1]] * 5, 6), "moments"),
        (Subsets.from_lists([[], []], 3), "wishart"),
        (random_subsets(12, [1, 2, 3] * 9, 0), wishart(12, 0, rank=5)),
        (random_subsets(12, [1, 2, 7] * 9, 0), wishart(12, 0, rank=5)),
    ],
    ids=["wishart", "basic", "unseen", "empty", "singular", "impossible"],
)
def test_both_forms_take_the_same_steps(solver, data, init):
    shared, published = (
        fit(data, solver, init=init, max_iter=8, form=form) for form in ("shared", "published")
    )
    assert published.status == shared.status
    for name in ("log_likelihood", "step"):
        assert published.trace[name] == pytest.approx(shared.trace[name], abs=1e-8)
    assert published.kernel == pytest.approx(shared.kernel, rel=1e-6, abs=1e-8)


@each_solver
def test_neither_gets_the_c_core_on_its_clock(solver, monkeypatch):
    data, calls, accumulate = sample(wishart(8, 0), 50, seed=0), [], backend.accumulate
    monkeypatch.setattr(backend, "accumulate", lambda *given: calls.append(1) or accumulate(*given))

    def shared_passes(**options):
        calls.clear()
        assert fit(data, solver, tol=0, **options).trace["passes"][-1] >= options["max_iter"]
        return len(calls)

    assert shared_passes(max_iter=5, form="published") == shared_passes(
        max_iter=0, form="published"
    )
    assert shared_passes(max_iter=5) > shared_passes(max_iter=0)


@each_solver
def test_an_unknown_form_is_refused(solver):
    with pytest.raises(InputError, match="form must be shared or published, not 'paper'"):
        fit(Subsets.from_lists([[0]], 1), solver, form="paper")
