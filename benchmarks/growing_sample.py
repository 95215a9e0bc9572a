"""The passes that `balanced` and `lbfgs` need to come near the truth, given very many subsets."""

import math
from collections.abc import Iterator
from types import ModuleType

import numpy as np

from benchmarks.measuring import Row, kernel_of, verdict
from pipeline_pkg import Kernel, Problem, Subsets, log_likelihood, sample
from pipeline_pkg.solvers import balanced, lbfgs
from pipeline_pkg.solvers.problem import FitContext

_N_ITEMS = 100
# The held-out log-likelihood may be this many nats below the truth's.
_GAP = 0.012
_TARGET_PASSES, _MAX_PASSES = 15, 100


def run(n_subsets: int = 512_000, n_test: int = 100_000) -> Iterator[Row]:
    """Yield the rows of this part."""
    truth = _truth()
    train, test = sample(truth, n_subsets, seed=0), sample(truth, n_test, seed=1)
    level = log_likelihood(truth, test) - _GAP
    what = f"passes to within {_GAP} nats of the truth, held out, N={_N_ITEMS}, n={n_subsets:,}"
    passes = _passes_to(balanced, train, test, level)
    is_met = passes <= _TARGET_PASSES
    yield Row(f"balanced: {what}", "", f"{passes:.1f}", f"≤ {_TARGET_PASSES}", verdict(is_met))
    yield Row("lbfgs: the same", "", f"{_passes_to(lbfgs, train, test, level):.1f}")


def _truth() -> Kernel:
    """Return 0.02·I + BBᵀ, where each row of B lies near one of 20 centres in 40 dimensions."""
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((20, 40))
    rows = centres[rng.integers(20, size=_N_ITEMS)] + 0.4 * rng.standard_normal((_N_ITEMS, 40))
    rows *= math.sqrt(0.6 / _N_ITEMS) * rng.lognormal(0, 0.5, (_N_ITEMS, 1))
    return Kernel.from_matrix(0.02 * np.eye(_N_ITEMS) + rows @ rows.T)


def _passes_to(solver: ModuleType, train: Subsets, test: Subsets, level: float) -> float:
    """Return the passes until the held-out score reaches a level, or infinity if it does not.

    The solver is stepped here, since `fit` would also score every iterate on all of `train`.
    """
    context, options = FitContext(), solver.Options()
    problem = Problem(train, context=context)
    state = solver.start(problem, kernel_of("wishart", _N_ITEMS, seed=1), options)
    while context.passes < _MAX_PASSES and context.iteration < 10 * _MAX_PASSES:
        context.advance()
        state = solver.step(problem, state, options)
        if log_likelihood(solver.kernel(state), test) >= level:
            return context.passes
    return math.inf
