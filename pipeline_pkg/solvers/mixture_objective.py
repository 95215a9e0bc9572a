"""The penalised likelihood that `mixture`, `ndpp` and the low-rank form of `auto` maximise.

The model is that of `models/mixture/`: component c has L_c = diag(q_c)·S, with S = I + XJXᵀ. Write

    log q_ci = b_i + s_c + d_ci

for item i's popularity b, component c's level s, and their interaction d. The objective is

    n·φ − ½·strength·‖d‖² − ridge·‖X‖² + a prior on b

where the prior adds a few pseudo-counts to every item. L-BFGS works on the parameters times the
square root of their curvature, and so needs tens of iterations in place of hundreds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.passes.shards import shards_of
from pipeline_pkg.solvers.problem import Problem, State

# This ridge on the levels and on the weights' logits only keeps them finite.
_LEVEL_RIDGE = 0.05
_LARGEST_LOG_QUALITY = 300
_PSEUDO_COUNT_GRID = 2.0 ** np.arange(-4, 8, 0.5)

# Zero is a saddle point, so new parameters start with noise of these standard deviations.
_START_NOISE, _START_ROW_NOISE = 0.3, 0.2
_SPLIT_NOISE, _NEW_COLUMN_NOISE = 0.6, 0.4
# A component with less than this share of an even weight has emptied, and is dropped in a split.
_EMPTIED_SHARE = 0.02

# These rough constants affect only the speed of convergence.
_CURVATURE_PER_OCCURRENCE, _LEAST_CURVATURE = 0.6, 0.3


@dataclass(frozen=True)
class Settings:
    """The size of a model and the strength of its penalties.

    Attributes
    ----------
    components : int
        The number of components.
    rank, skew_rank : int
        The number of columns of V, which repels, and of each of A and B, which attract.
    strength : float
        The penalty on the differences between the components.
    ridge : float
        The penalty on X = [V, A, B].
    is_mixture : bool
        False for one plain DPP, whose kernel also sets the probability of the empty subset.
    """

    components: int
    rank: int
    skew_rank: int
    strength: float
    ridge: float
    is_mixture: bool

    @classmethod
    def from_array(cls, array: Floats) -> Settings:
        """Return the settings that `to_array` stored."""
        components, rank, skew_rank, strength, ridge, is_mixture = array.tolist()
        return cls(int(components), int(rank), int(skew_rank), strength, ridge, bool(is_mixture))

    def to_array(self) -> Floats:
        """Return the settings in a form that a solver's state can hold."""
        return np.array(list(vars(self).values()), dtype=np.float64)

    def describe(self) -> str:
        """Return the settings that a search chooses, for the message of a fit."""
        if not self.is_mixture:
            return f"ridge={self.ridge:.3g}"
        return (
            f"components={self.components}, rank={self.rank}, skew_rank={self.skew_rank}, "
            f"strength={self.strength:.3g}, ridge={self.ridge:.3g}"
        )

    @property
    def columns(self) -> int:
        """The number of columns of X."""
        return self.rank + 2 * self.skew_rank

    @property
    def width(self) -> int:
        """The number of parameters for each item."""
        return self.components + self.columns


class Parameters(NamedTuple):
    """The parameters b, s, the logits of the weights, d and X, or arrays of the same shapes."""

    popularity: Floats
    levels: Floats
    logits: Floats
    interactions: Floats
    rows: Floats

    @classmethod
    def from_vector(cls, vector: Floats, settings: Settings) -> Parameters:
        """Return views of the parts of a vector that `to_vector` made."""
        count = settings.components
        n_items = (len(vector) - 2 * count) // (1 + settings.width)
        ends = np.cumsum([n_items, count, count, n_items * count])
        popularity, levels, logits, interactions, rows = np.split(vector, ends)
        return cls(
            popularity,
            levels,
            logits,
            interactions.reshape(n_items, count),
            rows.reshape(n_items, settings.columns),
        )

    def to_vector(self) -> Floats:
        """Return all the parameters end to end."""
        return np.concatenate([part.ravel() for part in self])

    def log_qualities(self) -> Floats:
        """Return log q, with a column for each component."""
        log_q: Floats = self.popularity[:, None] + self.levels + self.interactions
        return log_q

    def log_weights(self) -> Floats:
        """Return the logarithms of the weights, as SciPy's slower `log_softmax` would."""
        shifted: Floats = self.logits - self.logits.max()
        shifted -= np.log(np.exp(shifted).sum())
        return shifted

    def to_model(self, settings: Settings, empty: float | None) -> Mixture:
        """Return the model, in which the empty subset has the probability `empty`."""
        log_q, weights = self.log_qualities(), softmax(self.logits)
        return Mixture(log_q, self.rows.copy(), settings.skew_rank, weights, empty)


