"""What the commands share for their output: messages, exit codes, and CSV.

No file is overwritten without --force, and every label is written so that it reads back unchanged.
"""

import csv
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import click

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage.atomic import atomic_write
from pipeline_pkg.storage.csv_files import guard_formula

# A shell reports these exit codes for a process that SIGINT or SIGPIPE has ended.
INTERRUPTED, BROKEN_PIPE = 130, 141

PATH = click.Path(path_type=Path)
force_option = click.option("--force", is_flag=True, help="Overwrite existing files.")
csv_option = click.option("-o", "--output", type=PATH, help="Write the CSV here, not to stdout.")

# Without quotes, a reader could mistake these characters for separators, a comment or a list.
_SYNTAX = re.compile(r"[;|\t]|^(# |//|[\[{])")


def say(message: str) -> None:
    """Print a message to stderr, which keeps stdout free for data."""
    click.echo(message, err=True)


def check_writable(path: Path | None, force: bool, *inputs: str | Path | None) -> None:
    """Refuse an output path that cannot be used. Call this before the work, so none is lost.

    Not even `force` lets the output replace one of the command's `inputs`.
    """
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if any(each and _is_same_file(path, each) for each in inputs):
        raise InputError(f"{path} is an input; choose another name for the output")
    if path.exists() and not (force and path.is_file()):
        raise InputError(f"{path} exists; choose another name, or pass --force to overwrite it")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path} cannot be written, since {nearest} is not a writable folder")


def _is_same_file(first: Path, second: str | Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # One of them does not exist.
        return False


def write_rows(rows: Iterable[Iterable[object]], path: Path | None = None) -> None:
    """Write rows as CSV to `path`, or to stdout if it is None."""
    if path is None:
        _write(rows, sys.stdout)
        return
    with atomic_write(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        _write(rows, file)


def _write(rows: Iterable[Iterable[object]], file: TextIO) -> None:
    """Write rows, with quotes round every text of a row that a reader could otherwise misread."""
    plain = csv.writer(file, lineterminator="\n")
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = list(map(guard_formula, row))
        is_unclear = any(isinstance(cell, str) and _SYNTAX.search(cell) for cell in cells)
        (quoting if is_unclear else plain).writerow(cells)
