"""The work of `dppbench fit`: it reads a file, fits a model, saves it and prints its scores."""

import signal
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from pipeline_pkg.cli.output import INTERRUPTED, say
from pipeline_pkg.cli.read_file import read_and_show
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.core.wording import counted
from pipeline_pkg.fitting.fit import build_task
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.result import FitResult
from pipeline_pkg.fitting.run import run_fit
from pipeline_pkg.fitting.solver import Solver
from pipeline_pkg.fitting.task import FitTask
from pipeline_pkg.measures.baselines import TITLES, baseline_rows
from pipeline_pkg.measures.prediction import prediction
from pipeline_pkg.readers.item_tables import read_features
from pipeline_pkg.solvers import independent
from pipeline_pkg.solvers.contract import DataShape
from pipeline_pkg.sweep.config.config_file import scalar

Flags = dict[str, Any]  # The flags that were given or have a default, by name.
Rows = dict[str, dict[str, Any]]  # The scores of the fit, and then of each baseline, by column.

# These flags are short for the solver's option of the same name.
_OPTION_FLAGS = ("rank", "max_iter", "tol", "time_limit")
# These flags set up the fit. They are options only of a solver that declares such an option.
_FIT_FLAGS = ("seed", "init", "threads", "workers", "runner", "features")
# The columns of the comparison, each with its title and its number of decimals.
_COLUMNS = {
    "test_ll": ("log-likelihood", 4),
    "mpr": ("percentile rank", 1),
    "precision_at_5": ("precision at 5", 3),
}
_SOLVER_FOR_BASKETS = "mixture"


def fit_and_save(file: Path, output: Path, flags: Flags) -> int:
    """Fit a model to the subsets in `file`, save it as `output`, and return the exit code."""
    solver = find_solver(flags["solver"], flags.get("runner"))
    solver.check_interpreter()
    params = _solver_params(solver, flags)
    task, test = _read_task(file, solver, params, flags)

    result, was_interrupted = _fit_with_progress(task, flags["solver"])
    if result.status == "failed":
        raise InputError(f"{solver.name} failed, and nothing was saved: {result.message}")
    result = result.noting(dataset=file.name)
    if test is not None:
        result = result.noting(
            test_ll=result.learned.log_likelihood(test),
            independent_test_ll=independent.score(independent.item_odds(task.train), test),
        )
    result.save(output)

    _print_scores(result, task, test)
    if test is not None and not was_interrupted:
        _print_comparison(result, task, test)
    say(f"saved {output}")
    if test is not None:
        say("to fit the held-out subsets too, add --train-fraction 1")
    return INTERRUPTED if was_interrupted else 0


def _solver_params(solver: Solver, flags: Flags) -> dict[str, Any]:
    """Return the solver's options and the stopping options that the flags give."""
    params = {name: flags[name] for name in _OPTION_FLAGS if name in flags}
    # A solver may have an option of its own with one of these names, which the flag then sets.
    for name in ("threads", "runner"):
        if name in flags and solver.has_option(name):
            params[name] = flags[name]
    for pair in flags["option"]:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"write NAME=VALUE, not {pair!r}", param_hint="--option")
        if name in _FIT_FLAGS and not solver.has_option(name):
            raise InputError(f"{name} is not an option of {solver.name}; write --{name} {value}")
        params[name] = scalar(value)
    return params


