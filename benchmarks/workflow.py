"""Whole sweeps: beside a plain loop over the library, and beside release a0de4a0."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import sweeps
from benchmarks.measuring import Row, not_run, ratio, seconds
from benchmarks.released import RELEASE, build_release
from pipeline_pkg import fit, load_results, sample
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.measures.baselines import baselines
from pipeline_pkg.measures.scores import measure
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.storage.datasets import Dataset
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.config.specs import FitSpec

# The plain loop runs only one seed in this many, since it has no fixed cost and seeds are alike.
_STRIDE = 5


def run() -> Iterator[Row]:
    yield short_fits(1000)
    yield default_config()


def short_fits(n_fits: int) -> Row:
    """Compare a sweep of short fits with a plain loop over the library, on one core."""
    with tempfile.TemporaryDirectory() as name, _one_core():
        config = sweeps.short_fits(Path(name), n_fits)
        planned = make_plan(Config([config])).fits.values()
        fits, scores = [each for each in planned if each.dataset.seed % _STRIDE == 0], list[float]()
        _plain_loop(fits[:4], [])  # First calls are slow.
        # Half runs before and half after, so that a drift in the machine's speed hits both alike.
        half = len(fits) // 8 * 4
        plain = seconds(partial(_plain_loop, fits[:half], scores))
        ours = sweeps.usage_of(sweeps.snakemake_command(Path(name), f"--configfile={config}"))
        plain += seconds(partial(_plain_loop, fits[half:], scores))
        runs = load_results(Path(name, "results")).runs
        if not np.allclose(runs["test_ll"][runs["seed"] % _STRIDE == 0], scores, rtol=1e-9):
            raise AssertionError("the plain loop and the sweep made different fits")
    plain *= n_fits / len(fits)
    what = f"{n_fits:,} short fits on one core, with the report ({ours.seconds:.0f} s)"
    against = f"a plain loop ({plain:.0f} s, scaled from {len(fits)} of them)"
    return ratio(what, against, ours.seconds / plain, most=2)


def default_config() -> Row:
    """Compare this code with the release, both on the release's default config and all cores."""
    what = f"the default config of {RELEASE}"
    with tempfile.TemporaryDirectory() as name:
        release = Path(name, "release")
        try:
            build_release(release)
        except (OSError, subprocess.CalledProcessError) as error:
            return not_run(what, error)
        config = f"--configfile={release / 'config' / 'config.yaml'}"
        then = sweeps.usage_of(
            sweeps.snakemake_command(Path(name, "then"), config, snakefile=release / "Snakefile"),
            os.environ | {"PYTHONPATH": str(release), "PYTHONSAFEPATH": "1"},
        )
        now = sweeps.usage_of(sweeps.snakemake_command(Path(name, "now"), config))
    against = f"{RELEASE} ({then.seconds:.0f} s)"
    return ratio(f"{what} ({now.seconds:.0f} s)", against, now.seconds / then.seconds, most=0.5)


def _plain_loop(fits: list[FitSpec], scores: list[float]) -> None:
    """Make the same draws, starts, fits and scores as a sweep, with no file or other process."""
    for spec, rivals in groupby(fits, lambda each: each.dataset):
        source, wishart = spec.source, DISTRIBUTIONS["wishart"]()
        identity = ("wishart", source.parameters["options"], source.n_items, spec.seed)
        truth = wishart.draw(source.n_items, random_stream("truth", *identity), None)
        train = sample(truth, source.n_subsets, random_stream("train", *identity))
        dataset = Dataset(
            train, sample(truth, source.n_test, random_stream("test", *identity)), truth
        )
        dataset = replace(dataset, scores=baselines(dataset))
        rng = random_stream("start", "wishart", source.n_items, spec.seed)
        start = wishart.draw(source.n_items, rng, None)
        for each in rivals:
            result = fit(train, each.method.solver, init=start, seed=spec.seed)
            scores.append(measure(result.learned, dataset)["test_ll"])


@contextmanager
def _one_core() -> Iterator[None]:
    """Confine this process and its children to one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
