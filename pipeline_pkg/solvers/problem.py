"""What a solver sees of the data: the shared pass, counted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.core.linalg import cholesky_inverse, log_det, shifted_cholesky
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel, as_model
from pipeline_pkg.models.symmetric.likelihood_pass import run_pass
from pipeline_pkg.passes.minibatches import batch_of
from pipeline_pkg.passes.shards import ShardRunner, run_serially, shards_of

AnyModel = TypeVar("AnyModel", bound=Model)
State = dict[str, Any]  # arrays and numbers only, so that the loop can save it


@dataclass
class FitContext:
    """What the loop shares with a problem and its parts."""

    runner: ShardRunner = run_serially
    seed: int = 0
    n_subsets: int = 0  # in one pass
    visited: int = 0  # subsets so far; a whole number, so that parts of a pass add up exactly
    iteration: int = 0
    is_noisy: bool = False  # whether random numbers have been drawn
    generators: dict[str, np.random.Generator] = field(default_factory=dict)

    @property
    def passes(self) -> float:
        return self.visited / self.n_subsets

    def advance(self) -> None:
        self.iteration += 1
        self.generators.clear()

    def generator(self, purpose: str) -> np.random.Generator:
        """It starts anew in each iteration, so that a resumed fit repeats its draws."""
        self.is_noisy = True
        if purpose not in self.generators:
            self.generators[purpose] = random_stream(purpose, self.seed, self.iteration)
        return self.generators[purpose]


class Problem:
    """The training subsets. φ(L) is their mean log-likelihood; each method is one pass.

    A kernel is an N×N array or a `Kernel`. `features` is d×N, or None if there are none.
    """

    def __init__(
        self, data: Subsets, features: Floats | None = None, _session: FitContext | None = None
    ) -> None:
        self.data, self.n_items, self.features = data, data.n_items, features
        self._session = _session or FitContext()
        self._session.n_subsets = self._session.n_subsets or len(data)
        self._layout = shards_of(data)
        self._parts: dict[float, tuple[Problem, Problem]] = {}
        self._runner, self._cost = self._session.runner, self._session.n_subsets

    def log_likelihood(self, kernel: Model | ArrayLike) -> float:
        """φ alone, at under half the cost of the other passes."""
        return self._counted(as_model(kernel)).log_likelihood(self.data, self._runner)

    def statistics(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats]:
        """φ, and Z, the mean of (L_Y)⁻¹ padded to N×N."""
        value, z, _ = self._dense_pass(kernel)
        return value, z

    def gradient(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats]:
        """φ, and its gradient in L: Δ = Z − (I+L)⁻¹."""
        value, z, lower = self._dense_pass(kernel)
        return value, z - cholesky_inverse(lower)

    def factor_gradient(self, factor: ArrayLike) -> tuple[float, Floats]:
        """φ(BBᵀ), and ΔB, half its gradient in B. No N×N matrix is formed."""
        kernel = self._counted(Kernel.from_factor(factor))
        mean, product = run_pass(
            kernel, self._layout, self._runner, wants_total=True, on_factor=True
        )
        assert product is not None
        lower = shifted_cholesky(kernel.array.T @ kernel.array)
        product -= cho_solve((lower, True), kernel.array.T, check_finite=False).T
        return mean - log_det(lower), product

    def rng(self) -> np.random.Generator:
        """The iteration's generator, fixed by the seed. Each call goes on where the last ended."""
        return self._session.generator("solver")

    def minibatch(self, size: int) -> Problem:
        """A problem over `size` subsets, drawn anew at each call. Its passes count as its share."""
        count = min(check_count("the size of a minibatch", size, 1), len(self.data))
        rng = self._session.generator("minibatches")
        return self._batch(rng.choice(len(self.data), count, replace=False, shuffle=False))

    def minibatches(self, size: int) -> Iterator[Problem]:
        """One epoch: every subset once, in a new order, in minibatches of at most `size`."""
        count = -(-len(self.data) // check_count("the size of a minibatch", size, 1))
        order = self._session.generator("minibatches").permutation(len(self.data))
        # Of even sizes, since a few left over would make one very noisy step.
        return map(self._batch, np.array_split(order, count))

    def split(self, validation: float) -> tuple[Problem, Problem]:
        """A part to fit and a `validation` share to judge by: the same two at every call."""
        session = self._session
        if validation not in self._parts:
            rest, held = split(self.data, 1 - validation, random_stream("validation", session.seed))
            self._parts[validation] = (
                Problem(rest, self.features, session),
                Problem(held, self.features, session),
            )
        return self._parts[validation]

    def _counted_runner(self) -> ShardRunner:
        """For one pass that a built-in solver arranges itself."""
        self._session.visited += self._cost
        return self._runner

    def _batch(self, rows: Ints) -> Problem:
        batch = Problem(batch_of(self.data, rows), self.features, self._session)
        # Workers would keep every batch that was sent to them.
        batch._runner, batch._cost = run_serially, len(rows)
        return batch

    def _dense_pass(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats, Floats]:
        checked = self._counted(as_kernel(kernel))
        mean, z = run_pass(checked, self._layout, self._runner, wants_total=True)
        assert z is not None
        lower = shifted_cholesky(checked.matrix)
        return mean - log_det(lower), z, lower

    def _counted(self, model: AnyModel) -> AnyModel:
        if model.n_items != self.n_items:
            raise InputError(f"the kernel has {model.n_items} items, not {self.n_items}")
        self._session.visited += self._cost
        return model
