"""`dppbench preview`: show how a file is read, and fit nothing."""

from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.output import PATH
from pipeline_pkg.cli.reading_flags import reading_flags


@click.command()
@click.argument("file", type=PATH)
@reading_flags
def preview(file: Path, **flags: Any) -> None:
    """Show how a file of subsets is read, without fitting anything."""
    from pipeline_pkg.cli.read_file import read_and_show

    read_and_show(file, {name: value for name, value in flags.items() if value is not None})