def initial_parameters(data: Subsets, settings: Settings, rng: np.random.Generator) -> Parameters:
    """Return parameters near those of independent items."""
    counts, count = shards_of(data).counts, settings.components
    smoothed = counts + _best_pseudo_count(counts)
    frequencies = smoothed / smoothed.sum() * max(counts.sum(), 0.5) / len(data)
    frequencies = np.minimum(frequencies, 1 - 0.5 / (len(data) + 1))
    odds = frequencies / (1 - frequencies)
    levels, interactions = np.full(count, np.log(odds.sum())), np.zeros((len(odds), count))
    if count > 1:
        # Some components start out for small subsets, and some for large ones.
        levels += np.linspace(-1, 1, count)
        interactions = rng.normal(0, _START_NOISE, interactions.shape)
    rows = rng.normal(0, _START_ROW_NOISE, (len(odds), settings.columns))
    return Parameters(np.log(odds / odds.sum()), levels, np.zeros(count), interactions, rows)


def grown_parameters(
    parameters: Parameters, old: Settings, new: Settings, rng: np.random.Generator
) -> Parameters:
    """Return parameters of a size at least as large, for nearly the same distribution."""
    if new.components > old.components:
        parameters = _split_components(parameters, new.components, rng)
    blocks = np.hsplit(parameters.rows, [old.rank, old.rank + old.skew_rank])
    # The noise in an item's row is relative to √S_ii, so that the new columns barely change S.
    noise = _NEW_COLUMN_NOISE * np.sqrt(1 + (blocks[0] ** 2).sum(axis=1, keepdims=True))
    widened = []
    for block, columns in zip(blocks, (new.rank, new.skew_rank, new.skew_rank), strict=True):
        added = rng.standard_normal((len(block), columns - block.shape[1]))
        widened += [block, noise * added / np.sqrt(max(columns, 1))]
    return parameters._replace(rows=np.hstack(widened))


