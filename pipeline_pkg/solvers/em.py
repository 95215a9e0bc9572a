"""Expectation-maximisation (Gillenwater, Kulesza, Fox and Taskar 2014).

With L = V diag(g) Vᵀ and H = VᵀZV, the eigenvalues of K become λ′ = g·diag(H), capped below 1. Then
V is rotated to V·expm(ηA), where A = B − Bᵀ and B = 2H·diag(g), and η halves from 1 until φ rises.

The paper computes the same λ′ and B subset by subset, at a higher cost. That is `form: published`.
"""

from dataclasses import dataclass, replace

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.linalg import mirror_lower
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers import published, spectral
from pipeline_pkg.solvers.contract import DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State
from pipeline_pkg.solvers.skew_exponential import SkewExponential

TOL = 1e-4
kernel = spectral.kernel


@dataclass(frozen=True)
class Options:
    """The options of `em`.

    Attributes
    ----------
    form : {"shared", "published"}, default "shared"
        Whether passes use the shared code, or the paper's arithmetic for each subset.
    """

    form: str = "shared"

    def __post_init__(self) -> None:
        published.check_form(self.form)


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs."""
    return published.adjust(Requirements(passes=300, products=3, arrays=13), shape, options.form)


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return the state at the starting kernel."""
    return spectral.initial_state(problem, initial, options.form)


def step(problem: Problem, state: State, options: Options) -> State:
    """Return the state after one iteration."""
    marginals, skew = _expectations(problem, state, options.form)
    values, vectors = spectral.eigenvalues_from(marginals), state["vectors"]
    unrotated = spectral.evaluate(problem, values, vectors, options.form, wants_z=False)
    rotation = SkewExponential(skew)

    def trial(size: float) -> tuple[Floats, Floats]:
        return values, blas.product(vectors, rotation(size))

    return spectral.line_search(problem, trial, unrotated, state["step"], options.form)


def _expectations(problem: Problem, state: State, form: str) -> tuple[Floats, Floats]:
    """Return λ′ and A."""
    values = state["values"]
    if form == "published":
        marginals, b = published.PublishedPasses(problem).expectations(values, state["vectors"])
        return marginals, b - b.T
    rotated = mirror_lower(spectral.rotated_z(problem, state))
    marginals = values * rotated.diagonal()
    rotated *= 2 * values - 2 * values[:, None]
    return marginals, rotated


CAPABILITIES = replace(spectral.CAPABILITIES, requirements=requirements)
