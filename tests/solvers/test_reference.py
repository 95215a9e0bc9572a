"""The solvers against the traces of the 2014 authors' own code, and the best known scores."""

import json

import numpy as np
import pytest
from oracles import read_one_based

from pipeline_pkg import fit, log_likelihood
from pipeline_pkg.core.subsets import split
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.storage.registries import CATEGORIES

pytestmark = pytest.mark.slow


def load(shared, name):
    folder = shared / "reference"
    case = json.loads((folder / f"{name}.json").read_text())
    data = read_one_based(folder / case["subsets"], case["n_items"])
    return case, data, np.loadtxt(folder / case["start"], delimiter=",")


@pytest.mark.parametrize("name", ["apparel", "dense", "media", "safety", "small_with_empty"])
def test_em_and_the_moments_start(shared, name):
    case, data, start = load(shared, name)
    trace = fit(data, "em", init=start).trace["log_likelihood"]
    assert trace == pytest.approx(case["em_trace"], abs=1e-8, rel=0)
    moments = fit(data, "picard", init="moments", max_iter=0).trace["log_likelihood"]
    assert moments == pytest.approx([case["moments_log_likelihood"]], abs=1e-8, rel=0)


@pytest.mark.parametrize("name", ["apparel", "safety", "small_with_empty"])
def test_k_ascent(shared, name):
    case, data, start = load(shared, name)
    trace = fit(data, "k_ascent", init=start, max_iter=5, tol=0).trace["log_likelihood"]
    assert trace == pytest.approx(case["k_ascent_trace"], abs=1e-8, rel=0)


def test_picard_keeps_its_step_on_apparel_from_moments(registry_dir):
    result = fit(read_registry(registry_dir, "apparel"), "picard", init="moments", step=1.3)
    assert np.linalg.matrix_rank(result.kernel) == 65
    assert set(result.trace["step"]) == {1.3}


def test_lbfgs_reaches_the_best_known_in_a_third_of_ems_passes(shared, registry_dir):
    best = json.loads((shared / "reference" / "best_known.json").read_text())
    ratios = []
    for name in CATEGORIES:
        data = read_registry(registry_dir, name)
        ours, em = fit(data, "lbfgs").trace, fit(data, "em").trace
        assert ours["log_likelihood"][-1] > best[name] - 0.01, name
        first = np.flatnonzero(ours["log_likelihood"] >= em["log_likelihood"][-1])[0]
        ratios.append(ours["passes"][first] / em["passes"][-1])
    assert np.median(ratios) <= 1 / 3


@pytest.mark.parametrize("name", CATEGORIES)
def test_auto_is_at_least_as_good_as_picard_and_em(registry_dir, name):
    train, test = split(read_registry(registry_dir, name), 0.7, np.random.default_rng(0))
    rivals = fit(train, "picard", step=1.3), fit(train, "em")
    best = max(log_likelihood(rival.kernel, test) for rival in rivals)
    assert log_likelihood(fit(train).kernel, test) >= best
