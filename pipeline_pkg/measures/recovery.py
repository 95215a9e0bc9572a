"""How close a learned model is to the true one.

Flipping the signs of an item's row and column of a symmetric kernel changes no probability, so
kernels are compared after the best such flips. All other signs matter. The marginals of items and
of pairs cannot see them, but those of triples can.
"""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.wording import listed
from pipeline_pkg.models.base import Model, UnsupportedError, checked_inclusion_probabilities
from pipeline_pkg.models.symmetric.kernel import ModelLike, as_model

# Beyond these numbers, an error is estimated on a random sample that depends only on N.
MAX_ALIGNED_ITEMS = 2_000
MAX_PAIRS = 200_000
MAX_TRIPLES = 20_000

_MAX_EXHAUSTIVE_ITEMS = 12
_N_EIGENVECTORS = 3
# Above this many items, the Lanczos method finds the top eigenvectors sooner than LAPACK does.
_MAX_DENSE_EIGENPROBLEM = 300
# Off-diagonal entries whose norm is below this share of the kernel's are rounding noise.
_NOISE = 1e-10


def recovery_errors(model: ModelLike, truth: ModelLike) -> dict[str, float]:
    """Return the errors of a learned model against the true one. Zero is perfect.

    Let K and K* be their marginal kernels, and D a diagonal matrix of signs.

    - ``interaction_error`` is the least ‖DKD − K*‖ / ‖K*‖ over D, in the Frobenius norm of the
      off-diagonal entries alone. Independent items score 1.
    - ``kernel_error`` is the same with the diagonal included.
    - ``triple_error`` is the mean absolute error of P(i, j, k ∈ Y).

    Above 12 items, D comes from a heuristic, so the first two are upper bounds. They are estimated
    on 2,000 random items if there are more, and the third on 20,000 random triples.

    Parameters
    ----------
    model, truth : Model, FitResult or array_like
        Models of any family, what `fit` or `load_model` returned, or symmetric kernels L. Items
        are matched by label where both have labels, and otherwise by number.

    Returns
    -------
    dict
        The three errors. The first two are NaN unless both kernels are symmetric, and the first
        is also NaN for a diagonal truth. The third is NaN if there are fewer than three items, or
        if a model cannot give marginals.

    Raises
    ------
    InputError
        If the two models do not have the same items.

    Examples
    --------
    >>> truth = np.array([[2.0, 1.0, 1.0], [1.0, 2.0, 1.0], [1.0, 1.0, 2.0]])
    >>> signs = np.diag([1, -1, 1])
    >>> round(recovery_errors(signs @ truth @ signs, truth)["interaction_error"], 6)
    0.0
    >>> recovery_errors(np.eye(3), truth)["interaction_error"]
    1.0
    """
    learned, true = as_model(model), as_model(truth)
    order = _order_of_items(learned, true)
    errors = {"interaction_error": math.nan, "kernel_error": math.nan}
    if learned.has_symmetric_kernel and true.has_symmetric_kernel:
        errors = _kernel_errors(learned, true, order)
    triples = _triples(true.n_items, MAX_TRIPLES)
    return errors | {"triple_error": _inclusion_error(learned, true, triples, order)}


def marginal_errors(learned: Model, true: Model) -> dict[str, float]:
    """Return the mean absolute errors of P(i ∈ Y) and P(i, j ∈ Y), or NaN where there are none."""
    order = _order_of_items(learned, true)
    try:
        item_error = float(np.abs(learned.item_marginals()[order] - true.item_marginals()).mean())
    except UnsupportedError:
        item_error = math.nan
    pair_error = _inclusion_error(learned, true, _pairs(true.n_items), order)
    return {"item_marginal_error": item_error, "pair_marginal_error": pair_error}


def _order_of_items(learned: Model, true: Model) -> Ints:
    """Return the learned model's number for each of the truth's items."""
    if learned.n_items != true.n_items:
        raise InputError(
            f"the model has {learned.n_items:,} items and the truth has {true.n_items:,}; they "
            "must have the same items"
        )
    if learned.labels is None or true.labels is None or learned.labels == true.labels:
        return np.arange(true.n_items)
    if missing := [label for label in true.labels if label not in learned.numbers_by_label]:
        raise InputError(
            f"the model lacks the truth's items {listed(missing)}; to match items by number, pass "
            "the truth as a plain array"
        )
    return np.array([learned.numbers_by_label[label] for label in true.labels])


def _inclusion_error(learned: Model, true: Model, itemsets: Ints, order: Ints) -> float:
    if not len(itemsets):
        return math.nan
    try:
        estimates = checked_inclusion_probabilities(learned, order[itemsets])
        return float(np.abs(estimates - checked_inclusion_probabilities(true, itemsets)).mean())
    except UnsupportedError:
        return math.nan