class Objective:
    """The penalised log-likelihood of a problem's subsets, for models with the given settings."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        shards = shards_of(problem.data)
        self.n_subsets, self.counts = len(problem.data), shards.counts
        self.pseudo_count = _best_pseudo_count(self.counts)
        n_empty = self.n_subsets - shards.n_filled
        self.empty = (n_empty + 0.5) / (self.n_subsets + 1) if settings.is_mixture else None

    def scales_at(self, parameters: Parameters) -> Floats:
        """Return each parameter's curvature to the power −½, estimated at this point."""
        settings, model = self.settings, parameters.to_model(self.settings, self.empty)
        marginals = np.clip(model.similarity.marginals(model.normalisers), 0, 1)
        sizes = self.n_subsets * model.weights
        variances = marginals * (1 - marginals) * sizes
        occurrences = self.counts * (1 - self.counts / self.n_subsets)
        squared_lengths = (parameters.rows**2).sum(axis=1)
        of_rows = _CURVATURE_PER_OCCURRENCE * occurrences / (1 + squared_lengths)
        curvature = Parameters(
            variances.sum(axis=1) + self.pseudo_count,
            variances.sum(axis=0) + 1,
            sizes + 1,
            variances + settings.strength,
            np.broadcast_to(of_rows[:, None] + 2 * settings.ridge, parameters.rows.shape),
        )
        return (curvature.to_vector() + _LEAST_CURVATURE) ** -0.5

    def evaluate(self, scales: Floats, scaled: Floats) -> State:
        """Make one pass at the parameters ``scales * scaled``.

        Returns
        -------
        dict
            What `quasi_newton.ascend` needs, the unpenalised mean as ``"fitted_score"``, and the
            arrays from which `model_in` rebuilds the model.
        """
        settings = self.settings
        parameters = Parameters.from_vector(scales * scaled, settings)
        log_q, log_weights = parameters.log_qualities(), parameters.log_weights()
        if not np.abs(log_q).max() < _LARGEST_LOG_QUALITY:
            return {"value": -np.inf}
        similarity = Similarity.of(parameters.rows, settings.skew_rank)
        likelihood = self.problem.mixture_gradient(log_q, log_weights, similarity, self.empty)
        if likelihood is None:
            return {"value": -np.inf}

        log_prior, gradient = self._log_prior(parameters)
        gradient.popularity[:] += likelihood.log_q.sum(axis=1)
        gradient.levels[:] += likelihood.log_q.sum(axis=0)
        gradient.logits[:] += likelihood.logits
        if settings.components > 1:
            gradient.interactions[:] += likelihood.log_q
        gradient.rows[:] += likelihood.rows
        return {
            "value": likelihood.value + log_prior,
            "factor": scaled,
            "gradient": scales * gradient.to_vector(),
            "fitted_score": likelihood.value / self.n_subsets,
            "log_q": log_q,
            "rows": parameters.rows,
            "attract": settings.skew_rank,
            "weights": np.exp(log_weights),
            "empty": self.empty or 0,
            "log_z": likelihood.log_z,
        }

    def _log_prior(self, parameters: Parameters) -> tuple[float, Parameters]:
        """Return the log-prior, up to a constant, and its gradient."""
        popularity, levels, logits, interactions, rows = parameters
        strength, ridge, n_items = self.settings.strength, self.settings.ridge, len(popularity)
        relative_shares = n_items * np.exp(popularity)
        value = self.pseudo_count * (np.log(n_items) + popularity + 1 - relative_shares).sum()
        value -= strength / 2 * np.vdot(interactions, interactions) + ridge * np.vdot(rows, rows)
        value -= _LEVEL_RIDGE * (levels @ levels + logits @ logits)
        gradient = Parameters(
            self.pseudo_count * (1 - relative_shares),
            -2 * _LEVEL_RIDGE * levels,
            -2 * _LEVEL_RIDGE * logits,
            -strength * interactions,
            -2 * ridge * rows,
        )
        return float(value), gradient


def model_in(state: State) -> Mixture:
    """Return the model at which `Objective.evaluate` made this state."""
    arrays = state["log_q"], state["rows"], state["attract"], state["weights"]
    return Mixture(*arrays, state["empty"] or None).with_log_normalisers(state["log_z"])


def _split_components(parameters: Parameters, count: int, rng: np.random.Generator) -> Parameters:
    """Drop the components that have emptied, and split the heaviest until there are `count`."""
    weights = softmax(parameters.logits)
    copies = (weights > _EMPTIED_SHARE / count).astype(int)
    while copies.sum() < count:
        copies[np.argmax(weights / (copies + 1))] += 1
    parents = np.repeat(np.arange(len(weights)), copies)
    logits = np.log(weights[parents] / copies[parents])
    interactions = parameters.interactions[:, parents]
    was_split = copies[parents] > 1
    interactions[:, was_split] += rng.normal(0, _SPLIT_NOISE, (len(interactions), was_split.sum()))
    return parameters._replace(
        levels=parameters.levels[parents], logits=logits - logits.mean(), interactions=interactions
    )


def _best_pseudo_count(counts: Floats) -> float:
    """Return what to add to every item's count, so as best to predict an occurrence left out."""
    if counts.sum() < 2:
        return 0.5
    values, repeats = np.unique(counts[counts > 0], return_counts=True)
    added = _PSEUDO_COUNT_GRID[:, None]
    probabilities = (values - 1 + added) / (counts.sum() - 1 + added * len(counts))
    return float(_PSEUDO_COUNT_GRID[np.argmax(np.log(probabilities) @ (values * repeats))])
