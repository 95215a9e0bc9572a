"""`dppbench score`."""

import math
from pathlib import Path
from typing import Any

import click

import pipeline_pkg
from pipeline_pkg.cli.output import PATH, say
from pipeline_pkg.cli.reading_flags import reading_flags


@click.command()
@click.argument("model_file", metavar="MODEL", type=PATH)
@click.argument("file", type=PATH)
@click.option("--drop-unknown", is_flag=True, help="Leave out the items that the model lacks.")
@reading_flags
def score(model_file: Path, file: Path, **flags: Any) -> None:
    """Print the mean log-likelihood of a file's subsets under a model.

    Items are matched by label. One that the model lacks is an error, unless it is dropped.

    \b
    Example:
      dppbench score baskets.model.h5 next_month.csv --drop-unknown
    """
    from pipeline_pkg.cli.read_file import read_and_show

    model = pipeline_pkg.load_model(model_file)
    data = read_and_show(file, {k: v for k, v in flags.items() if v is not None}, model.labels)
    value = pipeline_pkg.log_likelihood(model.learned, data)
    click.echo(f"log-likelihood: {value:.4f} ({len(data):,} subsets)")
    if value == -math.inf:
        say(
            f"some subset has probability zero under this model ({model.learned.describe()}); "
            f"the largest has {data.sizes.max():,} items, and --max-size drops large ones"
        )
