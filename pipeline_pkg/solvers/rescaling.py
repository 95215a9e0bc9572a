"""Rescaling a kernel to DLD, with D diagonal, so that its item marginals match given frequencies.

Wherever the gradient of φ in a factor B is zero, K_ii equals item i's frequency f_i. That scale can
be found without a pass, because with t = log diag D²,

    φ(DLD) − φ(L) = f·t − log det(I + DLD) + log det(I + L).

This is concave in t. With W = (I+L)⁻¹ = I − K, its gradient is f − diag K, and its negated Hessian
is diag(W) − W∘W. Newton's method is applied to the logits of the marginals, in which it is exact
for independent items.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import log_det

# A kernel is balanced when the logit of every marginal is this near to that of its frequency.
_TOLERANCE = 3e-3
# No entry of t exceeds this in one round.
_LONGEST_STEP = 3.0
_MAX_HALVINGS = 4
# An item that is in no subset or in all has an infinite logit, so its marginal stops this short.
_MARGIN = 1e-9


class Rescaled(NamedTuple):
    """A kernel DLD with what its likelihood needs. The matrices are lower triangles."""

    scale: Floats  # The diagonal of D.
    matrix: Floats
    resolvent: Floats  # (I + DLD)⁻¹
    log_normaliser: float  # log det(I + DLD)


def rescale(matrix: Floats, frequencies: Floats, rounds: int) -> Rescaled:
    """Return a rescaling of a kernel whose φ is at least as high.

    Parameters
    ----------
    matrix : ndarray of shape (N, N)
        The lower triangle of the kernel L.
    frequencies : ndarray of shape (N,)
        The share of the subsets that hold each item.
    rounds : int
        The greatest number of Newton steps. Each costs nearly one product of N×N matrices.
    """
    root = blas.shifted_cholesky_in_place(matrix.copy())
    log_normaliser = log_det(root)
    resolvent = blas.cholesky_inverse_in_place(root)
    current = Rescaled(np.ones(len(matrix)), matrix, resolvent, log_normaliser)
    del matrix, root, resolvent  # A later round frees these.
    for _ in range(rounds):
        step = _newton_step(current.resolvent, frequencies)
        better = None if step is None else _ascend(current, frequencies, step)
        if better is None:
            break
        current = better
    return current


def _newton_step(resolvent: Floats, frequencies: Floats) -> Floats | None:
    """Return the step t, or None if the kernel is balanced already."""
    marginals = np.clip(1 - resolvent.diagonal(), _MARGIN, 1 - _MARGIN)
    gaps: Floats = logit(np.clip(frequencies, _MARGIN, 1 - _MARGIN)) - logit(marginals)
    if np.abs(gaps).max() < _TOLERANCE:
        return None
    # One item that is far from its frequency must not shorten the steps of all the others.
    gaps = np.clip(gaps, -_LONGEST_STEP, _LONGEST_STEP)
    variances = marginals * (1 - marginals)
    hessian = np.square(resolvent)
    hessian *= -1
    np.fill_diagonal(hessian, variances)
    root = blas.cholesky_in_place(hessian)
    if root is None:  # The Hessian is singular if every subset of the model has the same size.
        return gaps
    step = blas.cholesky_solve(root, gaps * variances)
    return step / max(1, np.abs(step).max() / _LONGEST_STEP)


def _ascend(current: Rescaled, frequencies: Floats, step: Floats) -> Rescaled | None:
    """Return the kernel after a step, which is halved until φ rises, or None if it does not."""
    for _ in range(_MAX_HALVINGS):
        scale = np.exp(step / 2)
        matrix = current.matrix * scale
        matrix *= scale[:, None]
        root = blas.shifted_cholesky_in_place(matrix.copy())
        log_normaliser = log_det(root)
        if blas.inner(frequencies, step) > log_normaliser - current.log_normaliser:
            resolvent = blas.cholesky_inverse_in_place(root)
            return Rescaled(current.scale * scale, matrix, resolvent, log_normaliser)
        step = step / 2
    return None
