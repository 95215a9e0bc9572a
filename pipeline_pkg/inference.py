"""The public functions that ask a model a question: scores, marginals and re-ranking.

Each takes a model of any family, what `fit` or `load_model` returned, or a symmetric matrix.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count, check_dense, check_memory
from pipeline_pkg.core.subsets import Baskets, Subsets, check_subsets
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.models.base import Model, checked_log_probabilities
from pipeline_pkg.models.labels import item_numbers, labelled_array
from pipeline_pkg.models.recommendation import greedy_rerank
from pipeline_pkg.models.symmetric.kernel import ModelLike, as_kernel, as_model, item_names
from pipeline_pkg.models.symmetric.likelihood_pass import run_pass
from pipeline_pkg.passes.shards import shards_of
from pipeline_pkg.readers.numbering import unknown_labels, with_catalogue

if TYPE_CHECKING:
    import pandas as pd


def log_likelihood(kernel: ModelLike, data: Baskets) -> float:
    """Return the mean log-probability of the subsets, in nats.

    Parameters
    ----------
    kernel : Model, FitResult or array_like
        A model of any family, what `fit` or `load_model` returned, or a symmetric kernel L.
    data : Subsets or array_like
        The subsets, or a 0/1 matrix with a row for each. If the model has labels, this can be
        anything that `Subsets.from_baskets` takes. Where both have labels, items are matched by
        label, and otherwise by number.

    Returns
    -------
    float
        The mean. It is −inf if any subset has probability zero.

    Raises
    ------
    InputError
        If the kernel is invalid, or the data holds an item that the model lacks.

    Examples
    --------
    >>> data = Subsets.from_lists([[0], [0, 1], []])
    >>> round(log_likelihood(np.eye(2), data), 4)
    -1.3863
    """
    model = as_model(kernel)
    return model.log_likelihood(matching_subsets(data, model.labels, model.n_items))


def log_probabilities(model: ModelLike, data: Baskets) -> Floats:
    """Return the log-probability of each subset, in nats and in the data's order.

    Parameters
    ----------
    model : Model, FitResult or array_like
        A model of any family, what `fit` or `load_model` returned, or a symmetric kernel L.
    data : Subsets or array_like
        The subsets, in any form that `log_likelihood` takes.

    Returns
    -------
    numpy.ndarray
        One value for each subset. It is −inf for a subset of probability zero.

    Raises
    ------
    InputError
        If the kernel is invalid, or the data holds an item that the model lacks.

    Examples
    --------
    >>> data = Subsets.from_lists([[0], [0, 1], []])
    >>> np.exp(log_probabilities([[2.0, 1.0], [1.0, 2.0]], data))
    array([0.25 , 0.375, 0.125])
    """
    checked = as_model(model)
    subsets = matching_subsets(data, checked.labels, checked.n_items)
    return checked_log_probabilities(checked, subsets)


def subset_statistics(kernel: ModelLike, data: Subsets) -> tuple[float, Floats]:
    """Return the two statistics of the data from which the solvers of symmetric kernels work.

    Parameters
    ----------
    kernel : Model, FitResult or array_like
        A symmetric kernel L, or a model that has one.
    data : Subsets
        The subsets, which are matched to the kernel as in `log_likelihood`.

    Returns
    -------
    mean_log_det : float
        The mean of log det L_Y. It is −inf if any subset has probability zero.
    z : numpy.ndarray
        The mean of (L_Y)⁻¹, padded with zeros to N×N. A subset of probability zero adds nothing.

    Raises
    ------
    InputError
        If the model has no symmetric kernel, or the data holds an item that it lacks.

    Examples
    --------
    >>> mean_log_det, z = subset_statistics(2 * np.eye(2), Subsets.from_lists([[0], [0, 1]]))
    >>> z.diagonal()
    array([0.5 , 0.25])
    """
    model = as_kernel(kernel)
    subsets = matching_subsets(data, model.labels, model.n_items)
    mean_log_det, z = run_pass(model, shards_of(subsets), wants_total=True)
    assert z is not None
    return mean_log_det, z


def marginals(model: ModelLike, given: Iterable[int | str] | None = None) -> pd.Series:
    """Return the exact probability that each item is in a random subset.

    Parameters
    ----------
    model : Model, FitResult or array_like
        A model of any family, what `fit` or `load_model` returned, or a symmetric kernel L.
    given : iterable of str or int, optional
        Items that the subset is known to hold. Their own probabilities are 1. A string is a label.
        An integer is a label if the model has labels that are whole numbers, and otherwise it is
        an item number.

    Returns
    -------
    pandas.Series
        P(i ∈ Y | given ⊆ Y), by label, or by item number if the model has no labels.

    Raises
    ------
    InputError
        If an item is unknown, the given items never occur together, or the model's family cannot
        give marginals.

    Examples
    --------
    >>> import dppbench
    >>> kernel = dppbench.Kernel.from_matrix([[2, 1], [1, 2]]).with_labels(["tea", "coffee"])
    >>> marginals(kernel).round(3).to_dict()
    {'tea': 0.625, 'coffee': 0.625}
    >>> marginals(kernel, given=["tea"]).round(3).to_dict()
    {'tea': 1.0, 'coffee': 0.6}
    """
    import pandas as pd  # A job that only fits should not pay for this import.

    checked = as_model(model)
    items = sorted(set(item_numbers(checked, given, item_names(model))))
    values = checked.marginals_given(items) if items else checked.item_marginals()
    return pd.Series(np.clip(values, 0, 1), index=checked.labels, name="marginal")


def marginal_kernel(model: ModelLike) -> Floats:
    """Return the marginal kernel K = L(I+L)⁻¹, for which P(A ⊆ Y) = det K_A.

    Parameters
    ----------
    model : Model, FitResult or array_like
        A model that is one DPP, symmetric or not, or a symmetric kernel L.

    Returns
    -------
    numpy.ndarray
        The N×N matrix K, with its items in the order of the model's labels.

    Raises
    ------
    InputError
        If the model is not one DPP, as a mixture is not, or has too many items.

    Examples
    --------
    >>> marginal_kernel([[2, 1], [1, 2]])
    array([[0.625, 0.125],
           [0.125, 0.625]])
    """
    checked = as_model(model)
    check_dense(checked.n_items)
    check_memory("the marginal kernel", checked.n_items, 3)
    return labelled_array(checked.marginal_kernel(np.arange(checked.n_items)), checked.labels)


def rerank(
    model: ModelLike,
    k: int = 10,
    relevance: Mapping[Any, float] | ArrayLike | None = None,
    diversity: float = 0.5,
    given: Iterable[int | str] | None = None,
) -> list[str] | list[int]:
    """Return a short list of items that are both relevant and unlike each other.

    This is the fast greedy algorithm of Chen, Zhang and Zhou (2018). Let S be the model's kernel
    scaled to a unit diagonal, and Y the items given or chosen so far. The next item is the one
    with the greatest (1 − diversity)·relevance_i + diversity·log(det S_{Y ∪ i} / det S_Y).
    Relevance breaks ties, and fills the list once the kernel's rank has run out.

    Parameters
    ----------
    model : Model, FitResult or array_like
        A model that has a kernel, what `fit` or `load_model` returned, or a symmetric kernel L.
        For embeddings, pass ``Kernel.from_factor(embeddings)``, which forms no N×N matrix.
    k : int, default 10
        The length of the list. It is shorter if there are fewer candidates.
    relevance : mapping, pandas.Series or array_like
        The score of each candidate by item, or an array with a score for every item. Scores are
        used as they are, without rescaling.
    diversity : float, default 0.5
        The weight of diversity, from 0, which gives the order of relevance, to 1.
    given : iterable of str or int, optional
        Items that are already chosen. They are not candidates, and items like them are avoided.
        Here and in `relevance`, items are named as in `marginals`.

    Returns
    -------
    list of str or list of int
        The chosen labels in order, or item numbers if the model has no labels.

    Raises
    ------
    InputError
        If a relevance is not finite, an item is unknown, `diversity` is not from 0 to 1, or the
        model has no kernel.

    Examples
    --------
    Items 0 and 1 are nearly the same, so the less relevant item 2 comes second.

    >>> import dppbench
    >>> kernel = dppbench.Kernel.from_factor([[1.0, 0.0], [1.0, 0.1], [0.0, 1.0]])
    >>> rerank(kernel, k=2, relevance=[0.9, 0.8, 0.3])
    [0, 2]
    >>> rerank(kernel, k=2, relevance=[0.9, 0.8, 0.3], diversity=0)
    [0, 1]
    """
    count = check_count("k", k, 1)
    if not isinstance(diversity, Real) or not 0 <= float(diversity) <= 1:
        raise InputError(f"diversity must be a number from 0 to 1, not {diversity!r}")
    checked, names = as_model(model), item_names(model)
    items, scores = _scored_items(checked, relevance, names)
    held = sorted(set(item_numbers(checked, given, names)))
    is_candidate = ~np.isin(items, held)
    chosen = greedy_rerank(
        checked, items[is_candidate], scores[is_candidate], held, count, float(diversity)
    )
    return chosen if checked.labels is None else [checked.labels[item] for item in chosen]


def _scored_items(model: Model, relevance: Any, names: Sequence[str] | None) -> tuple[Ints, Floats]:
    """Return the numbers of the items that `relevance` scores, and their checked scores."""
    if isinstance(relevance, Mapping):
        keys, values = list(relevance), list(relevance.values())
    elif _is_vector(relevance) and hasattr(relevance, "keys"):  # This is a pandas Series.
        keys, values = list(relevance.keys()), list(relevance)
    elif _is_vector(relevance) and len(relevance) == model.n_items:
        scores = _finite_scores(relevance, model.labels or range(model.n_items))
        return np.arange(model.n_items), scores
    else:
        raise InputError(
            "relevance must give a score by item, such as {'tea': 0.9}, or be an array with one "
            f"score for each of the {model.n_items:,} items"
        )
    items = np.array(item_numbers(model, keys, names), dtype=np.intp)
    is_repeated = np.bincount(items)[items] > 1
    if is_repeated.any():
        key = str(keys[is_repeated.argmax()])
        raise InputError(f"relevance has several scores for {key!r}; give one")
    return items, _finite_scores(values, keys)


def _is_vector(values: object) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", None) == 1


def _finite_scores(values: Any, keys: Sequence[object]) -> Floats:
    """Return the values as an array, or name the key of the first that is no finite number."""
    try:
        scores = np.asarray(values).astype(np.float64, casting="same_kind").reshape(len(keys))
    except (TypeError, ValueError):
        scores = np.array([float(v) if isinstance(v, Real | Decimal) else np.nan for v in values])
    if not np.isfinite(scores).all():
        position = int(np.isfinite(scores).argmin())
        value = values[position]
        shown = f"the text {quoted(str(value))}" if isinstance(value, str) else f"{value!s:.40}"
        raise InputError(
            f"the relevance of {str(keys[position])!r} is {shown}; give a finite number (not NaN), "
            "or leave the item out"
        )
    return scores


def matching_subsets(data: Baskets, labels: Sequence[str] | None, n_items: int) -> Subsets:
    """Return the subsets, numbered as a catalogue of `n_items` items with these `labels` is.

    Items are matched by label where both sides have labels, and otherwise by number.
    """
    if labels is not None and not isinstance(data, Subsets):
        return Subsets.from_baskets(data, labels=labels)
    is_matrix = hasattr(data, "shape") and not hasattr(data, "columns")
    subsets = Subsets.from_baskets(data, layout="matrix") if is_matrix else check_subsets(data)
    if labels is not None and subsets.has_labels:
        return _matched_by_label(subsets, list(labels))
    if n_items != subsets.n_items:
        raise InputError(
            f"the kernel has {n_items} items and the data has {subsets.n_items}; "
            "their sizes must match"
        )
    return subsets


def _matched_by_label(data: Subsets, labels: list[str]) -> Subsets:
    if data.labels == labels:
        return data
    if unknown := unknown_labels(data, labels):
        raise InputError(
            f"the data holds {counted(len(unknown), 'item')} that the model lacks: "
            f"{listed(unknown)}; to leave such items out, read it with labels=model.labels and "
            "drop_unknown=True"
        )
    return with_catalogue(data, labels)
