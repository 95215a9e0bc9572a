"""The measures of one fit of a sweep, which become columns of the results."""

import math

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.measures.prediction import MAX_BASKETS, prediction
from pipeline_pkg.measures.recovery import marginal_errors, recovery_errors
from pipeline_pkg.models.base import Model, checked_log_probabilities
from pipeline_pkg.models.families import StoredModel
from pipeline_pkg.models.nonsymmetric import NonsymmetricKernel
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.solvers import independent
from pipeline_pkg.storage.datasets import Dataset

# A family without its own ranking scores one enlarged basket for every item. Prediction is left
# out where that would take more subsets than this.
_MAX_ENLARGED_BASKETS = 10_000_000
# The log-probabilities of drawn test subsets are kept only if their submatrices have at most this
# many entries in all, since they cost many times as much as the pass that gives their mean.
_MAX_KEPT_BLOCK_ENTRIES = 500_000
# Log-likelihoods that differ by less than this share are equal up to rounding.
_ROUNDING = 1e-9


def measure(
    model: Model,
    dataset: Dataset,
    *,
    maximises_likelihood: bool = False,
    full_rank: bool = False,
    tol: float = 0.0,
    train_ll: float | None = None,
) -> dict[str, float]:
    """Return the measures of a learned model, by column name.

    A measure that does not apply is absent or NaN.

    Parameters
    ----------
    model : Model
        The learned model, with its items numbered as the dataset's are.
    dataset : Dataset
        The data. With a truth the model is compared with it, and otherwise it ranks hidden items.
    maximises_likelihood : bool, default False
        Whether the solver seeks the greatest training score. Only then can its fit be stuck.
    full_rank : bool, default False
        Whether the solver is known to search kernels of every rank. Otherwise it is taken to
        search those of the model's rank.
    tol : float, default 0
        The solver's relative tolerance.
    train_ll : float, optional
        The model's training score, if the harness has already computed it.
    """
    if train_ll is None:
        train_ll = model.log_likelihood(dataset.train)
    scores = {"train_ll": train_ll, "test_ll": model.log_likelihood(dataset.test)}
    if maximises_likelihood and (attainable := _attainable_scores(model, dataset, full_rank)):
        best = max(attainable)
        scores["stuck"] = float(train_ll < best - max(tol, _ROUNDING) * max(abs(best), 1))
    scores |= model.kernel_statistics()
    if dataset.truth is None:
        if _can_rank(model, dataset.test):
            scores |= prediction(model.next_item_odds, dataset.test)
    elif not isinstance(dataset.truth, StoredModel):  # A file holds no code for a user's family.
        # The dataset has already numbered the truth's items as its own, so labels play no part.
        unlabelled = model.with_labels(None)
        scores |= marginal_errors(unlabelled, dataset.truth)
        scores |= recovery_errors(unlabelled, dataset.truth)
    return scores


def held_out_log_probabilities(model: Model, dataset: Dataset) -> Floats | None:
    """Return the log-probability of each test subset, for paired standard errors.

    Return None for a synthetic dataset with large subsets, on which this would slow a sweep. Its
    seeds already give independent replicates.
    """
    block_entries = (dataset.test.sizes.astype(np.float64) ** 2).sum()
    is_synthetic = dataset.truth is not None and dataset.facts.get("distribution") != "file"
    if is_synthetic and block_entries > _MAX_KEPT_BLOCK_ENTRIES:
        return None
    return checked_log_probabilities(model, dataset.test)


def _can_rank(model: Model, test: Subsets) -> bool:
    has_own_ranking = type(model).next_item_odds is not Model.next_item_odds
    return has_own_ranking or min(len(test), MAX_BASKETS) * test.n_items <= _MAX_ENLARGED_BASKETS


def _attainable_scores(model: Model, dataset: Dataset, full_rank: bool) -> list[float]:
    """Return the training scores of independent items and of the truth, if the family holds them.

    Which points another family holds is not known, so the list is then empty.
    """
    if not isinstance(model, Kernel | NonsymmetricKernel):
        return []
    train, truth = dataset.train, dataset.truth
    rank = model.n_items if full_rank else model.rank
    scores = []
    if rank == model.n_items:
        scores.append(independent.score(independent.item_odds(train), train))
    if truth is not None and _holds(model, rank, truth, dataset.features):
        stored = dataset.scores.get("true_train_ll")
        scores.append(truth.log_likelihood(train) if stored is None else float(stored))
    return [score for score in scores if math.isfinite(score)]


def _holds(model: Model, rank: int, truth: Model, features: Floats | None) -> bool:
    """Return whether the kernels of the model's kind and of at most this rank include the truth."""
    if rank == model.n_items:
        return truth.has_symmetric_kernel if model.has_symmetric_kernel else truth.is_one_dpp
    if not isinstance(truth, Kernel) or truth.rank > rank:
        return False
    if features is None:
        return True
    # The solver may be confined to the span of the features, so the truth must lie in it too.
    residual = truth.factor - features.T @ np.linalg.lstsq(features.T, truth.factor)[0]
    return bool(np.linalg.norm(residual) <= 1e-6 * np.linalg.norm(truth.factor))