def _read_task(
    file: Path, solver: Solver, params: dict[str, Any], flags: Flags
) -> tuple[FitTask, Subsets | None]:
    """Read the files, and return the fit to run and the subsets that are held out from it."""
    options, _ = solver.configure(params)  # A wrong option is refused before a long read.
    data = read_and_show(file, flags)
    features = read_features(flags["features"], data.labels) if "features" in flags else None
    validation = None
    if "validation_file" in flags:
        # The training file alone decides which items there are.
        reading = flags | {"drop_unknown": True, "min_count": 1, "names": None}
        validation = read_and_show(flags["validation_file"], reading, data.labels)
    train, test = data, None
    try:
        if flags["train_fraction"] < 1:
            rng = random_stream("split", flags["seed"])
            train, test = split(data, flags["train_fraction"], rng)
        # This raises an error if the solver cannot take such data.
        solver.needs(DataShape.of(train, 0 if features is None else len(features)), options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    task = build_task(
        solver,
        params,
        train,
        init=flags.get("init"),
        seed=flags["seed"],
        features=features,
        validation=validation,
        threads=None if solver.has_option("threads") else flags.get("threads"),
        workers=flags.get("workers"),
    )
    return task, test


def _fit_with_progress(task: FitTask, solver: str) -> tuple[FitResult, bool]:
    """Run the fit with a progress bar. Return its result, and whether Ctrl-C ended it."""
    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A second Ctrl-C quits at once.

    def show(iteration: int, value: float) -> None:
        bar.set_postfix_str(f"log-likelihood {value:.4f}", refresh=False)
        bar.update(iteration - bar.n)

    previous_handler = signal.signal(signal.SIGINT, interrupt)
    try:
        # This line invites Ctrl-C, so it must come after the handler is in place.
        subsets = counted(len(task.train), "subset")
        say(f"fitting {subsets} with {solver}; Ctrl-C keeps the best so far")
        with tqdm(desc="fitting", unit=" iterations", disable=None, leave=False) as bar:
            result = run_fit(task, callback=show, is_cancelled=lambda: was_interrupted)
    finally:
        signal.signal(signal.SIGINT, previous_handler)
    return result, was_interrupted


def _print_scores(result: FitResult, task: FitTask, test: Subsets | None) -> None:
    """Print how the fit ended, and its log-likelihood on each part of the data."""
    info = result.info
    say(f"{result.status} after {counted(info['iterations'], 'iteration')}: {result.message}")
    parts = [
        ("training", "train_ll", task.train),
        ("validation", "validation_ll", task.validation),
        ("held-out", "test_ll", test),
    ]
    for title, column, subsets in parts:
        if subsets is not None:
            count = counted(len(subsets), "subset")
            click.echo(f"{title} log-likelihood: {info[column]:.4f} ({count})")
    if test is not None:
        click.echo(f"independent floor:       {info['independent_test_ll']:.4f} (held out)")
    if info["self_reported"]:
        say("these scores are self-reported: nothing checked that the probabilities sum to 1")


def _print_comparison(result: FitResult, task: FitTask, test: Subsets) -> None:
    """Print the fit's held-out scores beside the baselines', and say which baselines win."""
    solver = result.info["solver"]
    own = {"test_ll": result.info["test_ll"], **prediction(result.learned.next_item_odds, test)}
    rows = {f"{solver} (this fit)": own}
    for row in baseline_rows(task.train, test, validation=task.validation):
        rows[TITLES[row["baseline"]]] = row
    click.echo("\n".join(["", *_table(rows)]))
    winners = _winning_baselines(rows)
    for name, titles in winners.items():
        click.echo(f"a baseline wins: {name}, on {' and '.join(titles)}")
    if winners and solver != _SOLVER_FOR_BASKETS:
        click.echo(
            f"if these items attract, as in most baskets, try --solver {_SOLVER_FOR_BASKETS}"
        )


def _table(rows: Rows) -> list[str]:
    """Return the lines of a table of the scores that the fit has."""
    own = next(iter(rows.values()))
    columns = {name: style for name, style in _COLUMNS.items() if name in own}
    width = max(map(len, rows))
    lines = ["  ".join(["held out".ljust(width), *(title for title, _ in columns.values())])]
    for name, row in rows.items():
        cells = [name.ljust(width)]
        for column, (title, decimals) in columns.items():
            text = f"{row[column]:.{decimals}f}" if column in row else ""
            cells.append(text.rjust(len(title)))
        lines.append("  ".join(cells))
    return lines


def _winning_baselines(rows: Rows) -> dict[str, list[str]]:
    """Return the titles of the scores on which each baseline is best, to the decimals shown."""
    own_name = next(iter(rows))
    winners: dict[str, list[str]] = {}
    for column, (title, decimals) in _COLUMNS.items():
        scores = {name: round(row[column], decimals) for name, row in rows.items() if column in row}
        best = max(scores, key=scores.__getitem__, default=own_name)
        if best != own_name:
            winners.setdefault(best, []).append(title)
    return winners
