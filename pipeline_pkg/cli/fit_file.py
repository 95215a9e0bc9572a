"""The work of `dppbench fit`: read, split, fit with a progress bar, score and save."""

import signal
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from pipeline_pkg.cli.comparison import comparison
from pipeline_pkg.cli.output import say
from pipeline_pkg.cli.read_file import read_and_show
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.fitting.fit import fit
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.inference import log_likelihood
from pipeline_pkg.readers import read_features
from pipeline_pkg.solvers import independent
from pipeline_pkg.solvers.contract import DataShape
from pipeline_pkg.sweep.config.config_file import scalar


def fit_and_save(file: Path, output: Path, flags: dict[str, Any]) -> int:
    """Returns the exit code."""
    solver, options = find_solver(flags["solver"]), _solver_options(flags)
    own, _ = solver.configure(options)
    data = read_and_show(file, flags)
    features = read_features(flags["features"], data.labels) if "features" in flags else None
    seed, fraction = flags["seed"], flags["train_fraction"]
    try:
        train, test = (
            split(data, fraction, random_stream("split", seed)) if fraction < 1 else (data, None)
        )
        solver.needs(DataShape.of(train, 0 if features is None else len(features)), own)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    settings = {
        "init": flags.get("init"),
        "seed": seed,
        "features": features,
        "workers": flags["workers"],
    }
    result, was_interrupted = _fit_with_progress(train, flags["solver"], options | settings)
    if result.status == "failed":
        raise InputError(f"{solver.name} failed, and nothing was saved: {result.message}")

    result = result.noting(dataset=file.name, **_scores(result, train, test))
    result.save(output)
    info = result.info
    say(f"{result.status} after {info['iterations']} iterations: {result.message}")
    click.echo(f"training log-likelihood: {info['train_ll']:.4f} ({len(train):,} subsets)")
    if test is not None:
        click.echo(f"held-out log-likelihood: {info['test_ll']:.4f} ({len(test):,} subsets)")
        click.echo(f"independent floor:       {info['independent_test_ll']:.4f} (held out)")
    if test is not None and not was_interrupted:
        click.echo("\n".join(comparison(result, train, test)))
    say(f"saved {output}")
    return 130 if was_interrupted else 0


def _solver_options(flags: dict[str, Any]) -> dict[str, Any]:
    options: dict[str, Any] = {
        name: flags[name] for name in ("rank", "max_iter", "tol", "time_limit") if name in flags
    }
    for pair in flags["option"]:
        name, equals, value = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"write NAME=VALUE, not {pair!r}", param_hint="--option")
        options[name.strip()] = scalar(value.strip())
    return options


def _fit_with_progress(
    train: Subsets, solver: str, settings: dict[str, Any]
) -> tuple[FitResult, bool]:
    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C quits at once

    def show(iteration: int, value: float) -> bool:
        bar.set_postfix_str(f"log-likelihood {value:.4f}", refresh=False)
        bar.update(iteration - bar.n)
        return was_interrupted

    previous = signal.signal(signal.SIGINT, interrupt)
    say(f"fitting {len(train):,} subsets with {solver}; Ctrl-C keeps the best so far")
    try:
        with tqdm(desc="fitting", unit=" iterations", disable=None, leave=False) as bar:
            return fit(train, solver, callback=show, **settings), was_interrupted
    finally:
        signal.signal(signal.SIGINT, previous)


def _scores(result: FitResult, train: Subsets, test: Subsets | None) -> dict[str, float]:
    scores = {"train_ll": log_likelihood(result.learned, train)}
    if test is not None:
        scores["test_ll"] = log_likelihood(result.learned, test)
        scores["independent_test_ll"] = independent.score(independent.item_odds(train), test)
    return scores
