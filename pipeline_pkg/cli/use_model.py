"""The commands that use a saved model: `score`, `recommend` and `sample`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pipeline_pkg
from pipeline_pkg.cli.help_pages import ReadingCommand
from pipeline_pkg.cli.output import PATH, check_writable, csv_option, force_option, say, write_rows
from pipeline_pkg.cli.reading_flags import reading_flags
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted

if TYPE_CHECKING:
    from pipeline_pkg.fitting.result import FitResult

model_argument = click.argument("model_file", metavar="MODEL", type=PATH)
family_option = click.option(
    "--family",
    metavar="FILE.py",
    help="The file that defines the model's class, if it is your own.",
)


@click.command(cls=ReadingCommand)
@model_argument
@click.argument("file", type=PATH)
@click.option("--each", is_flag=True, help="Print each subset's log-probability, as CSV.")
@click.option("--drop-unknown", is_flag=True, help="Skip the items that the model lacks.")
@family_option
@csv_option
@force_option
@reading_flags
def score(
    model_file: Path,
    file: Path,
    each: bool,
    family: str | None,
    output: Path | None,
    force: bool,
    **flags: Any,
) -> None:
    """Print the mean log-likelihood of a file of subsets.

    MODEL is a file that `dppbench fit` saved. Its items are matched with those of FILE by label.
    With --each there is a row for each subset, in the file's order, and the mean goes to stderr.

    \b
    Examples:
      dppbench score baskets.model.h5 next_month.csv --drop-unknown
      dppbench score baskets.model.h5 next_month.csv --each -o scores.csv
    """
    if output is not None and not each:
        raise click.UsageError("--output writes the table of --each; add --each")
    check_writable(output, force, model_file, file, family, flags["names"])
    from pipeline_pkg.cli.read_file import read_and_show

    model = _load(model_file, family)
    given = {name: value for name, value in flags.items() if value is not None}
    data = read_and_show(file, given, model.labels)
    if each:
        values = pipeline_pkg.log_probabilities(model, data)
        write_rows([("subset", "log_probability"), *enumerate(values.tolist(), 1)], output)
        mean = float(values.mean())
    else:
        mean = pipeline_pkg.log_likelihood(model, data)
    click.echo(f"log-likelihood: {mean:.4f} ({counted(len(data), 'subset')})", err=each)
    if mean == -math.inf:
        say(
            f"some subset has probability zero under this model ({model.learned.describe()}); "
            f"the largest has {data.sizes.max():,} items, and --max-size drops large ones"
        )


@click.command()
@model_argument
@click.argument("basket", metavar="[ITEM]...", nargs=-1)
@click.option(
    "-k", "count", type=click.IntRange(1), metavar="N", default=5, help="The number of items."
)
@click.option("--diverse", is_flag=True, help="Add each pick to the basket before the next.")
@click.option(
    "--relevance",
    type=PATH,
    metavar="FILE",
    help="Re-rank the items of this table, which has an item and a score in each row.",
)
@click.option(
    "--diversity",
    type=float,
    metavar="WEIGHT",
    help="How much --relevance favours variety, from 0 (not at all) to 1.  [default: 0.5]",
)
@family_option
def recommend(
    model_file: Path,
    basket: tuple[str, ...],
    count: int,
    diverse: bool,
    relevance: Path | None,
    diversity: float | None,
    family: str | None,
) -> None:
    """Print the likeliest next items for a basket, as CSV.

    MODEL is a file that `dppbench fit` saved, and the ITEMs are those in the basket. The column
    `probability` is an item's chance of being next, given that exactly one more is added.

    With --diverse, the picks go well together, and the column `gain` is the factor by which each
    changes the basket's probability. With --relevance, the candidates are the items in FILE, and
    the list balances their scores against their likeness to each other and to the basket.

    \b
    Examples:
      dppbench recommend baskets.model.h5 milk "rye bread"
      dppbench recommend baskets.model.h5 --diverse -k 3
      dppbench recommend baskets.model.h5 milk --relevance scores.csv
    """
    if relevance is None and diversity is not None:
        raise click.UsageError("--diversity needs --relevance FILE; without scores, use --diverse")
    if relevance is not None and diverse:
        raise click.UsageError("with --relevance, use --diversity in place of --diverse")
    model = _load(model_file, family)
    _check_basket(model, basket)
    if relevance is None:
        picks = model.recommend(basket, count, diverse=diverse)
        _write_picks(model, "gain" if diverse else "probability", picks)
        if len(picks) < count:
            say(f"the model allows only {counted(len(picks), 'more item')} in this basket")
    else:
        picks = _rerank(model, basket, count, relevance, 0.5 if diversity is None else diversity)
        _write_picks(model, "relevance", picks)
        if len(picks) < count:
            say(f"{relevance} has only {counted(len(picks), 'item')} outside the basket")


@click.command()
@model_argument
@click.option(
    "-n", "count", type=click.IntRange(1), metavar="N", default=10, help="The number of subsets."
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Make the draw repeatable.")
@click.option(
    "--size",
    type=click.IntRange(0),
    metavar="N",
    help="Draw subsets of exactly this many items, the given ones included.",
)
@click.option(
    "--given",
    multiple=True,
    metavar="ITEM",
    help="Draw subsets that hold this item. Repeat the flag for more.",
)
@family_option
@csv_option
@force_option
def sample(
    model_file: Path,
    count: int,
    seed: int | None,
    size: int | None,
    given: tuple[str, ...],
    family: str | None,
    output: Path | None,
    force: bool,
) -> None:
    """Draw random subsets from a model, as CSV.

    MODEL is a file that `dppbench fit` saved. Each subset is a line, so an empty one is blank.

    \b
    Examples:
      dppbench sample baskets.model.h5 -n 1000 --seed 0 -o drawn.csv
      dppbench sample baskets.model.h5 --size 3 --given milk
    """
    check_writable(output, force, model_file, family)
    model = _load(model_file, family)
    subsets = pipeline_pkg.sample(model, count, seed, size=size, given=given)
    write_rows(([model.labels[item] for item in subset] for subset in subsets), output)


def _load(model_file: Path, family_file: str | None) -> FitResult:
    """Open a model. The only code that this runs is the `family_file`, which the user named."""
    import h5py

    if not h5py.is_hdf5(model_file):
        fault = "this is not a saved model" if model_file.exists() else "there is no such file"
        raise InputError(
            f"{model_file}: {fault}; the first argument is the .h5 file that `dppbench fit` saved"
        )
    if family_file is None:
        return pipeline_pkg.load_model(model_file)
    from pipeline_pkg.core.plugins import load_plugin
    from pipeline_pkg.models.families import StoredModel, families_in

    if not family_file.endswith(".py"):
        raise InputError(f"--family takes the .py file that defines the class, not {family_file}")
    families = families_in(load_plugin("family", family_file, [], {}).module)
    model = pipeline_pkg.load_model(model_file, family=families)
    if isinstance(model.learned, StoredModel):
        raise InputError(
            f"{family_file} defines no subclass of Model called {model.learned.family}, which "
            f"{model_file} needs"
        )
    return model


def _check_basket(model: FitResult, basket: tuple[str, ...]) -> None:
    """Refuse an unknown item, with advice if the shell split the basket in the wrong places."""
    try:
        model.items_of(basket)
    except InputError as error:
        if any("," in item for item in basket):
            raise InputError(f"{error}. Separate the items with spaces, not commas") from None
        typed = f" {' '.join(basket)} "
        for label in model.labels:
            if label not in basket and f" {label} " in typed:
                raise InputError(f'{error}. Put quotes round "{label}"') from None
        raise


def _rerank(
    model: FitResult, basket: Iterable[str], count: int, file: Path, diversity: float
) -> list[tuple[str, float]]:
    """Return the re-ranked labels, each with its relevance."""
    from pipeline_pkg.models.labels import item_numbers
    from pipeline_pkg.readers.item_tables import read_relevance

    scores = read_relevance(file)
    try:
        items = item_numbers(model.learned, scores, model.names)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    by_label = {
        model.labels[item]: value for item, value in zip(items, scores.values(), strict=True)
    }
    chosen = pipeline_pkg.rerank(model, count, scores, diversity, basket)
    return [(label, by_label[label]) for label in map(str, chosen)]


def _write_picks(model: FitResult, score_name: str, picks: list[tuple[str, float]]) -> None:
    """Print the labels with their scores, and with their names if the model has any."""
    header = ["item", score_name]
    rows = [[label, f"{value:.6g}"] for label, value in picks]
    if model.names:
        names = dict(zip(model.labels, model.names, strict=True))
        header.append("name")
        rows = [[label, value, names[label]] for label, value in rows]
    write_rows([header, *rows])
