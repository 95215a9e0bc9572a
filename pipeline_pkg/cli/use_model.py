"""`dppbench recommend` and `dppbench sample`."""

from pathlib import Path

import click

import pipeline_pkg
from pipeline_pkg.cli.output import PATH, check_writable, csv_option, force_option, say, write_rows


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("basket", metavar="[ITEM]...", nargs=-1)
@click.option("-k", "count", type=click.IntRange(1), default=5, help="How many items.")
@click.option("--diverse", is_flag=True, help="A set that goes well together, by greedy MAP.")
def recommend(model_file: Path, basket: tuple[str, ...], count: int, diverse: bool) -> None:
    """Print the likeliest next items given a basket, as CSV.

    `probability` is an item's chance of being next, given that one more is added. With --diverse
    each pick joins the basket before the next, and `gain` is the factor by which it changes the
    basket's probability.

    \b
    Examples:
      dppbench recommend baskets.model.h5 milk "rye bread"
      dppbench recommend baskets.model.h5 --diverse -k 3
    """
    model = pipeline_pkg.load_model(model_file)
    picks = model.recommend(basket, count, diverse=diverse)
    rows = [["item", "gain" if diverse else "probability"]]
    rows += [[label, f"{score:.6g}"] for label, score in picks]
    if model.names:
        names = dict(zip(model.labels, model.names, strict=True))
        rows = [[*rows[0], "name"], *([*row, names[row[0]]] for row in rows[1:])]
    write_rows(rows)
    if len(picks) < count:
        say(f"only {len(picks)} more items have a probability above zero")


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.option("-n", "count", type=click.IntRange(1), default=10, help="How many subsets.")
@click.option("--seed", type=click.IntRange(0), help="Makes the draw repeatable.")
@click.option(
    "--size", type=click.IntRange(0), help="Exactly this many items, given ones included."
)
@click.option(
    "--given", multiple=True, metavar="ITEM", help="An item that all hold; repeat for more."
)
@csv_option
@force_option
def sample(
    model_file: Path,
    count: int,
    seed: int | None,
    size: int | None,
    given: tuple[str, ...],
    output: Path | None,
    force: bool,
) -> None:
    """Draw subsets, one a line. An empty subset is a blank line.

    \b
    Examples:
      dppbench sample baskets.model.h5 -n 1000 --seed 0 -o drawn.csv
      dppbench sample baskets.model.h5 --size 3 --given milk
    """
    check_writable(output, force, model_file)
    model = pipeline_pkg.load_model(model_file)
    held = model.items_of(given)
    subsets = pipeline_pkg.sample(model.learned, count, seed, size=size, given=held).to_lists()
    write_rows(([model.labels[item] for item in subset] for subset in subsets), output)
