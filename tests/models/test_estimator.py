"""`DPPEstimator`, as scikit-learn uses it."""

import pickle
import subprocess
import sys

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy.sparse import csc_array, issparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from pipeline_pkg import DPPEstimator, InputError, fit, sample

DATA = sample(3 * oracles.wishart(5, 0, rank=2) + 0.05 * np.eye(5), 300, seed=0)
X = DATA.to_matrix().astype(int)


class Binarising(DPPEstimator):
    """The estimator behind a threshold, since scikit-learn's checks supply real numbers."""

    def _as_subsets(self, X, reset):
        values = X if issparse(X) else np.asarray(X)
        is_numeric = values.dtype.kind in "fiuO" and values.ndim == 2 and 0 not in values.shape
        if is_numeric and (issparse(X) or np.isfinite(values.astype(float)).all()):
            X = (X.tocsr() if issparse(X) else values) > 0.5
        return super()._as_subsets(X, reset)


@pytest.mark.slow
def test_the_checks_of_scikit_learn_pass():
    outcomes = check_estimator(Binarising("independent"), on_skip=None)
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, csc_array, pd.DataFrame, np.bool_])
def test_its_scores_are_those_of_fit(form):
    estimator = DPPEstimator("em", max_iter=3).fit(form(X))
    chances = oracles.probabilities(np.array(fit(DATA, "em", max_iter=3).kernel))
    expected = np.log([chances[tuple(subset)] for subset in DATA])
    assert estimator.score_samples(form(X)) == pytest.approx(expected)
    assert estimator.score(form(X)) == pytest.approx(expected.mean())


def test_it_works_in_searches_and_survives_cloning_and_pickling():
    grid = {"solver": ["independent", "em"]}
    best = GridSearchCV(DPPEstimator(), grid, cv=2).fit(X).best_estimator_
    assert best.solver == "em"
    assert pickle.loads(pickle.dumps(best)).score(X) == clone(best).fit(X).score(X) == best.score(X)
    with_options = DPPEstimator("picard", options={"step": 1.3}, max_iter=3)
    assert np.isfinite(cross_val_score(with_options, X, cv=2)).all()


def test_samples_are_a_matrix_and_unused_columns_stay():
    frame = pd.DataFrame(X, columns=list("edcba")).assign(never=0)
    estimator = DPPEstimator("independent").fit(frame)
    assert estimator.model_.labels == list(frame)
    drawn = estimator.sample(2000, random_state=np.random.RandomState(0))
    assert drawn.mean(axis=0) == pytest.approx(frame.mean().to_numpy(), abs=0.04)


def test_options_may_be_keywords_of_fit():
    assert DPPEstimator("em", options={"max_iter": 2}).fit(X).n_iter_ == 2


def test_counts_and_lists_of_items_are_refused():
    with pytest.raises(InputError, match="to_matrix"):
        DPPEstimator().fit(DATA)
    with pytest.raises(InputError, match="only zeros and ones, but it holds 2"):
        DPPEstimator().fit(2 * X)


@pytest.mark.slow
def test_only_constructing_it_needs_scikit_learn():
    program = (
        "import sys; sys.modules['sklearn'] = None\nfrom dppbench import *\nprint('imported')\n"
    )
    command = [sys.executable, "-c", program + "DPPEstimator(solver='em')"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "imported\n" and "pip install 'scikit-learn" in done.stderr
