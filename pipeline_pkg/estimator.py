"""A scikit-learn density estimator. Only constructing it needs scikit-learn to be installed."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.fit import fit
from pipeline_pkg.inference import log_likelihood, log_probabilities
from pipeline_pkg.sampling import sample

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    # `from dppbench import *` must work all the same.

    class DensityMixin:  # type: ignore[no-redef]
        """A stand-in for scikit-learn's class."""

    class BaseEstimator:  # type: ignore[no-redef]
        """A stand-in for scikit-learn's class, which says how to install it."""

        def __new__(cls, *args: object, **kwargs: object) -> Self:
            raise ImportError(
                "DPPEstimator needs scikit-learn 1.6 or later; install it with "
                "`pip install 'scikit-learn>=1.6'`, or install dppbench with its extra, sklearn"
            )


class DPPEstimator(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A density estimator for 0/1 data, in which a row is a subset and a column is an item.

    Parameters
    ----------
    solver : str, default "auto"
        Any solver that `fit` takes.
    options : dict, optional
        The solver's own options, such as ``{"rank": 10}``, and any other keywords of `fit`. To
        search over them, give a grid a list of such dicts.
    init, max_iter, tol, time_limit : optional
        The start and the stopping rules, as in `fit`.
    random_state : int, numpy.random.RandomState, numpy.random.Generator or None, default 0
        The seed of the fit.

    Attributes
    ----------
    result_ : FitResult
        What `fit` returned, with its trace and status.
    model_ : Model
        The learned model.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of items.
    feature_names_in_ : numpy.ndarray
        The names of the columns, if X had any. They become the model's labels.

    Raises
    ------
    ImportError
        If scikit-learn is not installed.

    Examples
    --------
    >>> X = np.array([[1, 0], [1, 1], [0, 0], [0, 1]])
    >>> estimator = DPPEstimator(solver="independent").fit(X)
    >>> round(estimator.score(X), 4)
    -1.3863
    >>> np.exp(estimator.score_samples(X[:2]))
    array([0.25, 0.25])
    >>> estimator.sample(3, random_state=0).shape
    (3, 2)
    """

    def __init__(
        self,
        solver: str = "auto",
        *,
        options: dict[str, Any] | None = None,
        init: Any = None,
        max_iter: int | None = None,
        tol: float | None = None,
        time_limit: float | None = None,
        random_state: Any = 0,
    ) -> None:
        self.solver = solver
        self.options = options
        self.init = init
        self.max_iter = max_iter
        self.tol = tol
        self.time_limit = time_limit
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn a model from the rows of X.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_subsets, n_items)
            Zeros and ones, or booleans.
        y : object, optional
            Ignored.

        Returns
        -------
        DPPEstimator
            This estimator.

        Raises
        ------
        InputError
            If X holds any other value, or the solver fails. It is a `ValueError`.
        """
        settings: dict[str, Any] = {
            "init": self.init,
            "max_iter": self.max_iter,
            "tol": self.tol,
            "time_limit": self.time_limit,
            "seed": _as_seed(self.random_state),
            **(self.options or {}),
        }
        result = fit(self._as_subsets(X, reset=True), self.solver, **settings)
        if result.status == "failed":
            raise InputError(f"the solver {self.solver} failed: {result.message}")
        self.result_, self.model_ = result, result.learned
        self.n_iter_ = len(result.trace["log_likelihood"]) - 1
        return self

    def score_samples(self, X: Any) -> Floats:
        """Return the log-probability of each row of X.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_subsets, n_items)
            Zeros and ones, with the columns that `fit` saw.

        Returns
        -------
        numpy.ndarray
            One value for each row, in nats.
        """
        check_is_fitted(self, "model_")
        return log_probabilities(self.model_, self._as_subsets(X, reset=False))

    def score(self, X: Any, y: object = None) -> float:
        """Return the mean log-probability of the rows of X.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_subsets, n_items)
            Zeros and ones, with the columns that `fit` saw.
        y : object, optional
            Ignored.

        Returns
        -------
        float
            The mean, in nats.
        """
        check_is_fitted(self, "model_")
        return log_likelihood(self.model_, self._as_subsets(X, reset=False))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Ints:
        """Draw subsets from the model, exactly.

        Parameters
        ----------
        n_samples : int, default 1
            The number of subsets.
        random_state : int, numpy.random.RandomState or numpy.random.Generator, optional
            The seed. Without one, every call gives new draws.

        Returns
        -------
        numpy.ndarray
            Zeros and ones, with a row for each subset and a column for each item.
        """
        check_is_fitted(self, "model_")
        return sample(self.model_, n_samples, _as_seed(random_state)).to_matrix().astype(np.int64)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _as_subsets(self, X: Any, reset: bool) -> Subsets:
        """Return the rows of X as subsets. Column j is always item j, so nothing is guessed."""
        if isinstance(X, Subsets):
            raise InputError("X must be a matrix of zeros and ones; pass subsets.to_matrix()")
        matrix = csr_array(validate_data(self, X, reset=reset, accept_sparse="csr"), copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if len(others := matrix.data[matrix.data != 1]):
            raise InputError(
                f"X must hold only zeros and ones, but it holds {others[0]}; for counts, pass X > 0"
            )
        labels = getattr(self, "feature_names_in_", None)
        return Subsets(matrix.indices, matrix.indptr, matrix.shape[1], labels)


def _as_seed(random_state: Any) -> Any:
    """Return a seed that `fit` and `sample` take, for any of scikit-learn's forms of one."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return random_state
