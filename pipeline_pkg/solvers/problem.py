"""What a solver sees of the data: the shared pass, counted."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve

from pipeline_pkg.dpp.algebra import inverse, log_det, shifted_cholesky
from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.dpp.streams import stream
from pipeline_pkg.dpp.subsets import Subsets, split
from pipeline_pkg.errors import InputError
from pipeline_pkg.models.kernel import Kernel, as_kernel, as_model
from pipeline_pkg.models.protocol import Model
from pipeline_pkg.passes.shards import Runner, layout_of, run_here
from pipeline_pkg.passes.symmetric import run_pass

AnyModel = TypeVar("AnyModel", bound=Model)
State = dict[str, Any]  # arrays and numbers only, so that the loop can save it


@dataclass
class Session:
    """What the loop shares with a problem and its parts."""

    runner: Runner = run_here
    seed: int = 0
    passes: int = 0
    iteration: int = 0
    parts: dict[float, tuple[Problem, Problem]] = field(default_factory=dict)


class Problem:
    """The training subsets. φ(L) is their mean log-likelihood; each method is one pass.

    A kernel is an N×N array or a `Kernel`. `features` is d×N, or None if there are none.
    """

    def __init__(
        self, data: Subsets, features: Floats | None = None, _session: Session | None = None
    ) -> None:
        self.data, self.n_items, self.features = data, data.n_items, features
        self._session = _session or Session()
        self._layout = layout_of(data)

    def log_likelihood(self, kernel: Model | ArrayLike) -> float:
        """φ alone, at under half the cost of the other passes."""
        return self._counted(as_model(kernel)).log_likelihood(self.data, self._session.runner)

    def statistics(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats]:
        """φ, and Z, the mean of (L_Y)⁻¹ padded to N×N."""
        value, z, _ = self._dense_pass(kernel)
        return value, z

    def gradient(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats]:
        """φ, and its gradient in L: Δ = Z − (I+L)⁻¹."""
        value, z, lower = self._dense_pass(kernel)
        return value, z - inverse(lower)

    def factor_gradient(self, factor: ArrayLike) -> tuple[float, Floats]:
        """φ(BBᵀ), and ΔB, half its gradient in B. No N×N matrix is formed."""
        kernel = self._counted(Kernel.from_factor(factor))
        mean, product = run_pass(
            kernel, self._layout, self._session.runner, wants_total=True, on_factor=True
        )
        assert product is not None
        lower = shifted_cholesky(kernel.array.T @ kernel.array)
        product -= cho_solve((lower, True), kernel.array.T, check_finite=False).T
        return mean - log_det(lower), product

    def rng(self) -> np.random.Generator:
        """A generator fixed by the seed and the iteration, so that a resumed fit repeats it."""
        return stream("solver", self._session.seed, self._session.iteration)

    def split(self, validation: float) -> tuple[Problem, Problem]:
        """A part to fit and a `validation` share to judge by: the same two at every call."""
        session = self._session
        if validation not in session.parts:
            rest, held = split(self.data, 1 - validation, stream("validation", session.seed))
            session.parts[validation] = (
                Problem(rest, self.features, session),
                Problem(held, self.features, session),
            )
        return session.parts[validation]

    def _counted_runner(self) -> Runner:
        """For one pass that a built-in solver arranges itself."""
        self._session.passes += 1
        return self._session.runner

    def _dense_pass(self, kernel: Kernel | ArrayLike) -> tuple[float, Floats, Floats]:
        checked = self._counted(as_kernel(kernel))
        mean, z = run_pass(checked, self._layout, self._session.runner, wants_total=True)
        assert z is not None
        lower = shifted_cholesky(checked.matrix)
        return mean - log_det(lower), z, lower

    def _counted(self, model: AnyModel) -> AnyModel:
        if model.n_items != self.n_items:
            raise InputError(f"the kernel has {model.n_items} items, not {self.n_items}")
        self._session.passes += 1
        return model
