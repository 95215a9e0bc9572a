"""What a solver sees of the data: passes over the training subsets, counted and timed.

Built-in solvers and users' solvers get the same `Problem`, so a race compares algorithms and not
the effort spent on tuning their code.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count, check_dense
from pipeline_pkg.core.linalg import cholesky_inverse, log_det, mirror_lower, shifted_cholesky
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.mixture.likelihood_pass import MixtureGradients, mixture_gradients
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel, as_model
from pipeline_pkg.models.symmetric.likelihood_pass import run_pass, subset_means
from pipeline_pkg.passes.minibatches import batch_of
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest
from pipeline_pkg.passes.shards import PartialSums, ShardRunner, mapper_of, run_serially, shards_of

# A solver's state holds only arrays and numbers, so that it can be saved in a checkpoint.
State = dict[str, Any]


@dataclass
class FitContext:
    """What the fitting loop shares with a `Problem` and with every problem derived from it.

    Attributes
    ----------
    runner : callable
        What evaluates the shards of a pass: this thread, a pool of threads or remote workers.
    seed : int
        The seed of the fit, from which all its random numbers derive.
    validation : Subsets or None
        The validation part that the user supplied, if any.
    n_subsets : int
        The number of subsets in one whole pass. The first problem sets it.
    visited : int
        The number of subsets visited so far. It is an integer, so that shares add up exactly.
    pass_seconds : float
        The wall time spent on subsets so far. It leaves out the algebra on the kernel.
    iteration : int
        The number of the iteration that is under way.
    is_noisy : bool
        Whether the solver has drawn random numbers since the loop last cleared this flag.
    """

    runner: ShardRunner = run_serially
    seed: int = 0
    validation: Subsets | None = None
    n_subsets: int = 0
    visited: int = 0
    pass_seconds: float = 0.0
    iteration: int = 0
    is_noisy: bool = False
    _generators: dict[str, np.random.Generator] = field(default_factory=dict, init=False)

    @property
    def passes(self) -> float:
        """The number of whole passes that the subsets visited so far amount to."""
        return self.visited / self.n_subsets

    def advance(self) -> None:
        """Begin the next iteration."""
        self.iteration += 1
        self._generators.clear()

    def generator(self, purpose: str) -> np.random.Generator:
        """Return this iteration's generator for one purpose.

        Each iteration has generators of its own, so that a resumed fit repeats its draws.
        """
        self.is_noisy = True
        if purpose not in self._generators:
            self._generators[purpose] = random_stream(purpose, self.seed, self.iteration)
        return self._generators[purpose]

    @contextmanager
    def timing_pass(self) -> Iterator[None]:
        """Add the wall time of the block to `pass_seconds`."""
        began = time.perf_counter()
        try:
            yield
        finally:
            self.pass_seconds += time.perf_counter() - began


class _TimedRunner:
    """A shard runner that adds its wall time to a fit's `pass_seconds`."""

    def __init__(self, runner: ShardRunner, context: FitContext) -> None:
        self._runner, self._context = runner, context
        self.spread = mapper_of(runner)

    def __call__(self, shards: Sequence[PackedSubsets], request: PassRequest) -> PartialSums:
        with self._context.timing_pass():
            return self._runner(shards, request)


