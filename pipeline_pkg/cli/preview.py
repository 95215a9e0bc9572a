"""`dppbench preview`: show how a file is read, and fit nothing."""

from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.output import PATH, say
from pipeline_pkg.cli.reading_flags import reading_flags

_N_SHOWN = 10


@click.command()
@click.argument("file", type=PATH)
@reading_flags
def preview(file: Path, **flags: Any) -> None:
    """Show how a file of subsets is read, without fitting anything.

    It prints the layout, the counts of subsets and items, the first subsets and the most frequent
    items. The flags are those of fit and score. If the file could be read in several ways, it
    shows the command for each.

    \b
    Examples:
      dppbench preview baskets.csv
      dppbench preview ratings.csv --order-column user --item-column film
    """
    from pipeline_pkg.cli.read_file import read_with_flags
    from pipeline_pkg.readers.misread_warnings import FIRST_SUBSETS, first_subsets

    data, (summary, *notes) = read_with_flags(file, flags)
    click.echo(summary)
    for note in notes:
        if FIRST_SUBSETS not in note:
            say(note)
    click.echo(first_subsets(data, _N_SHOWN))
    click.echo("the most frequent items, and the number of subsets that hold each:")
    counts = data.counts()
    for item in (-counts).argsort(kind="stable")[:_N_SHOWN]:
        description = f" ({data.names[item]})" if data.names else ""
        click.echo(
            f"  {counts[item]:>{len(f'{len(data):,}')},}  {data.labels[item]!r}{description}"
        )
