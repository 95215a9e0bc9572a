"""The penalised likelihood of models/mixture.py, which `mixture`, `ndpp` and `auto` maximise.

With log q_ci = b_i + s_c + d_ci it is n·φ − strength·(½‖d‖² + ridge·‖X‖²), plus some made-up
sightings of every item as a prior on b. Parameters are scaled by the root of their curvature,
with which L-BFGS needs tens of iterations and not hundreds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_softmax

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.limits import check_mixture
from pipeline_pkg.models.mixture.likelihood_pass import mixture_gradients
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.passes.shards import shards_of
from pipeline_pkg.solvers.problem import Problem, State

_SIZES = ("components", "rank", "skew_rank")
_USUAL_ENTRIES = 6_000_000  # a fit then takes under 2 GB
_LEVEL_RIDGE = 0.05  # on s and on the weights' logits: it only keeps them finite
_FARTHEST = 300  # log q of a trial step
_SIGHTINGS = 2.0 ** np.arange(-4, 8, 0.5)
_NOISE_IN_D, _NOISE_IN_X = 0.3, 0.2
_CURVATURE_IN_X = 0.1  # of a sighting, roughly


@dataclass(frozen=True)
class MixtureSize:
    components: int
    rank: int
    skew_rank: int
    is_mixture: bool  # or else one plain DPP, in which ∅ keeps its own probability
    ridge: float

    @property
    def columns(self) -> int:
        return self.rank + 2 * self.skew_rank

    @property
    def width(self) -> int:
        """Parameters an item."""
        return self.components + self.columns

    def sized(self, n_items: int, **asked: int | None) -> MixtureSize:
        """With the numbers that were asked for. The others shrink until the catalogue fits."""
        chosen: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
        free = {name: getattr(self, name) for name in _SIZES if name not in chosen}
        while True:
            family = replace(self, **chosen, **free)
            halved = {name: -(-value // 2) for name, value in free.items()}
            if n_items * family.width <= _USUAL_ENTRIES or halved == free:
                check_mixture(n_items, family.components, family.rank, family.skew_rank)
                return family
            free = halved


class Posterior:
    def __init__(self, problem: Problem, family: MixtureSize, strength: float) -> None:
        self.problem, self.family, self.strength = problem, family, strength
        self.layout = shards_of(problem.data)
        counts, count = self.layout.counts, family.components
        self.sightings = sightings = _likeliest_sightings(counts)
        self.shares = (counts + sightings) / (counts.sum() + sightings * len(counts))
        n_subsets, n_filled = self.layout.n_subsets, self.layout.n_filled
        self.empty = (n_subsets - n_filled + 0.5) / (n_subsets + 1) if family.is_mixture else None
        curvatures = (
            counts + sightings,
            np.full(count, counts.sum() / count + 1),
            np.full(count, n_filled / count + 1),
            counts[:, None] / count + strength + 0.1,
            _CURVATURE_IN_X * counts[:, None] + 2 * family.ridge * strength,
        )
        self.steps = [curvature**-0.5 for curvature in curvatures]
        own = (len(counts), count if count > 1 else 0)
        self.shapes = [(len(counts),), (count,), (count,), own, (len(counts), family.columns)]
        self.bounds = np.cumsum([0, *(np.prod(shape) for shape in self.shapes)]).tolist()

    def first_guess(self, rng: np.random.Generator) -> Floats:
        """Independent items, and noise, since zero is a saddle. Not scaled."""
        values = np.zeros(self.bounds[-1])
        b, s, _, d, x = self._parts(values)
        chances = self.shares * max(self.layout.counts.sum(), 0.5) / self.layout.n_subsets
        chances = np.minimum(chances, 1 - 0.5 / (self.layout.n_subsets + 1))
        odds = chances / (1 - chances)
        b[:], s[:] = np.log(odds / odds.sum()), np.log(odds.sum())
        if len(s) > 1:  # some components for small subsets, and some for large ones
            s += np.linspace(-1, 1, len(s))
        d[:], x[:] = rng.normal(0, _NOISE_IN_D, d.shape), rng.normal(0, _NOISE_IN_X, x.shape)
        return values

    def rescaled(self, values: Floats, power: int) -> Floats:
        """Parameters from scaled ones for a `power` of 1, and the reverse for −1."""
        result = np.empty_like(values)
        for own, part, step in zip(
            self._parts(result), self._parts(values), self.steps, strict=True
        ):
            np.multiply(part, step**power, out=own)
        return result

    def at(self, scaled: Floats) -> State:
        """One pass. The state holds the model as well as what L-BFGS needs."""
        b, s, logits, d, x = self._parts(self.rescaled(scaled, 1))
        log_q, log_weights = b[:, None] + s, log_softmax(logits)
        if d.size:
            log_q += d
        if not -_FARTHEST < log_q.min() <= log_q.max() < _FARTHEST:
            return {"value": -np.inf}
        similarity, runner = Similarity.of(x, self.family.skew_rank), self.problem._counted_runner()
        data = mixture_gradients(log_q, log_weights, similarity, self.empty, self.layout, runner)
        if data is None:
            return {"value": -np.inf}

        ridge, popularity = self.strength * self.family.ridge, np.exp(b)
        prior = self.sightings * (
            b.sum() - len(b) * popularity.sum() + len(b) * (1 + np.log(len(b)))
        )
        prior -= self.strength / 2 * np.vdot(d, d) + ridge * np.vdot(x, x)
        prior -= _LEVEL_RIDGE * (s @ s + logits @ logits)
        slopes = (
            data.log_q.sum(axis=1) + self.sightings * (1 - len(b) * popularity),
            data.log_q.sum(axis=0) - 2 * _LEVEL_RIDGE * s,
            data.logits - 2 * _LEVEL_RIDGE * logits,
            data.log_q[:, : d.shape[1]] - self.strength * d,
            data.rows - 2 * ridge * x,
        )
        gradient = np.empty_like(scaled)
        for part, slope, step in zip(self._parts(gradient), slopes, self.steps, strict=True):
            np.multiply(slope, step, out=part)
        return {
            "value": data.value + prior,
            "factor": scaled,
            "gradient": gradient,
            "fitted_score": data.value / self.layout.n_subsets,
            "log_q": log_q,
            "rows": x,
            "attract": self.family.skew_rank,
            "weights": np.exp(log_weights),
            "empty": self.empty or 0,
            "log_z": data.log_z,
        }

    def _parts(self, values: Floats) -> list[Floats]:
        """Views of b, s, the weights' logits, d and X."""
        places = zip(self.bounds, self.bounds[1:], self.shapes, strict=False)
        return [values[first:last].reshape(shape) for first, last, shape in places]


def model_of(state: State) -> Mixture:
    parts = {name: state[name] for name in ("log_q", "rows", "attract", "weights")}
    return Mixture(**parts, empty=state["empty"] or None).with_log_normalisers(state["log_z"])


def _likeliest_sightings(counts: Floats) -> float:
    """What to add to every item's count, so as best to predict each sighting from the others."""
    values, repeats = np.unique(counts[counts > 0], return_counts=True)
    if counts.sum() < 2:
        return 0.5
    added = _SIGHTINGS[:, None]
    chances = (values - 1 + added) / (counts.sum() - 1 + added * len(counts))
    return float(_SIGHTINGS[np.argmax(np.log(chances) @ (values * repeats))])
