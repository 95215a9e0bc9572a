"""The flags that say how a file of subsets is read, for every command that reads one."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import click

from pipeline_pkg.readers.options import ReadOptions

Command = TypeVar("Command", bound=Callable[..., Any])

# What the help shows for a flag's value, where that is not the last word of its name.
_PLACEHOLDERS = {"min_count": "N", "max_size": "N", "names": "FILE", "blank_lines": "RULE"}


def reading_flags(command: Command) -> Command:
    """Add a flag for each field of `ReadOptions`. One that is not given has the value None."""
    for option in reversed(fields(ReadOptions)):
        name, meaning = option.name.replace("_", "-"), option.metadata["meaning"]
        if option.type == bool | None:
            flag = click.option(f"--{name}/--no-{name}", default=None, help=meaning)
        else:
            flag = click.option(
                f"--{name}",
                type=int if option.type in (int, int | None) else str,
                multiple=option.name == "order_column",
                metavar=_PLACEHOLDERS.get(option.name, option.name.split("_")[-1].upper()),
                help=meaning,
            )
        command = flag(command)
    return command
