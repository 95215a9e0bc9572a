"""The mixture's pass and whole fits, on the training parts of feeding and retail.dat."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.measuring import Row, not_run, race, ratio, seconds
from benchmarks.numpy_mixture import NumpyMixture
from benchmarks.public_data import basket_file, registry
from pipeline_pkg import InputError, Subsets, fit, read_subsets
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import split
from pipeline_pkg.fitting.clock import Clock
from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.models.mixture.likelihood_pass import mixture_gradients
from pipeline_pkg.models.mixture.model import Mixture
from pipeline_pkg.models.mixture.similarity import Similarity
from pipeline_pkg.parallel.threads import thread_runner
from pipeline_pkg.passes.shards import run_serially, shards_of
from pipeline_pkg.solvers import problem

_COMPONENTS, _RANK = 32, 8  # of V, A and B each, so m = 24
_BASELINE_ITERATIONS = 40


def run() -> Iterator[Row]:
    for name, part in (("feeding", _feeding), ("retail.dat", _retail)):
        try:
            yield from part()
        except InputError as error:
            yield not_run(f"the mixture, {name}", error)


def _feeding() -> Iterator[Row]:
    train, test = split(registry("feeding"), 0.7, random_stream("split", 0))
    ours, baseline = _passes(train)
    whole = partial(fit, train, "mixture")
    best = race({"ours": partial(ours, run_serially), "numpy": baseline, "fit": whole}, budget=3)
    yield _against_numpy("feeding", best)
    against = f"{_BASELINE_ITERATIONS} NumPy passes, the least that as many iterations take"
    share = best["fit"] / (_BASELINE_ITERATIONS * best["numpy"])
    yield ratio(f"a default mixture fit, feeding ({best['fit']:.2f} s)", against, share, most=1)
    yield from _whole_fit("feeding", "mixture", train, test)


def _retail() -> Iterator[Row]:
    train, test = split(read_subsets(basket_file("retail.dat")), 0.8, random_stream("split", 0))
    ours, baseline = _passes(train)
    with thread_runner(2) as threads:
        rivals = {"ours": partial(ours, run_serially), "two": partial(ours, threads)}
        best = race(rivals | {"numpy": baseline}, budget=4)
    yield _against_numpy("retail.dat", best)
    yield ratio("  on two threads", "one", best["ours"] / best["two"], least=1.6)
    for solver in ("mixture", "auto"):
        yield from _whole_fit("retail.dat", solver, train, test)


def _against_numpy(name: str, best: dict[str, float]) -> Row:
    what = f"the mixture's pass, {name} ({1e3 * best['ours']:.3g} ms)"
    against = f"batched NumPy ({1e3 * best['numpy']:,.0f} ms)"
    return ratio(what, against, best["numpy"] / best["ours"], least=5)


def _passes(data: Subsets) -> tuple[Callable[..., Any], Callable[[], object]]:
    """Ours, which takes a runner, and the baseline's. They are checked to agree."""
    rng, odds = np.random.default_rng(0), (data.counts() + 0.5) / len(data)
    log_q = np.log(odds)[:, None] + rng.normal(0, 0.5, (data.n_items, _COMPONENTS))
    log_weights = np.full(_COMPONENTS, -np.log(_COMPONENTS))
    similarity = Similarity.of(rng.normal(0, 0.1, (data.n_items, 3 * _RANK)), _RANK)
    u, w = similarity.rows, similarity.rows @ similarity.link.T
    ours = partial(mixture_gradients, log_q, log_weights, similarity, 1e-300, shards_of(data))
    baseline = partial(NumpyMixture(data, 3 * _RANK).slopes, log_q, log_weights, u, w)
    found, (value, in_log_q, in_u, in_w) = ours(run_serially), baseline()
    assert found is not None
    np.testing.assert_allclose(found.value, value, rtol=1e-10)
    np.testing.assert_allclose(found.log_q, in_log_q, atol=1e-6)
    np.testing.assert_allclose(found.rows, in_u + in_w @ similarity.link, atol=1e-6)
    return ours, baseline


def _whole_fit(name: str, solver: str, train: Subsets, test: Subsets) -> Iterator[Row]:
    """Its passes are those with a gradient, and those that score the validation part."""
    clock, results = Clock(), []

    def timed(work: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            with clock.running():
                return work(*arguments)

        return call

    with (
        patch.object(problem, "mixture_gradients", timed(mixture_gradients)),
        patch.object(Mixture, "log_likelihood", timed(Mixture.log_likelihood)),
    ):
        whole = seconds(lambda: results.append(fit(train, solver)))
    what = f"a whole {solver} fit, {name} ({whole:.3g} s)"
    yield ratio(what, "its passes", whole / clock.seconds, most=1.5)
    scoring = seconds(partial(prediction, results[0].learned.next_item_odds, test))
    yield ratio("  ranking the hidden items", "that fit", scoring / whole, most=1)