class Problem:
    """The training subsets of a fit, and the passes over them that a solver may ask for.

    φ(L) is the mean log-likelihood of the subsets Y under a kernel L, and Z is the mean of (L_Y)⁻¹,
    padded with zeros to N×N. Each method that evaluates a model makes one pass. A pass runs in the
    C core, is shared among the fit's workers, and is counted in the trace.

    Parameters
    ----------
    data : Subsets
        The training subsets.
    features : ndarray of shape (d, N), optional
        The features of the items.
    context : FitContext, optional
        The workers, seed and counters of the fit. The fitting loop supplies it.

    Attributes
    ----------
    data : Subsets
        The training subsets.
    n_items : int
        The number of items, N.
    features : ndarray of shape (d, N) or None
        The features of the items, if there are any.

    Examples
    --------
    >>> problem = Problem(Subsets.from_lists([[0], [0, 1]], n_items=2))
    >>> value, gradient = problem.gradient(np.eye(2))
    >>> round(value, 3), gradient.round(3).tolist()
    (-1.386, [[0.5, 0.0], [0.0, 0.0]])
    """

    def __init__(
        self, data: Subsets, features: Floats | None = None, context: FitContext | None = None
    ) -> None:
        self.data, self.n_items, self.features = data, data.n_items, features
        self._context = context or FitContext()
        self._context.n_subsets = self._context.n_subsets or len(data)
        self._shards = shards_of(data)
        self._runner = _TimedRunner(self._context.runner, self._context)
        # What one pass adds to the count of visited subsets.
        self._pass_cost = self._context.n_subsets
        self._splits: dict[float, tuple[Problem, Problem]] = {}
        self._subsamples: dict[int, Problem] = {}

    @property
    def has_validation(self) -> bool:
        """Whether the user supplied a validation part, which `split` then returns."""
        return self._context.validation is not None

    @property
    def item_counts(self) -> Floats:
        """The number of subsets that hold each item. It is computed once, and costs no pass."""
        return self._shards.counts.copy()

    def log_likelihood(self, kernel: Model | ArrayLike) -> float:
        """Return φ alone, at under half the cost of the other passes.

        Parameters
        ----------
        kernel : Model or array_like of shape (N, N)
            A model of any family, or a symmetric kernel.
        """
        model = as_model(kernel)
        self._count_pass(model.n_items)
        return model.log_likelihood(self.data, self._runner)

    def statistics(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats]:
        """Return φ and Z.

        Parameters
        ----------
        kernel : Kernel or array_like of shape (N, N)
            The symmetric kernel L.
        """
        value, z, _ = self._dense_pass(kernel)
        return value, z

    def gradient(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats]:
        """Return φ and its gradient in L, which is Δ = Z − (I+L)⁻¹.

        Parameters
        ----------
        kernel : Kernel or array_like of shape (N, N)
            The symmetric kernel L.
        """
        value, delta, root = self._dense_pass(kernel)
        delta -= cholesky_inverse(root, overwrite=True)
        return value, delta

    def factor_gradient(self, factor: ArrayLike) -> tuple[float, Floats]:
        """Return φ(BBᵀ) and ΔB, which is half its gradient in B, without forming an N×N matrix.

        Parameters
        ----------
        factor : array_like of shape (N, r)
            The factor B.
        """
        kernel = Kernel.from_factor(factor)
        self._count_pass(kernel.n_items)
        mean_log_det, product = run_pass(
            kernel, self._shards, self._runner, wants_total=True, on_factor=True
        )
        assert product is not None
        root = shifted_cholesky(blas.gram(kernel.array.T))
        product -= cho_solve((root, True), kernel.array.T, check_finite=False).T
        return mean_log_det - log_det(root), product

    def data_term(self, matrix: Floats, rank: int | None = None) -> float:
        """Return the mean of log det L_Y, which is φ + log det(I+L).

        This method and `data_statistics` do no algebra on the kernel and do not check it. They
        serve solvers that know log det(I+L) already, or that need a factorisation of I+L anyway.

        Parameters
        ----------
        matrix : ndarray of shape (N, N)
            A positive semidefinite kernel. Only its lower triangle is read.
        rank : int, optional
            The rank of the kernel, if it is below N. Larger subsets have probability zero.
        """
        return self._triangle_pass(matrix, rank, wants_z=False)[0]

    def data_statistics(self, matrix: Floats, rank: int | None = None) -> tuple[float, Floats]:
        """Return the mean of log det L_Y, and the lower triangle of Z with zeros above it.

        Parameters
        ----------
        matrix, rank
            As for `data_term`.
        """
        mean_log_det, z = self._triangle_pass(matrix, rank, wants_z=True)
        assert z is not None
        return mean_log_det, z

    def mixture_gradient(
        self, log_q: Floats, log_weights: Floats, similarity: Similarity, empty: float | None
    ) -> MixtureGradients | None:
        """Return a mixture's log-likelihood, summed over the subsets, with its gradients.

        Parameters
        ----------
        log_q : ndarray of shape (N, C)
            The logarithm of each item's quality in each of the C components.
        log_weights : ndarray of shape (C,)
            The logarithm of each component's weight.
        similarity : Similarity
            The matrix S that the components share.
        empty : float or None
            The probability of the empty subset, or None for a single DPP, which implies it.

        Returns
        -------
        named tuple or None
            The value and its gradients, or None if rounding has destroyed a normalising constant.
        """
        self._count_pass(len(log_q))
        return mixture_gradients(log_q, log_weights, similarity, empty, self._shards, self._runner)

    @contextmanager
    def own_pass(self) -> Iterator[None]:
        """Count and time as one pass a ``with`` block in which the solver visits `data` itself."""
        self._count_pass(self.n_items)
        with self._context.timing_pass():
            yield

    def rng(self) -> np.random.Generator:
        """Return this iteration's random generator, which the fit's seed determines.

        Within an iteration, each call continues where the last one ended.
        """
        return self._context.generator("solver")

    def minibatch(self, size: int) -> Problem:
        """Return a problem over `size` subsets that are drawn anew at each call.

        A pass over it counts as its share of a whole pass, and runs in the solver's own process.

        Parameters
        ----------
        size : int
            The number of subsets. If there are fewer, all are taken.
        """
        count = min(check_count("the size of a minibatch", size, 1), len(self.data))
        rng = self._context.generator("minibatches")
        return self._minibatch_at(rng.choice(len(self.data), count, replace=False, shuffle=False))

    def minibatches(self, size: int) -> Iterator[Problem]:
        """Return one epoch: every subset once, in a new order, divided into minibatches.

        Parameters
        ----------
        size : int
            The greatest number of subsets in a minibatch.
        """
        count = math.ceil(len(self.data) / check_count("the size of a minibatch", size, 1))
        order = self._context.generator("minibatches").permutation(len(self.data))
        # The sizes are even, since a few subsets left over would make one very noisy step.
        return map(self._minibatch_at, np.array_split(order, count))

    def subsample(self, size: int) -> Problem:
        """Return a problem over a random sample of `size` subsets, the same at every call.

        A larger sample contains every smaller one. A pass over a sample counts as its share of a
        whole pass, and is shared among the workers.

        Parameters
        ----------
        size : int
            The number of subsets. If that covers them all, this problem itself is returned.
        """
        if check_count("the size of a subsample", size, 1) >= len(self.data):
            return self
        if size not in self._subsamples:
            order = random_stream("subsample", self._context.seed).permutation(len(self.data))
            sample = self._derived(self.data.take(np.sort(order[:size])))
            sample._pass_cost = size
            self._subsamples[size] = sample
        return self._subsamples[size]

    def split(self, validation: float) -> tuple[Problem, Problem]:
        """Return a problem to fit and a problem to validate on, the same two at every call.

        Parameters
        ----------
        validation : float
            The share of the training subsets to set aside. If the user supplied a validation part
            (`has_validation`), the share is ignored, and the problem to fit is this whole one.
        """
        if validation not in self._splits:
            if self._context.validation is not None:
                self._splits[validation] = self, self._derived(self._context.validation)
            else:
                rng = random_stream("validation", self._context.seed)
                fitted, held_out = split(self.data, 1 - validation, rng)
                self._splits[validation] = self._derived(fitted), self._derived(held_out)
        return self._splits[validation]

    def _derived(self, data: Subsets) -> Problem:
        return Problem(data, self.features, self._context)

    def _minibatch_at(self, rows: Ints) -> Problem:
        batch = self._derived(batch_of(self.data, rows))
        # Remote workers would keep every minibatch that was sent to them.
        batch._runner = _TimedRunner(run_serially, self._context)
        batch._pass_cost = len(rows)
        return batch

    def _dense_pass(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats, Floats]:
        """Return φ, Z and the Cholesky factor of I + L."""
        checked = as_kernel(kernel)
        check_dense(checked.n_items)
        matrix = blas.gram(checked.array) if checked.is_factor else checked.matrix
        mean_log_det, z = self.data_statistics(matrix, checked.rank)
        root = shifted_cholesky(matrix)
        return mean_log_det - log_det(root), mirror_lower(z), root

    def _triangle_pass(
        self, matrix: Floats, rank: int | None, wants_z: bool
    ) -> tuple[float, Floats | None]:
        matrix = np.ascontiguousarray(matrix, dtype=np.float64)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"the kernel must be a square matrix, not of shape {matrix.shape}")
        self._count_pass(len(matrix))
        request = PassRequest(matrix, is_factor=False, wants_total=wants_z)
        rank = self.n_items if rank is None else rank
        return subset_means(request, rank, self._shards, self._runner)

    def _count_pass(self, n_items: int) -> None:
        """Count one pass, after checking that its model has the right number of items."""
        if n_items != self.n_items:
            raise InputError(f"the kernel has {n_items} items, not {self.n_items}")
        self._context.visited += self._pass_cost