def _pairs(n_items: int) -> Ints:
    """Return every pair of items as a row, or a sample of them."""
    if math.comb(n_items, 2) <= MAX_PAIRS:
        return np.column_stack(np.triu_indices(n_items, 1))
    rng = random_stream("pairs", n_items)
    first = rng.integers(n_items, size=MAX_PAIRS)
    return np.column_stack([first, (first + rng.integers(1, n_items, size=MAX_PAIRS)) % n_items])


@lru_cache(maxsize=1)
def _triples(n_items: int, max_triples: int) -> Ints:
    """Return every triple of items as a row, or a sample of them."""
    if math.comb(n_items, 3) <= max_triples:
        triples = np.array(list(combinations(range(n_items), 3)), dtype=np.intp)
    else:
        drawn = random_stream("triples", n_items).integers(n_items, size=(2 * max_triples, 3))
        are_distinct = (drawn != np.roll(drawn, 1, axis=1)).all(axis=1)
        triples = drawn[are_distinct][:max_triples]
    triples.flags.writeable = False
    return triples


def _kernel_errors(learned: Model, true: Model, order: Ints) -> dict[str, float]:
    n_items = true.n_items
    items = np.arange(n_items)
    if n_items > MAX_ALIGNED_ITEMS:
        items = np.sort(random_stream("aligned", n_items).permutation(n_items)[:MAX_ALIGNED_ITEMS])
    estimate, target = learned.marginal_kernel(order[items]), true.marginal_kernel(items)
    np.fill_diagonal(estimate, 0)
    np.fill_diagonal(target, 0)
    signs = best_signs(estimate * target)
    estimate *= signs
    estimate *= signs[:, None]
    estimate -= target
    # These are squared norms. Those of a sample of the pairs are scaled up to all pairs.
    scale = math.comb(n_items, 2) / max(math.comb(len(items), 2), 1)
    off_error, off_norm = scale * np.vdot(estimate, estimate), scale * np.vdot(target, target)
    diagonal = true.item_marginals()
    error = off_error + ((learned.item_marginals()[order] - diagonal) ** 2).sum()
    norm = off_norm + diagonal @ diagonal
    is_diagonal = off_norm <= _NOISE**2 * norm
    return {
        "interaction_error": math.nan if is_diagonal else math.sqrt(off_error / off_norm),
        "kernel_error": math.sqrt(error / norm) if norm else math.nan,
    }


def best_signs(agreement: Floats) -> Floats:
    """Return signs d that make dᵀMd large, for a symmetric M = `agreement` with a zero diagonal.

    This is a max-cut problem. For a few items every choice is tried. Otherwise several guesses are
    improved by flipping single items, and the best is kept.
    """
    n_items = len(agreement)
    if not agreement.any():
        return np.ones(n_items)
    if n_items <= _MAX_EXHAUSTIVE_ITEMS:
        # Flipping every item changes nothing, so the last item keeps its sign.
        choices = 1.0 - 2 * (np.arange(2 ** (n_items - 1))[:, None] >> np.arange(n_items) & 1)
    else:
        guesses = [
            *np.where(_top_eigenvectors(agreement).T < 0, -1.0, 1.0),
            _grown_signs(agreement),
        ]
        choices = np.array([_improved_by_flips(agreement, guess) for guess in guesses])
    best: Floats = choices[((choices @ agreement) * choices).sum(axis=1).argmax()]
    return best


def _top_eigenvectors(matrix: Floats) -> Floats:
    size = len(matrix)
    if size <= _MAX_DENSE_EIGENPROBLEM:
        return np.asarray(eigh(matrix, subset_by_index=(size - _N_EIGENVECTORS, size - 1))[1])
    from scipy.sparse.linalg import ArpackNoConvergence, eigsh  # Small jobs avoid this import.

    start = random_stream("lanczos", size).standard_normal(size)
    try:
        # Only the vectors' signs are used, so a loose tolerance is enough.
        return np.asarray(
            eigsh(matrix, _N_EIGENVECTORS, which="LA", v0=start, tol=0.01, maxiter=20)[1]
        )
    except ArpackNoConvergence as stopped:
        return np.asarray(stopped.eigenvectors)


def _grown_signs(agreement: Floats) -> Floats:
    """Fix one sign at a time, always that of the item with the strongest evidence so far.

    This also suits a sparse or block-diagonal kernel, whose top eigenvectors miss most items.
    """
    signs, evidence = np.zeros(len(agreement)), np.zeros(len(agreement))
    for _ in range(len(agreement)):
        item = np.where(signs == 0, np.abs(evidence), -1).argmax()
        signs[item] = -1 if evidence[item] < 0 else 1
        evidence += signs[item] * agreement[item]
    return signs


def _improved_by_flips(agreement: Floats, signs: Floats) -> Floats:
    """Flip the item that gains most, for as long as one gains."""
    signs, evidence = signs.copy(), agreement @ signs
    least_gain = _NOISE * np.abs(evidence).max()
    while True:
        gains = -signs * evidence
        item = gains.argmax()
        if not gains[item] > least_gain:
            return signs
        signs[item] = -signs[item]
        evidence += 2 * signs[item] * agreement[item]
