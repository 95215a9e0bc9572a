"""DPPs with L_c = diag(q_c)·S that share one S; dpp/similarity.py has S and its algebra.

A mixture has P(∅) = `empty`, and else P(Y) = (1 − P(∅)) · det S_Y · Σ_c w_c Π q_ci / (e^z_c − 1).
With `empty` None it is one plain DPP: nonsymmetric (Gartrell, Brunel, Dohmatob and Krichene 2019),
or without A and B the symmetric kernel diag(q) + ṼṼᵀ, where Ṽ = diag(√q)·V.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_DENSE_ITEMS, check_mixture
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model, Sampler
from pipeline_pkg.models.mixture.likelihood_pass import log_scales, run_mixture_pass
from pipeline_pkg.models.mixture.sampler import MixtureDraws
from pipeline_pkg.models.mixture.similarity import Normalisers, Similarity
from pipeline_pkg.models.symmetric.algebra import PAIRS_AT_ONCE
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.passes.shards import ShardRunner, run_serially, shards_of

_BATCH_ENTRIES = 2**21
_OF_A_KERNEL = (
    *("array", "is_factor", "is_thin", "passes_on_factor", "dense"),
    *("cholesky", "rank", "spectrum", "log_normaliser"),
)
_USE_THE_MODEL = "use the model itself, `learned`, with log_likelihood, sample and recommend"


@dataclass(frozen=True, eq=False)
class Mixture(Model):
    log_q: Floats  # N×C
    rows: Floats  # [V, A, B]
    attract: int  # the columns of A
    weights: Floats
    empty: float | None

    @classmethod
    def diagonal(cls, odds: Floats) -> Mixture:
        """Independent items."""
        return cls(np.log(odds)[:, None], np.empty((len(odds), 0)), 0, np.ones(1), None)

    def with_log_normalisers(self, log_z: Floats) -> Mixture:
        """Spare it the work of its normalisers, which a solver has just done."""
        vars(self)["_log_z"] = log_z
        return self

    @property
    def n_items(self) -> int:
        return len(self.log_q)

    @cached_property
    def similarity(self) -> Similarity:
        return Similarity.of(self.rows, self.attract)

    @cached_property
    def normalisers(self) -> Normalisers:
        return self.similarity.normalisers(self.log_q)

    @cached_property
    def matrix(self) -> Floats:
        roots = self._symmetric_roots()
        scaled = self.rows * roots[:, None]
        return scaled @ scaled.T + np.diag(roots**2)

    @cached_property
    def factor(self) -> Floats:
        roots = self._symmetric_roots()
        return roots[:, None] * np.linalg.cholesky(self.similarity.matrix())

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            """`auto` and `independent` promise all that a `Kernel` has, even on many items."""
            if name in _OF_A_KERNEL and self.empty is None and not self.attract:
                return getattr(Kernel(self.matrix), name)
            raise AttributeError(f"a Mixture has no attribute {name!r}")

    def describe(self) -> str:
        ranks = f"rank {self.similarity.repel}, skew rank {self.attract}"
        if self.empty is not None:
            return f"mixture of {len(self.weights)} components, {ranks}"
        if self.attract:
            return f"nonsymmetric, {ranks}"
        return f"diagonal plus rank {self.similarity.rank}" if self.rows.size else "diagonal"

    def log_likelihood(self, data: Subsets, runner: ShardRunner = run_serially) -> float:
        layout = shards_of(data)
        filled = run_mixture_pass(self.log_q, self._log_v, self.similarity, layout, runner).value
        return (filled + (len(data) - layout.n_filled) * self._log_empty) / len(data)

    def next_item_odds(self, baskets: Ints) -> Floats:
        odds = np.empty((len(baskets), self.n_items))
        each = baskets.shape[1] * (len(self.weights) + self.rows.shape[1]) + self.rows.shape[1] ** 2
        step = max(1, _BATCH_ENTRIES // max(each, 1))
        for first in range(0, len(baskets), step):
            part, own = baskets[first : first + step], odds[first : first + step]
            logits = self._log_v + self.log_q[part].sum(axis=1)
            shares = softmax(logits, axis=1) if part.size else np.exp(logits - self._log_empty)
            np.matmul(shares, self._q.T, out=own)
            if self.rows.size:
                lifts = self.similarity.quadratics(self.similarity.links_given(part))
                lifts += 1
                own *= lifts
        np.put_along_axis(odds, baskets, 0, axis=1)
        return odds

    def item_marginals(self) -> Floats:
        return self._singles @ self._masses

    def pair_marginals(self, first: Ints, second: Ints) -> Floats:
        both, chances = np.zeros(len(first)), self.normalisers.chances
        for c, (mass, form) in enumerate(zip(self._masses, self.normalisers.forms, strict=True)):
            pulled, spread = self.rows @ form, chances[:, c] * (1 - chances[:, c])
            for begin in range(0, len(first), PAIRS_AT_ONCE):
                part = slice(begin, begin + PAIRS_AT_ONCE)
                i, j = first[part], second[part]
                there = np.einsum("pr,pr->p", pulled[i], self.rows[j]) * spread[i]
                back = np.einsum("pr,pr->p", pulled[j], self.rows[i]) * spread[j]
                both[part] += mass * (self._singles[i, c] * self._singles[j, c] - there * back)
        return both

    def shape(self) -> dict[str, float]:
        if self.empty is not None or self.attract:
            return {}
        chances, form = self.normalisers.chances[:, 0], self.normalisers.forms[0]
        scaled = self.rows * np.sqrt(chances * (1 - chances))[:, None]
        inner, singles = form @ scaled.T @ scaled, self._singles[:, 0]
        off = max(float(np.vdot(inner, inner.T) - ((singles - chances) ** 2).sum()), 0)
        return {"rank": self.n_items, "off_diagonal": off / (off + float(singles @ singles))}

    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        return MixtureDraws(self.log_q, self._log_v, self.similarity, self.empty, list(given), size)

    def arrays(self) -> dict[str, Floats]:
        repel = self.similarity.repel
        parts = np.hsplit(self.rows, [repel, repel + self.attract])
        arrays = {"log_q": self.log_q, **dict(zip("VAB", parts, strict=True))}
        if self.empty is None:
            return arrays
        return arrays | {"weights": self.weights, "empty": np.array(self.empty)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Mixture | None:
        if "log_q" not in arrays:
            return None
        log_q, v, a, b = (np.array(arrays[name], np.float64) for name in ("log_q", *"VAB"))
        weights = np.array(arrays.get("weights", [1.0]), np.float64)
        empty = float(arrays["empty"]) if "empty" in arrays else None
        is_shaped = all(each.ndim == 2 and len(each) == len(log_q) for each in (log_q, v, a, b))
        if not is_shaped or a.shape != b.shape or weights.shape != log_q.shape[1:]:
            raise InputError("the shapes of the model's log_q, V, A, B and weights do not match")
        check_mixture(len(log_q), len(weights), v.shape[1], a.shape[1])
        if not all(np.isfinite(each).all() for each in (log_q, v, a, b)):
            raise InputError("the model must be finite, but it holds NaN or infinity")
        is_law = (weights > 0).all() and abs(weights.sum() - 1) < 1e-9
        if not is_law or not (len(weights) == 1 if empty is None else 0 < empty < 1):
            raise InputError("the model's weights must sum to 1, and `empty` lie between 0 and 1")
        return cls(log_q, np.hstack([v, a, b]), a.shape[1], weights, empty)

    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        arrays = self.arrays()
        tables: dict[str, Callable[[], Floats]] = {}
        if self.empty is None and not self.attract and self.n_items <= MAX_DENSE_ITEMS:
            tables = {"kernel": lambda: self.matrix, "factor": lambda: self.factor}
        return tables | {name: arrays[name].copy for name in ("log_q", *"VAB") if arrays[name].size}

    @cached_property
    def _log_z(self) -> Floats:
        return self.normalisers.log

    @cached_property
    def _q(self) -> Floats:
        return np.exp(self.log_q)

    @cached_property
    def _singles(self) -> Floats:
        return self.similarity.marginals(self.normalisers)

    @cached_property
    def _log_v(self) -> Floats:
        return log_scales(np.log(self.weights), self._log_z, self.empty)

    @property
    def _masses(self) -> Floats:
        """The weights of the components as plain DPPs, for events that exclude ∅."""
        return np.exp(self._log_v + self._log_z)

    @property
    def _log_empty(self) -> float:
        return float(-self._log_z[0] if self.empty is None else np.log(self.empty))

    def _symmetric_roots(self) -> Floats:
        if self.empty is not None or self.attract:
            raise InputError(
                f"this model ({self.describe()}) has no symmetric kernel or factor; "
                f"{_USE_THE_MODEL}, or fit with the solver auto"
            )
        if self.n_items > MAX_DENSE_ITEMS:
            raise InputError(
                f"{self.n_items:,} items are too many for this kernel ({self.describe()}) to be "
                f"written out (the limit is {MAX_DENSE_ITEMS:,}); {_USE_THE_MODEL}"
            )
        return np.exp(self.log_q[:, 0] / 2)
