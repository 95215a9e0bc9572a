"""A mixture of DPPs with the kernels L_c = diag(q_c)·S, which share the similarity matrix S.

The empty subset has a probability p₀ of its own. With z_c = log det(I + L_c), any other subset has

    P(Y) = (1 − p₀) · det S_Y · Σ_c w_c Π_{i∈Y} q_ci / (e^z_c − 1).

The same class holds one plain DPP, in which the empty subset is not treated apart. That is the
nonsymmetric DPP of Gartrell, Brunel, Dohmatob and Krichene (2019) with a learned diagonal. Without
a skew part it is the symmetric kernel diag(q) + ṼṼᵀ, where Ṽ = diag(√q)·V.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline_pkg.core.arrays import Floats, Ints, batches, softmax
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_AUTO_DENSE_ITEMS, check_mixture
from pipeline_pkg.core.linalg import add_to_diagonal
from pipeline_pkg.core.subsets import Subsets, group_by_size
from pipeline_pkg.models import minors
from pipeline_pkg.models.base import Model, Sampler, Submatrix
from pipeline_pkg.models.mixture.likelihood_pass import log_scales, run_mixture_pass
from pipeline_pkg.models.mixture.sampler import MixtureSampler, conditioned
from pipeline_pkg.models.mixture.similarity import Normalisers, Similarity
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.passes.shards import ShardRunner, run_serially, shards_of

_KERNEL_ATTRIBUTES = {
    "array", "cholesky", "dense", "is_factor", "is_thin", "log_normaliser", "passes_on_factor",
    "rank", "spectrum",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Mixture(Model):
    """A mixture of DPPs, or one DPP of the same form.

    Attributes
    ----------
    log_q : numpy.ndarray
        The log-qualities, with a row for each item and a column for each component.
    rows : numpy.ndarray
        X = [V, A, B], where S = I + VVᵀ + ABᵀ − BAᵀ.
    attract : int
        The skew rank: the number of columns of A, which is also that of B.
    weights : numpy.ndarray
        The weights w of the components.
    empty : float or None
        The probability p₀ of the empty subset, or None for one plain DPP.
    """

    log_q: Floats
    rows: Floats
    attract: int
    weights: Floats
    empty: float | None

    @classmethod
    def diagonal(cls, odds: Floats) -> Mixture:
        """Return the model of independent items with these odds of being present."""
        return cls(np.log(odds)[:, None], np.empty((len(odds), 0)), 0, np.ones(1), None)

    def with_log_normalisers(self, log_z: Floats) -> Mixture:
        """Cache the log-normalisers that a solver has just computed, and return this model."""
        object.__setattr__(self, "_log_z", log_z)
        return self

    @property
    def n_items(self) -> int:
        return len(self.log_q)

    @property
    def is_one_dpp(self) -> bool:
        return self.empty is None

    @property
    def has_symmetric_kernel(self) -> bool:
        return self.is_one_dpp and not self.attract

    @cached_property
    def similarity(self) -> Similarity:
        """The matrix S."""
        return Similarity.of(self.rows, self.attract)

    @cached_property
    def normalisers(self) -> Normalisers:
        """The normalisers of the components."""
        return self.similarity.normalisers(self.log_q)

    @cached_property
    def matrix(self) -> Floats:
        """The symmetric kernel L, if there is one."""
        roots = self._quality_roots()
        scaled = self.rows * roots[:, None]
        return add_to_diagonal(scaled @ scaled.T, roots**2)

    @cached_property
    def factor(self) -> Floats:
        """The Cholesky factor of the symmetric kernel, if there is one."""
        return self._quality_roots()[:, None] * np.linalg.cholesky(self.similarity.matrix())

    if not TYPE_CHECKING:  # A type checker that saw this method would accept any attribute.

        def __getattr__(self, name: str) -> object:
            # The solvers auto and independent promise a model with every attribute of a Kernel.
            if name in _KERNEL_ATTRIBUTES and self.has_symmetric_kernel:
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
        shards = shards_of(data)
        non_empty = run_mixture_pass(self.log_q, self._log_v, self.similarity, shards, runner).value
        return (non_empty + (len(data) - shards.n_filled) * self._log_empty) / len(data)

    def log_probabilities(self, subsets: Subsets) -> Floats:
        logs = np.empty(len(subsets))
        for positions, itemsets in group_by_size(subsets.items, subsets.offsets):
            for batch in batches(len(itemsets), self._entries_per_subset(itemsets.shape[1])):
                by_component = self._log_v + self.log_q[itemsets[batch]].sum(axis=1)
                mixed = np.logaddexp.reduce(by_component, axis=1)
                logs[positions[batch]] = mixed + self.similarity.log_minors(itemsets[batch])
        logs[subsets.sizes == 0] = self._log_empty
        return logs

    def next_item_odds(self, baskets: Ints) -> Floats:
        odds = np.empty((len(baskets), self.n_items))
        for batch in batches(len(baskets), self._entries_per_subset(baskets.shape[1])):
            logits = self._log_v + self.log_q[baskets[batch]].sum(axis=1)
            # These are the components' posterior probabilities, unless the basket is empty.
            shares = softmax(logits) if baskets.size else np.exp(logits - self._log_empty)
            np.matmul(shares, self._q.T, out=odds[batch])
            if self.rows.size:
                ratios = self.similarity.quadratics(self.similarity.links_given(baskets[batch]))
                ratios += 1
                odds[batch] *= ratios
        np.put_along_axis(odds, baskets, 0, axis=1)
        return odds

    def item_marginals(self) -> Floats:
        return self._component_marginals @ self._dpp_weights

    def inclusion_probabilities(self, itemsets: Ints) -> Floats:
        total = np.zeros(len(itemsets))
        for component, weight in enumerate(self._dpp_weights):
            blocks: minors.Blocks = partial(self._marginal_blocks, component)
            if self.n_items**2 <= itemsets.size * itemsets.shape[1]:
                # The whole marginal kernel is then smaller than the blocks together.
                blocks = partial(minors.blocks_of, blocks(np.arange(self.n_items)[None])[0])
            total += weight * minors.principal_minors(blocks, itemsets, self.similarity.rank)
        return total

    def marginals_given(self, given: Sequence[int]) -> Floats:
        log_q, log_v, similarity = conditioned(self.log_q, self._log_v, self.similarity, given)
        normalisers = similarity.normalisers(log_q)
        marginals: Floats = similarity.marginals(normalisers) @ softmax(log_v + normalisers.log)
        marginals[list(given)] = 1
        return marginals

    def marginal_kernel(self, items: Ints) -> Floats:
        if not self.is_one_dpp:
            return super().marginal_kernel(items)
        marginal: Floats = self._marginal_blocks(0, items[None])[0]
        if self.has_symmetric_kernel:
            return (marginal + marginal.T) / 2
        # This turns the marginal kernel of √q·S·√q into that of diag(q)·S.
        roots = np.exp(self.log_q[items, 0] / 2)
        marginal *= roots[:, None] / roots
        return marginal

    def similarity_among(self, items: Ints) -> Submatrix:
        rows = self.rows[items]
        linked = rows @ self.similarity.link

        def line(left: Floats, right: Floats, position: int) -> Floats:
            """Return one row of I + left·rightᵀ."""
            values: Floats = right @ left[position]
            values[position] += 1
            return values

        return Submatrix(
            diagonal=1 + np.einsum("ir,ir->i", linked, rows),
            row=partial(line, linked, rows),
            column=partial(line, rows, linked) if self.attract else None,
            max_rank=self.n_items,
        )

    def kernel_statistics(self) -> dict[str, float]:
        if not self.has_symmetric_kernel:
            return {}
        chances, form = self.normalisers.chances[:, 0], self.normalisers.forms[0]
        scaled = self.rows * np.sqrt(chances * (1 - chances))[:, None]
        # K is diag(σ) plus a low-rank part, whose norm follows from this m×m matrix.
        small, diagonal = form @ scaled.T @ scaled, self._component_marginals[:, 0]
        off_diagonal = max(float(np.vdot(small, small.T) - ((diagonal - chances) ** 2).sum()), 0)
        share = off_diagonal / (off_diagonal + float(diagonal @ diagonal))
        return {"rank": self.n_items, "off_diagonal": share}

    shape = kernel_statistics  # This is its name in version 0.1.

    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        return MixtureSampler(self.log_q, self._log_v, self.similarity, self.empty, given, size)

    def arrays(self) -> dict[str, Any]:
        repel = self.similarity.repel
        v, a, b = np.hsplit(self.rows, [repel, repel + self.attract])
        arrays = {"log_q": self.log_q, "V": v, "A": a, "B": b}
        if self.empty is None:
            return arrays
        return arrays | {"weights": self.weights, "empty": np.array(self.empty)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Mixture | None:
        if "log_q" not in arrays:
            return None
        log_q, v, a, b = (np.array(arrays[name], np.float64) for name in ("log_q", "V", "A", "B"))
        weights = np.array(arrays.get("weights", [1.0]), np.float64)
        empty = float(arrays["empty"]) if "empty" in arrays else None
        rows_match = all(each.ndim == 2 and len(each) == len(log_q) for each in (log_q, v, a, b))
        if not rows_match or a.shape != b.shape or weights.shape != log_q.shape[1:]:
            raise InputError("the shapes of the model's log_q, V, A, B and weights do not match")
        check_mixture(len(log_q), len(weights), v.shape[1], a.shape[1])
        if not all(np.isfinite(each).all() for each in (log_q, v, a, b)):
            raise InputError("the model must be finite, but it holds NaN or infinity")
        are_weights_valid = (weights > 0).all() and abs(weights.sum() - 1) < 1e-9
        is_empty_valid = len(weights) == 1 if empty is None else 0 < empty < 1
        if not (are_weights_valid and is_empty_valid):
            raise InputError("the model's weights must sum to 1, and `empty` lie between 0 and 1")
        return cls(log_q, np.hstack([v, a, b]), a.shape[1], weights, empty)

    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        arrays = self.arrays()
        tables: dict[str, Callable[[], Floats]] = {}
        if self.has_symmetric_kernel and self.n_items <= MAX_AUTO_DENSE_ITEMS:
            tables = {"kernel": lambda: self.matrix, "factor": lambda: self.factor}
        names = [name for name in ("log_q", "V", "A", "B") if arrays[name].size]
        return tables | {name: arrays[name].copy for name in names}

    @cached_property
    def _log_z(self) -> Floats:
        """The z of each component. `with_log_normalisers` can fill this cache."""
        return self.normalisers.log

    @cached_property
    def _q(self) -> Floats:
        return np.exp(self.log_q)

    @cached_property
    def _component_marginals(self) -> Floats:
        return self.similarity.marginals(self.normalisers)

    @cached_property
    def _log_v(self) -> Floats:
        """The log v for which P(Y) = det S_Y · Σ_c v_c Π_{i∈Y} q_ci, unless Y is empty."""
        return log_scales(np.log(self.weights), self._log_z, self.empty)

    @property
    def _dpp_weights(self) -> Floats:
        """The weights of the components as plain DPPs, which serve for events that exclude ∅."""
        return np.exp(self._log_v + self._log_z)

    @property
    def _log_empty(self) -> float:
        return float(-self._log_z[0] if self.empty is None else np.log(self.empty))

    def _entries_per_subset(self, size: int) -> int:
        """Return the number of temporary values that one subset of this size needs."""
        rank = self.similarity.rank
        return size * (len(self.weights) + rank) + rank**2

    def _marginal_blocks(self, component: int, itemsets: Ints) -> Floats:
        """Return K_A for each row A of `itemsets`, where K is the marginal kernel of √q·S·√q."""
        chances = self.normalisers.chances[itemsets, component]
        scaled = self.rows[itemsets] * np.sqrt(chances * (1 - chances))[:, :, None]
        blocks: Floats = scaled @ self.normalisers.forms[component] @ scaled.mT
        diagonal = np.arange(itemsets.shape[1])
        blocks[:, diagonal, diagonal] += chances
        return blocks

    def _quality_roots(self) -> Floats:
        """Return √q, or raise `InputError` if no symmetric kernel can be written out."""
        if not self.has_symmetric_kernel:
            raise self.lacks_symmetric_kernel()
        if self.n_items > MAX_AUTO_DENSE_ITEMS:
            raise InputError(
                f"{self.n_items:,} items are too many for this kernel ({self.describe()}) to be "
                f"written out (the limit is {MAX_AUTO_DENSE_ITEMS:,}); use the model itself, "
                "`learned`, with log_likelihood, sample and recommend"
            )
        return np.exp(self.log_q[:, 0] / 2)
