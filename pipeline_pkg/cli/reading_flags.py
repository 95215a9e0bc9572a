"""The flags that say how a file of subsets is read, for every command that reads one."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

_FLAGS = [
    click.option("--names", help="A file that maps items to descriptions."),
    click.option("--min-count", type=int, help="Drop items found in fewer subsets than this."),
    click.option("--max-size", type=int, help="Drop subsets with more items than this."),
    click.option("--layout", help="rows, long, matrix, packed or counted, if it is unclear."),
    click.option("--separator", help="One sign, or comma, semicolon, tab, pipe or space."),
    click.option("--header/--no-header", default=None, help="Whether the first row is a header."),
    click.option(
        "--order-column",
        multiple=True,
        help="The column of orders: a name or a number. Repeat it where an order is several.",
    ),
    click.option("--item-column", help="The column of items, or of whole subsets."),
    click.option("--item-separator", help="What separates the items within one cell."),
    click.option("--padding", help="The text that fills out short rows, such as NA; '' for none."),
    click.option(
        "--sheet", help="The sheet of a workbook, or the variable of a .mat or .npz file."
    ),
    click.option(
        "--encoding", help="Such as cp932, where it is not UTF-8, UTF-16 or Windows-1252."
    ),
    click.option(
        "--blank-lines", help="Blank lines are: empty (subsets), all (at the ends too) or skip."
    ),
    click.option("--part", help="train, test or all, of a dppbench dataset file."),
]


def reading_flags(command: Command) -> Command:
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command
